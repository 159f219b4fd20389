"""Processors side by side, their names, and what a graph tells of its parts."""

import functools
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given

import rtbank
from rtbank import Chain, Delay, Gain, Limiter, Meter, Mix, Parallel, Stack
from rtbank.engine.part import MAX_DEPTH, MAX_PARTS
from tests.support.signals import cuts, in_blocks, noise

N3 = rtbank.Audiogram.standard("N3")


def delayed(x, samples):
    return np.concatenate([np.zeros((samples, *x.shape[1:])), x])[: len(x)]


def named(processor, name):
    processor.name = name
    return processor


@given(points=cuts(1500))
def test_a_bank_cancels_an_inverted_copy_of_its_input(points):
    bank, x = rtbank.Bank("masking-octave", channels=2), noise(1500, 2)
    assert bank.delay_samples > 0
    assert np.abs(in_blocks(Parallel(bank, Mix(-np.eye(2))).process, x, points)).max() < 1e-9


def test_without_alignment_no_branch_waits():
    graph, x = Parallel(Limiter(), Gain(), align=False), noise(300)
    np.testing.assert_array_equal(graph.process(x), x + delayed(x, 48))
    assert graph.delay_samples == 0


def test_each_ear_gets_its_own_branch():
    x = noise(601, 2)
    expected = np.c_[delayed(x[:, 0], 48), delayed(x[:, 1], 51)]
    np.testing.assert_array_equal(Stack(Limiter(), Delay(3)).process(x), expected)


def nested():
    wet = Parallel(Chain(Limiter(), Delay(7)), Meter("octave"), Gain(-20))
    return Stack(Mix([[1, -1]]), wet, Meter("octave"), Mix([[1], [2]]))


@given(points=cuts(700))
def test_a_nested_graph_equals_its_arithmetic(points):
    graph, x = nested(), noise(700, 5)
    a, b, c, d, e = x.T
    expected = delayed(np.c_[a - b, delayed(c, 7) + 0.1 * c, d, e, 2 * e], 48)
    np.testing.assert_allclose(in_blocks(graph.process, x, points), expected, atol=1e-15)
    assert graph.delay_samples == 48
    heard_db = [graph[name].total_leq_db[0] for name in ("meter", "meter_2")]
    assert heard_db == pytest.approx(10 * np.log10(np.mean(x[:, 2:4] ** 2, axis=0)), abs=0.01)


@pytest.mark.parametrize("kind", [Parallel, Stack])
def test_audio_passes_by_a_graph_that_only_listens(kind):
    graph = kind(Meter("octave"), Meter("octave"))
    x = noise(99, graph.channels)
    np.testing.assert_array_equal(graph.process(x), x)
    np.testing.assert_array_equal(Chain(graph, Gain(0, channels=graph.channels)).process(x), x)


def test_copies_pickles_and_resets_reach_every_branch():
    graph, x = nested(), noise(300, 5)
    graph["gain"].name = "dry"
    first = graph.process(x)
    twins = graph.copy(), pickle.loads(pickle.dumps(graph))
    second = graph.process(x)
    for twin in twins:
        np.testing.assert_array_equal(twin.process(x), second)
        twin.set("dry.gain_db", 0)
    graph.reset()
    np.testing.assert_array_equal(graph.process(x), first)


