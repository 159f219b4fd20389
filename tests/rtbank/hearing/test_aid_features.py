"""Maximum output, linked ears, tables for each ear, and refitting while the aid runs."""

import pickle

import numpy as np
import pytest
from scipy import signal

import rtbank
from rtbank.hearing import staging
from rtbank.hearing.aid_chain import AidChain
from rtbank.hearing.probe import speech_like
from tests.support.hearing import (
    RATE,
    at_level,
    click_db,
    fitted_tone,
    long_term_gains_db,
    steady_gains_db,
    tone,
)
from tests.support.interrupts import interrupt
from tests.support.jack import DEVICE, Loopback
from tests.support.signals import in_blocks, level_db, noise

standard = rtbank.Audiogram.standard
TONES_HZ = np.geomspace(125, 7000, 23)
EVERYTHING = {"levels": "speech", "max_output_db_spl": 95, "linked": True, "noise_reduction_db": 12}


@pytest.fixture(scope="module")
def syllables():
    return speech_like(RATE)[: 4 * RATE]


@pytest.mark.parametrize(
    ("name", "rule", "level", "cap"),
    [("N5", "nal-r", 90, 100), ("N7", "nal-rp", 110, 100), ("N4", "fig6", 95, 90)],
)
def test_steady_tones_come_out_at_the_maximum_output(name, rule, level, cap):
    aid = rtbank.HearingAid(standard(name), rule, max_output_db_spl=cap, attack_ms=50)
    outputs = level + steady_gains_db(aid, TONES_HZ, level)
    assert outputs == pytest.approx(np.full(len(TONES_HZ), cap), abs=2)


@pytest.mark.parametrize(("level", "cap"), [(70, 100), (90, 90), (100, 80)])
@pytest.mark.parametrize("name", ["S1", "S2"])
def test_the_maximum_output_is_met_on_a_steep_loss(name, level, cap):
    freqs_hz, aid = np.geomspace(1200, 5000, 16), rtbank.HearingAid(standard(name), "fig6")
    aid.set_volume_db(-30)  # or the limiter would work
    expected_db = np.minimum(steady_gains_db(aid, freqs_hz, level), cap - level - 30)
    aid.refit(max_output_db_spl=cap)
    assert steady_gains_db(aid, freqs_hz, level) == pytest.approx(expected_db, abs=2)


def test_each_band_has_its_own_maximum_and_softer_sounds_keep_their_gain():
    plain = rtbank.HearingAid(standard("N5"))
    aid = rtbank.HearingAid(standard("N5"), max_output_db_spl={500: 95, 4000: 107})
    assert 90 + steady_gains_db(aid, [500, 1000, 4000], 90) == pytest.approx([95, 99, 107], abs=1.5)
    x = tone(500, 85, 0.3) + tone(4000, 50, 0.3)
    soft_db = [level_db(fitted_tone(a.process(x)[-4800:], 4000)) for a in (aid, plain)]
    assert soft_db[0] == pytest.approx(soft_db[1], abs=1)
    soft = at_level(noise(4800), 50)
    aid.reset()
    plain.reset()
    np.testing.assert_array_equal(aid.process(soft), plain.process(soft))


@pytest.mark.parametrize("options", [{"linked": True}, EVERYTHING, {}], ids=["alone", "all", "off"])
def test_linked_ears_keep_their_difference(syllables, options):
    aid = rtbank.HearingAid(standard("N4"), "fig6", channels=2, **options)
    aid.set_volume_db(-30)
    for sound in (at_level(syllables, 75), tone(1400, 80, 0.5)):
        for order in (1, -1):
            aid.reset()
            levels_db = level_db(aid.process(np.outer(sound, [1, 10**-0.5][::order])))
            difference_db = order * (levels_db[0] - levels_db[1])
            assert difference_db == pytest.approx(10, abs=0.1) if options else difference_db < 7


