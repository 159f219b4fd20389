"""The feedback canceller, in loops that are closed from outside."""

import pickle

import numpy as np
import pytest
import soundfile
from scipy import signal

import rtbank
from rtbank.hearing.feedback import FeedbackCanceller
from tests.support.feedback import (
    RATE,
    ROUND_TRIP,
    Loop,
    at_limit,
    ear_path,
    full_aid,
    howling_s,
    made_path,
    residual_db,
    talker,
)
from tests.support.interrupts import interrupt
from tests.support.signals import impulse, in_blocks, level_db, noise, sine

N3 = rtbank.Audiogram.standard("N3")
PATH = at_limit(made_path(1))
OTHER_PATH = at_limit(made_path(2, (300, 9000)))


def flat(gain_db, rate=RATE, channels=1):
    return rtbank.Equalizer({1000: gain_db}, rate, channels=channels)


def factor(gain_db):
    return 10 ** (gain_db / 20)


def recording(audio_folder, name, seconds):
    x, rate = soundfile.read(next(audio_folder.glob(f"recordings/{name}*")), always_2d=True)
    x = np.resize(signal.resample_poly(x[:, 0], RATE, rate), seconds * RATE)
    return 0.003 * x / x.std()


def under_rising_gain(processor, gain, x, path, step_db=2):
    """The output over its gain, which starts 3 dB under the limit and rises each half second."""
    loop, parts = Loop(processor), []
    for step, part in enumerate(x.reshape(-1, RATE // 2)):
        gain.set_gains_db({1000: -3 + step_db * step})
        parts.append(loop.run(part, path) / factor(-3 + step_db * step))
    return np.concatenate(parts)


def check_added_gain(x, path):
    canceller = FeedbackCanceller(flat(-3))
    y = under_rising_gain(canceller, canceller.processor, x, path)  # up to 27 dB over the limit
    assert not howling_s(y, x).size
    assert canceller.howls == 0
    assert residual_db(y, x) < -12


def test_without_it_the_loop_howls_just_past_the_limit():
    gain, x = flat(-3), talker(2)
    times_s = howling_s(under_rising_gain(gain, gain, x, PATH), x)
    assert 1 < times_s[0] < 1.5


@pytest.mark.parametrize(("pitch_hz", "path"), [(110, PATH), (220, OTHER_PATH)])
def test_added_stable_gain(pitch_hz, path):
    check_added_gain(talker(8, pitch_hz), path)


def test_added_stable_gain_with_a_real_talker_and_path(audio_folder):
    check_added_gain(recording(audio_folder, "speech", 8), at_limit(ear_path(audio_folder)))


def test_it_learns_the_path():
    canceller = FeedbackCanceller(flat(10))
    Loop(canceller).run(0.03 * noise(2 * RATE), PATH)
    error = canceller.path[:, 0, 0] - np.pad(PATH, (0, 256 - len(PATH)))
    assert 10 * np.log10(np.sum(error**2) / np.sum(PATH**2)) < -18


def test_it_follows_a_path_that_grows():
    canceller, x = FeedbackCanceller(flat(0)), talker(8)
    loop, parts = Loop(canceller), enumerate(x.reshape(-1, RATE // 10))
    y = np.concatenate([loop.run(part, PATH * factor(step / 4)) for step, part in parts])
    assert not howling_s(y, x).size


@pytest.mark.parametrize(
    ("rate", "round_trip"), [(48_000, 256), (48_000, 100), (16_000, 90), (44_100, 2000)]
)
def test_a_changed_path_howls_briefly_and_the_gain_returns(rate, round_trip):
    canceller, x = FeedbackCanceller(flat(15, rate), round_trip), talker(6, rate=rate)
    loop, (before, after) = Loop(canceller, round_trip), np.split(x, [2 * rate])
    loop.run(before, at_limit(made_path(1, rate=rate), round_trip))
    howls = canceller.howls
    y = loop.run(after, at_limit(made_path(3, rate=rate), round_trip)) / factor(15)
    assert howling_s(y, after, rate).max(initial=0) < 0.25
    assert (canceller.howls, canceller.guard_db) == (howls + 1, 0)
    assert residual_db(y[-2 * rate :], x, rate) < -12


@pytest.mark.parametrize(("channels", "ears"), [(1, None), (1, "both"), (2, None)])
def test_around_an_aid_nothing_passes_its_ceiling(channels, ears):
    aid = rtbank.HearingAid(N3, "fig6", ceiling_dbfs=-12, channels=channels, ears=ears)
    canceller = FeedbackCanceller(aid)
    assert (canceller.output_ears, canceller.delay_samples) == (aid.output_ears, aid.delay_samples)
    x = np.column_stack([talker(5, 120 + 80 * seed, seed) for seed in range(channels)])
    wanted = aid.copy().process(x).reshape(len(x), -1)[2 * RATE :, -1]
    shape = channels, aid.output_channels
    paths = [at_limit(made_path(seed)) * factor(-18) for seed in range(np.prod(shape))]
    paths = np.transpose(paths).reshape(-1, *shape)
    loop = Loop(canceller)
    before, after = loop.run(x[: 2 * RATE], paths), loop.run(x[2 * RATE :], -paths)
    assert factor(-13) < max(np.abs(before).max(), np.abs(after).max()) <= factor(-12)
    heard = after.reshape(len(after), -1)[:, -1]
    assert howling_s(heard, wanted).max(initial=0) < 0.5
    assert level_db(heard[-RATE:]) == pytest.approx(level_db(wanted[-RATE:]), abs=1.5)


def test_feedback_that_it_cannot_learn_is_held_off():
    canceller, x = FeedbackCanceller(flat(10)), talker(8)
    y = Loop(canceller).run(x, np.r_[np.zeros(300), PATH]) / factor(10)
    assert -25 < canceller.guard_db < -5
    assert len(howling_s(y, x)) < 100


def test_a_long_path():
    path = at_limit(made_path(4, decay_ms=6))
    canceller, x = FeedbackCanceller(flat(8), length_ms=30), talker(6)
    y = Loop(canceller).run(x, path)[-2 * RATE :] / factor(8)
    assert residual_db(y, x) < -10


@pytest.mark.parametrize("pitch_hz", [100, 190])
def test_speech_with_no_feedback_is_left_alone(pitch_hz):
    canceller, x = FeedbackCanceller(flat(0)), 50 * talker(4, pitch_hz)
    assert residual_db(canceller.process(x), x) < -14


@pytest.mark.parametrize("freq_hz", [190, 1030, 3700])
@pytest.mark.parametrize("amplitude", [0.001, 1])
def test_a_sudden_tone_is_no_howl(freq_hz, amplitude):
    x = np.r_[np.zeros(4800), sine(freq_hz, 2 * RATE, amplitude=amplitude)]
    y = FeedbackCanceller(flat(0)).process(x)[4800:]
    levels_db = level_db(y.reshape(-1, 2400), axis=1) - level_db(x[4800:])
    assert np.abs(levels_db).max() < 3
    assert np.abs(levels_db[20:]).max() < 1
    assert np.abs(np.fft.rfft(y[-RATE:])).argmax() == freq_hz + 10


@pytest.mark.parametrize("name", ["trumpet", "strings"])
def test_music_is_no_howl(audio_folder, name):
    canceller, x = FeedbackCanceller(flat(0)), 30 * recording(audio_folder, name, 4)
    assert residual_db(canceller.process(x), x) < -10
    assert canceller.howls == 0


def test_a_noise_that_looks_like_a_howl_costs_only_a_moment():
    canceller, x = FeedbackCanceller(flat(0)), noise(2 * RATE)
    y = canceller.process(np.r_[x / 100, x, x])[len(x) :]
    assert 0 < np.sum(level_db(y.reshape(-1, 480), axis=1) < -30) <= 11
    assert (canceller.howls, canceller.guard_db) == (0, 0)


@pytest.mark.parametrize("loss", ["N3", "S3"])
def test_the_delay_with_everything_on(loss):
    """The longest release holds the gains that speech has set while an impulse goes through."""
    aid, pulse = full_aid(loss=loss, release_ms=10_000), 1e-7 * impulse(8192)
    canceller = FeedbackCanceller(aid, round_trip_samples=2 * RATE)
    canceller.process(np.r_[0.6 * talker(1), np.zeros(RATE // 10)])
    response = canceller.copy().process(pulse) - canceller.process(0 * pulse)
    freqs_hz = np.geomspace(500, 10_000, 100)
    _, delays = signal.group_delay((response, 1), freqs_hz, fs=RATE)
    assert 1.2 < 1000 * delays.max() / RATE < 2


def test_a_swell_that_looks_like_a_howl_costs_only_a_moment():
    swell = np.minimum(factor(-80 + 1500 * np.arange(-4800, RATE) / RATE), 1)
    canceller = FeedbackCanceller(flat(0))
    y = canceller.process(swell * sine(1030, len(swell)))[4800 + 2880 :]
    assert 0 < np.sum(level_db(y.reshape(-1, 240), axis=1) < -20) <= 6
    assert (canceller.howls, canceller.guard_db) == (0, 0)


@pytest.mark.parametrize("round_trip", [1, 37, 256, 1000])
def test_blocks_copies_and_reset_change_nothing(round_trip):
    canceller, x = FeedbackCanceller(flat(3, channels=2), round_trip, 12), noise(6000, 2)
    whole = canceller.process(x)
    canceller.reset()
    first = in_blocks(canceller.process, x[:3001], [0, 1, 2, 70, 500, 1777])
    for twin in (canceller.copy(), pickle.loads(pickle.dumps(canceller)), canceller):
        np.testing.assert_allclose(np.r_[first, twin.process(x[3001:])], whole, atol=1e-6)


def test_wild_input_leaves_it_working():
    canceller, x = FeedbackCanceller(flat(0)), talker(6)
    wild = np.r_[np.zeros(RATE), 1e12 * noise(23_999), np.nan, np.zeros(RATE), 1e-25 * noise(4800)]
    assert np.isfinite(canceller.process(wild)).all()
    assert residual_db(canceller.process(x)[-RATE:], x) < -12


def test_a_new_path_fades_in():
    canceller = FeedbackCanceller(flat(0))
    canceller.set_path(1000, 10, fade_in_s=1)
    levels_db = level_db(canceller.process(noise(2 * RATE)).reshape(20, -1), axis=1) + 20
    assert (canceller.round_trip_samples, canceller.length_ms) == (1000, 10)
    assert levels_db[0] < -25
    assert levels_db[4] < -15
    assert levels_db[-1] == pytest.approx(0, abs=0.5)


def test_interrupts_leave_it_whole():
    canceller, x = FeedbackCanceller(flat(0)), noise(2000)

    def step(number):
        canceller.set_path(ROUND_TRIP + number % 2, 5)
        canceller.process(x[:300])

    for _ in interrupt(step, 15):
        canceller.reset()
        fresh = FeedbackCanceller(canceller.processor.copy(), canceller.round_trip_samples)
        np.testing.assert_array_equal(canceller.process(x), fresh.process(x))


@pytest.mark.parametrize(
    ("make", "word"),
    [
        (lambda: FeedbackCanceller(rtbank.Meter("octave")), "makes audio"),
        (lambda: FeedbackCanceller(np.negative), "processor"),
        (lambda: FeedbackCanceller(flat(0), 0), "round_trip_samples"),
        (lambda: FeedbackCanceller(flat(0), 256.5), "round_trip_samples"),
        (lambda: FeedbackCanceller(flat(0), 256, np.nan), "length_ms"),
        (lambda: FeedbackCanceller(flat(0, channels=8), 256, 1000), "fewer channels"),
    ],
)
def test_refusals(make, word):
    with pytest.raises(rtbank.ArgumentError, match=word):
        make()