def test_parts_are_found_by_name_at_any_depth():
    wet, last = named(Gain(-6), "wet"), Gain()
    setup = Parallel(Gain(), Chain(rtbank.HearingAid(N3), wet, named(Gain(), "gain_2"), last))
    assert list(setup.named_parts) == ["gain", "chain", "hearing_aid", "wet", "gain_2", "gain_3"]
    assert (setup["wet"], last.name, setup.name) == (wet, "gain_3", "parallel")
    setup.set("wet.gain_db", -12)
    assert setup.parameters["wet.gain_db"].value == wet.gain_db == -12
    setup.set("chain.hearing_aid.attack_ms", 9)
    assert setup["hearing_aid"].settings.attack_ms == 9
    Chain(Gain(), setup)  # what is built around it does not change its names
    assert setup["gain_3"] is last
    last.name = "höhe"
    assert "höhe" in setup
    assert "gain_3" not in setup
    assert "gain.gain_db" in rtbank.FeedbackCanceller(Gain()).parameters


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: Chain(Gain())["gian"], "no part 'gian'. Did you mean 'gain'"),
        (lambda: Chain(Gain()).set("gain.gain", 0), "Did you mean 'gain.gain_db'"),
        (lambda: Chain(Gain()).set("gain", 0), "no parameter 'gain'"),
        (lambda: Chain(Gain()).set(None, 0), "no parameter None"),
        (lambda: Chain(Gain()).set("gain.gain_db", 999), "gain.gain_db is 999"),
        (lambda: Chain(Delay(1)).set("delay.samples", 2), "delay.samples is fixed"),
        *((lambda n=n: named(Gain(), n), "letters") for n in ("", "a.b", "a b", "a/b", "a\n", 3)),
        (lambda: Stack(named(Gain(), "a"), Chain(named(Gain(), "a"))), "two parts are named 'a'"),
        (lambda: Parallel(gain := Gain(), Chain(gain)), "twice"),
        (lambda: Stack(), "one or more"),
        (lambda: Parallel([Gain()]), "one or more"),
        (lambda: Stack(Gain(), Gain(0, 44_100)), "48000 Hz.*44100 Hz"),
        (lambda: Parallel(Gain(), Gain(channels=2)), "takes 1 channels.*takes 2"),
        (lambda: Parallel(Gain(), Mix([[1], [1]])), "gives 1 channels.*gives 2"),
        (lambda: Stack(Gain(channels=1024), Gain()), "channels is 1025"),
    ],
)
def test_mistakes_are_named(action, cause):
    with pytest.raises(rtbank.ArgumentError, match=cause):
        action()


def test_the_largest_graph_works_and_a_larger_is_refused():
    wide = Chain(*(Gain() for _ in range(MAX_PARTS - 2 * (MAX_DEPTH - 1))))
    graph = functools.reduce(lambda g, _: Parallel(g, Limiter()), range(MAX_DEPTH - 1), wide)
    twin, x = pickle.loads(pickle.dumps(graph)), noise(99) / 9
    twin.reset()
    np.testing.assert_allclose(twin.process(x), MAX_DEPTH * delayed(x, 48))
    with pytest.raises(rtbank.ArgumentError, match="limits are"):
        Chain(graph)


def test_a_ceiling_is_told_only_where_it_holds():
    assert Parallel(Limiter(), Limiter()).ceiling_dbfs is None
    assert Parallel(Limiter(-3), Meter("octave")).ceiling_dbfs == -3
    assert Stack(Limiter(-3), Limiter(-9)).ceiling_dbfs == -3
    assert Stack(Limiter(), Meter("octave")).ceiling_dbfs is None
    assert Chain(Limiter(), Gain()).ceiling_dbfs is None


def test_ears_are_told_through_branches():
    left, right = (rtbank.HearingAid(N3, ears=ear) for ear in ("left", "right"))
    assert Stack(left, right).output_ears == ("left", "right")
    assert Parallel(Gain(), right).output_ears == ("right",)
    assert Parallel(left, right).output_ears == ("either",)


def test_a_calibration_follows_its_own_channel():
    def aid(**scale):
        return rtbank.HearingAid(N3, **scale)

    with warnings.catch_warnings(action="error"):
        aids = Stack(aid(), aid())
        Chain(Meter("octave", channels=2, full_scale_db_spl=[100, 110]), aids)
        assert aids.full_scale_db_spl == (100, 110)
        assert Stack(aid(full_scale_db_spl=90), aid()).full_scale_db_spl == (90, 120)
        assert Parallel(aid(), aid(full_scale_db_spl=90)).full_scale_db_spl == 90
        Chain(aid(full_scale_db_spl=90), Gain(-20), aid(full_scale_db_spl=110))
    with pytest.warns(UserWarning, match="90 dB SPL.*as 95"):
        Parallel(aid(full_scale_db_spl=90), aid(full_scale_db_spl=95))