@pytest.mark.parametrize("name", ["N2", "N4", "S2"])
def test_the_delay_and_the_ceiling_with_everything_on(syllables, name):
    """The delay is the slope of the phase of the long-term response, over third octaves."""
    aid = rtbank.HearingAid(standard(name), "fig6", **EVERYTHING)
    x = at_level(syllables, 70) + at_level(noise(len(syllables)), 55)
    freqs_hz, cross = signal.csd(x, aid.process(x), RATE, nperseg=2048)
    for low_hz in 500 * 2 ** (np.arange(12) / 3):
        inside = (freqs_hz >= low_hz) & (freqs_hz < 1.26 * low_hz)
        slope = np.polyfit(freqs_hz[inside], np.unwrap(np.angle(cross[inside])), 1)[0]
        assert 0 < -1000 * slope / (2 * np.pi) < 2
    aid.set_volume_db(60)
    assert 0.8 < np.abs(aid.process(1e4 * x)).max() <= 10 ** (-1 / 20)


def test_a_table_for_one_ear_or_for_each():
    ten, twenty = (rtbank.GainTable({65: {1000: gain_db}}) for gain_db in (10, 20))
    x, right_only = noise(2000) / 100, rtbank.GainTable.for_ears(right=twenty)
    for table, options, ears, gains_db in [
        (right_only, {}, ("right",), [20]),
        (right_only, {"ears": "both"}, ("left", "right"), [0, 20]),
        (rtbank.GainTable.for_ears(ten, twenty), {}, ("left", "right"), [10, 20]),
    ]:
        aid = rtbank.HearingAid(None, table, **options)
        assert aid.ears == ears
        assert level_db(aid.process(x[:, None])) - level_db(x) == pytest.approx(gains_db, abs=0.3)


CHANGES = [
    {"audiogram": standard("N6")},
    {"audiogram": standard("N1"), "prescription": "nal-r"},
    {"prescription": "camfit-compressive", "release_ms": 50},
    {"levels": "speech"},
    {"max_output_db_spl": 70},
]


@pytest.mark.parametrize("changes", CHANGES, ids=range(len(CHANGES)))
def test_a_refit_is_soon_heard_and_does_not_click(changes):
    first = {"audiogram": standard("N3"), "prescription": "fig6"}
    aid, x = rtbank.HearingAid(**first), tone(1000, 65, 0.5)
    before = aid.process(x[:12_007])
    aid.refit(**changes)
    after, fresh = aid.process(x[12_007:]), rtbank.HearingAid(**first | changes)
    soon = slice(round(0.03 * RATE), round(0.04 * RATE))
    assert level_db(after[soon]) == pytest.approx(level_db(fresh.process(x)[-4800:]), abs=0.2)
    assert abs(level_db(after[soon]) - level_db(before[-4800:])) > 1
    assert click_db(np.r_[before, after][4800:-4800]) < -90
    assert (aid.settings, aid.targets, aid.levels) == (fresh.settings, fresh.targets, fresh.levels)


