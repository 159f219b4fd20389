"""Ctrl-C at any moment leaves a processor usable, and running the settings that it reports."""

import os
import queue
import signal
import threading

import numpy as np
import pytest

import rtbank
from tests.support.interrupts import interrupt
from tests.support.signals import noise

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")

COUNT = int(os.environ.get("RTBANK_TEST_INTERRUPTS", 200))
BLOCK, PROBE = noise(64), noise(2048)
GROUPS = None, [range(3), range(3, 8)], [[0], range(1, 8)]


def bank_like(bank):
    twin = rtbank.Bank(bank.design)
    twin.merge(bank.groups)
    twin.set_gains_db(bank.gains_db)
    return twin


def meter_like(meter):
    twin = rtbank.Meter(meter.design, meter.weighting, meter.time_weighting)
    twin.merge(meter.groups)
    return twin


def aid():
    return rtbank.HearingAid(rtbank.Audiogram.standard("N3"), "fig6")


def aid_like(original):
    twin = aid()
    twin.set_volume_db(original.volume_db)
    twin.set_bypass(original.bypass)
    return twin


def chain():
    return rtbank.Chain(rtbank.Meter("octave"), rtbank.Chain(rtbank.Bank("masking-octave")))


BANK = (lambda: rtbank.Bank("masking-octave")), bank_like
METER = (lambda: rtbank.Meter("octave")), meter_like
EQUALIZER = (lambda: rtbank.Equalizer({1000: 0})), lambda eq: rtbank.Equalizer(eq.gains_db)
CHAIN = chain, lambda _: chain()
AID = aid, aid_like
SUBBANDS = (lambda: rtbank.Subbands("cosine-4")), lambda _: rtbank.Subbands("cosine-4")

CASES = {
    "Bank.set_gains_db": (*BANK, lambda p, n: p.set_gains_db([-n % 7] * 8)),
    "Bank.merge": (*BANK, lambda p, n: p.merge(GROUPS[n % 3])),
    "Bank.solo": (*BANK, lambda p, n: p.solo([None, range(8)][n % 2])),
    "Bank.split": (*BANK, lambda p, n: p.split(BLOCK)),
    "Meter.merge": (*METER, lambda p, n: p.merge(GROUPS[n % 3])),
    "Meter.set_weighting": (*METER, lambda p, n: p.set_weighting("ACZ"[n % 3])),
    "Meter.set_interval": (*METER, lambda p, n: p.set_interval([None, 1][n % 2])),
    "Meter.restart": (*METER, lambda p, n: p.restart()),
    "Meter.readings": (*METER, lambda p, n: p.readings()),
    "Equalizer.set_gains_db": (*EQUALIZER, lambda p, n: p.set_gains_db({100: 0, 1000: n % 7})),
    "HearingAid.set_volume_db": (*AID, lambda p, n: p.set_volume_db(-(n % 7))),
    "HearingAid.set_bypass": (*AID, lambda p, n: p.set_bypass(n % 2 == 0)),
    "Subbands.set_gains_db": (*SUBBANDS, lambda p, n: p.set_gains_db([0] * 4)),
    "Subbands.synthesize": (*SUBBANDS, lambda p, n: p.synthesize(p.analyze(BLOCK[:37]))),
    "Chain.process": (*CHAIN, lambda p, n: p.process(BLOCK)),
    "Chain.reset": (*CHAIN, lambda p, n: p.reset()),
    "Chain.copy": (*CHAIN, lambda p, n: p.copy()),
}


def result(processor):
    processor.reset()
    audio = processor.process(PROBE)
    return audio if processor.makes_audio else processor.leq_db


def in_another_thread(function, argument):
    """Which would wait for ever on a reentrant lock that this one had been left holding."""
    results = queue.SimpleQueue()
    threading.Thread(target=lambda: results.put(function(argument)), daemon=True).start()
    return results.get(timeout=60)


@pytest.mark.parametrize(("make", "like", "action"), CASES.values(), ids=CASES)
def test_an_interrupted_processor_runs_the_settings_that_it_reports(make, like, action):
    processor = make()

    def step(n):
        action(processor, n)
        processor.process(BLOCK)

    for _ in range(4):
        for _ in interrupt(step, COUNT // 4):
            processor.process(BLOCK)
        found = in_another_thread(result, processor)
        np.testing.assert_allclose(found, result(like(processor)), atol=1e-9)


def test_an_interrupted_reader_goes_on_seeing_the_latest_levels():
    meter = rtbank.Meter("octave")

    def step(n):
        meter.process(BLOCK)
        meter.readings()

    for n in interrupt(step, COUNT):
        meter.restart()
        meter.process(np.full(256, 10.0 ** -(n % 3)))
        assert meter.total_leq_db[0] == pytest.approx(-20 * (n % 3), abs=0.01)
