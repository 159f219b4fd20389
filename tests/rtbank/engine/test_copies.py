"""Copies and pickles of a processor are whole, independent twins."""

import copy
import pickle
import sys
import threading

import numpy as np
import pytest

import rtbank
from rtbank_kernels.native import vector
from tests.support.signals import noise


def everything():
    bank, meter = rtbank.Bank("uniform-500hz"), rtbank.Meter("octave", "A")
    aid = rtbank.HearingAid(rtbank.Audiogram.standard("N2"), "fig6")
    inner = rtbank.Chain(rtbank.Equalizer({100: 0, 1000: -6}), rtbank.Subbands("cosine-4"))
    return rtbank.Chain(bank, inner, aid, meter)


def unpickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, unpickled])
def test_a_twin_goes_on_alike_and_apart(duplicate):
    chain, x = everything(), 0.01 * noise(3000)
    chain.process(x)
    chain.processors[0].set_gains_db(-np.arange(49) / 4)
    chain.process(x[:77])  # the fade is under way
    twin = duplicate(chain)
    expected = chain.process(x)
    np.testing.assert_array_equal(twin.process(x), expected)
    np.testing.assert_array_equal(twin.processors[-1].leq_db, chain.processors[-1].leq_db)
    twin.processors[0].solo([])
    twin.reset()
    assert not twin.process(x).any()
    assert chain.process(x)[-100:].any()


def test_a_pickle_from_another_kind_of_processor_is_refused(monkeypatch):
    saved = pickle.dumps(rtbank.Meter("octave"))
    monkeypatch.setattr(vector, "VECTOR_BYTES", 2 * vector.VECTOR_BYTES)
    with pytest.raises(rtbank.ArgumentError, match="byte vectors"):
        pickle.loads(saved)


def test_a_chain_is_copied_whole_while_another_thread_merges_a_member():
    meter, x, done = rtbank.Meter("octave"), noise(1000), threading.Event()
    chain, expected = rtbank.Chain(meter), {}
    for groups in (None, [range(4), range(4, 9)]):
        alone = rtbank.Meter("octave")
        alone.merge(groups)
        alone.process(x)
        expected[alone.groups] = alone.leq_db

    def merge():
        while not done.is_set():
            for groups in expected:
                meter.merge(groups)

    interval_s, merger = sys.getswitchinterval(), threading.Thread(target=merge)
    sys.setswitchinterval(1e-4)
    merger.start()
    try:
        twins = [chain.copy() for _ in range(60)]
    finally:
        done.set()
        merger.join()
        sys.setswitchinterval(interval_s)
    for twin in twins:
        twin.process(x)
        np.testing.assert_allclose(twin.processors[0].leq_db, expected[twin.processors[0].groups])