def test_dragging_an_audiogram_does_not_click():
    aid, blocks = rtbank.HearingAid(standard("N3"), "fig6"), []
    for step, block in enumerate(np.array_split(tone(1000, 65, 0.5), 33)):
        aid.refit(rtbank.Audiogram({1000: 40 + step}), noise_reduction_db=step // 8 % 2 * 12)
        blocks.append(aid.process(block))
    assert click_db(np.concatenate(blocks)[4800:]) < -80
    assert aid.audiogram.left[1000] == 72


def refit_scenario(x):
    aid = rtbank.HearingAid(standard("N3"), "fig6")
    with Loopback(x) as device, rtbank.Live(aid, DEVICE, 256):
        device.start()
        device.wait(RATE // 2)
        aid.refit(standard("N4"), levels="tone", max_output_db_spl=100)
        refitted = device.wait()
        device.wait(RATE // 4)
    return device.recorded[:, 0], refitted


@pytest.mark.device
def test_a_refit_reaches_a_live_stream(jack_server):
    heard, refitted = jack_server.run(refit_scenario, tone(1000, 65, 4))
    before, after = heard[RATE // 4 : RATE // 2], heard[refitted + RATE // 10 :][:2400]
    assert np.array([level_db(before), level_db(after)]) + 55 == pytest.approx([12, 21], abs=1)
    assert click_db(heard[RATE // 4 : refitted + RATE // 5]) < -90


def test_a_refit_to_the_same_changes_nothing_and_copies_go_on_alike(syllables):
    x = np.outer(at_level(syllables[:RATE], 85), [1, 0.5])
    aid = rtbank.HearingAid(standard("N2"), channels=2)
    aid.refit(standard("N4"), "fig6", **EVERYTHING)
    expected = rtbank.HearingAid(standard("N4"), "fig6", channels=2, **EVERYTHING).process(x)
    np.testing.assert_array_equal(in_blocks(aid.process, x[:30_001], [7, 900]), expected[:30_001])
    for twin in (aid.copy(), pickle.loads(pickle.dumps(aid))):
        twin.refit()
        np.testing.assert_allclose(twin.process(x[30_001:]), expected[30_001:], atol=1e-3)
        twin.reset()
        np.testing.assert_array_equal(twin.process(x), expected)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"levels": "music"}, "'tone', 'speech'"),
        ({"max_output_db_spl": 30}, "60 to 140"),
        ({"max_output_db_spl": {1000: np.nan}}, "at 1000 Hz"),
        ({"linked": "yes"}, "linked is 'yes'"),
        ({"noise_reduction_db": -12}, "0 to 24"),
        ({"sample_rate": 8000}, "no parameter"),
        ({"audiogram": "N4"}, "an Audiogram"),
        ({"audiogram": rtbank.Audiogram(right={1000: 60})}, "ears="),
    ],
)
def test_a_refused_refit_changes_nothing(changes, words):
    aid = rtbank.HearingAid(standard("N3"))
    before = aid.settings
    with pytest.raises(rtbank.ArgumentError, match=words):
        aid.refit(**changes)
    assert aid.settings == before


def test_an_interrupted_refit_leaves_the_gain_that_the_targets_show():
    aid, audiograms = rtbank.HearingAid(standard("N2")), [standard("N2"), standard("N5")]
    for _ in interrupt(lambda n: aid.refit(audiograms[n % 2]), 30):
        target_db = aid.targets[0].gains_db(1000)
        assert steady_gains_db(aid, [1000], 65) == pytest.approx(target_db, abs=0.5)


def test_a_chain_refits_its_simulated_loss_too():
    mild, severe = (AidChain(rtbank.HearingAid(standard(n), "fig6"), True) for n in ("N2", "N5"))
    x = at_level(noise(2000), 65)
    mild.refit(standard("N5"))
    np.testing.assert_array_equal(mild.processor.process(x), severe.processor.process(x))


@pytest.mark.parametrize("simulate_loss", [False, True])
@pytest.mark.parametrize("levels", ["tone", "speech"])
@pytest.mark.parametrize(("name", "rule"), [("N5", "fig6"), ("N3", "camfit-compressive")])
def test_a_live_aid_starts_with_at_most_10_db_of_gain(syllables, name, rule, levels, simulate_loss):
    aided = AidChain(rtbank.HearingAid(standard(name), rule, levels=levels), simulate_loss)
    aided.set_volume_db(staging.safe_volume_db(aided.aid, aided.loss))
    chain = aided.processor
    tried = range(25, 120, 10) if simulate_loss else [65]
    gains_db = [steady_gains_db(chain, TONES_HZ[::2], level) for level in tried]
    if simulate_loss or levels == "speech":
        gains_db += [long_term_gains_db(chain, syllables, level) for level in tried[::3]]
    assert 0 < np.concatenate(gains_db).max() < 10.5


@pytest.mark.parametrize("levels", ["tone", "speech"])
@pytest.mark.parametrize("burst", [[1e6], [2.0**31], [-9e11], 32_768 * noise(4800)], ids=range(4))
def test_the_maximum_output_holds_after_any_overload(levels, burst):
    aid = rtbank.HearingAid(standard("N5"), "fig6", max_output_db_spl=90, levels=levels)
    x = at_level(noise(96_000), 60)
    x[24_000 : 24_000 + len(burst)] += burst
    # The cap acts on the aid's bands. Under the lowest, a burst leaves up to 7 dB more of rumble.
    heard = signal.sosfilt(signal.butter(4, 70, "high", fs=48_000, output="sos"), aid.process(x))
    levels_db = level_db(heard.reshape(-1, 480), axis=1)
    usual_db = levels_db[20:50].max()  # of all bands together
    assert levels_db[51:].max() < usual_db + 4
    assert levels_db[150:].min() > usual_db - 6, "and the sound comes back"
