"""What the studio plays: no click, no burst, and otherwise the aid's own sound."""

import itertools

import numpy as np
import pytest
import soundfile
from scipy import signal

import rtbank
from rtbank.hearing.audiogram import STANDARDS
from rtbank.hearing.prescriptions import PRESCRIPTIONS
from rtbank.hearing.probe import speech_like
from rtbank.sources.signals import SIGNALS
from rtbank.studio import sound
from rtbank.studio.crossfade import Crossfade
from tests.support.listening import (
    FAINT_DBFS,
    Bench,
    level_db,
    levels_db,
    random_change,
    standard,
    try_change,
    with_threshold,
)

RATE = 48_000
LOW_RATE = 16_000
START_DBFS = -35
GROUPS = tuple((band,) for band in range(31))
CAMFIT_N5 = {"view": "aid", "audiogram": standard("N5"), "prescription": "camfit-compressive"}


@pytest.fixture
def speech(audio_folder):
    samples, rate = soundfile.read(audio_folder / "recordings/speech-barnett-16k-mono.wav")
    assert rate == LOW_RATE
    return samples


@pytest.fixture(scope="module")
def noise():
    return signal.resample_poly(SIGNALS["noise"][1](), 1, 3)


def tone(freq_hz=1100):
    return np.sin(2 * np.pi * freq_hz * np.arange(RATE) / RATE)


def peak_db(samples):
    return 20 * np.log10(np.abs(samples).max() + 1e-15)


def click_db(samples):
    """The largest sample far above the tone, against the tone's."""
    high = signal.sosfilt(signal.butter(10, 8000, "high", fs=RATE, output="sos"), samples, axis=0)
    return peak_db(high[1000:]) - peak_db(samples)


def unguard(monkeypatch):
    for name in "HEADROOM_DB", "AID_HEADROOM_DB", "_MOST_OVER_MEAN_DB":
        monkeypatch.setattr(sound, name, 200.0)


def test_the_measure_of_clicks_finds_a_step_of_1_db():
    assert click_db(tone() * np.where(np.arange(RATE) < 10_025, 1, 0.89)) > -35


def test_sound_starts_quiet_and_fades_in():
    opening = Bench(tone(), faded=True).run(1.2)
    assert level_db(opening[-4800:]) == pytest.approx(START_DBFS, abs=0.1)
    assert level_db(opening[:4800]) < START_DBFS - 20
    assert not Bench(tone(), faded=True, sound=False).run(0.5).any()


def moved(level_db_hl):
    return with_threshold(standard("N3"), ["left", "right"], 1000, level_db_hl)


CHANGES = [
    {"solo": 17},
    {"groups": (*GROUPS[:16], (16, 17, 18), *GROUPS[19:]), "solo": 16},
    {"view": "aid"},
    *({"hear": hear} for hear in ("original", "loss", "aided")),
    *({"audiogram": moved(level)} for level in (50, "NR", -10)),
    {"audiogram": standard("N7"), "prescription": "nal-rp"},
    {"hear": "loss", "through_loss": False},
    {"hear": "aided", "volume_db": -50},
    {"max_output_db_spl": 70, "linked": True},
    {"view": "analyser", "solo": None},
]


def test_no_change_clicks_or_overshoots():
    bench = Bench(tone())
    bench.run(0.5)
    for change in CHANGES:
        heard = bench.change(0.25, **change)
        assert click_db(heard) < -60, change
        ends_db = peak_db(heard[:2400]), peak_db(heard[-4800:])
        assert peak_db(heard) < max(*ends_db, FAINT_DBFS) + 3, change
    assert click_db(stopped := bench.change(sound=False)) < -60
    assert not stopped[-4800:].any()


def test_the_volume_rises_slowly():
    bench = Bench(tone())
    bench.run(0.2)
    heard = bench.change(1.0, volume_db=0)
    assert level_db(heard[2400:7200]) < START_DBFS + 3
    assert level_db(heard[-4800:]) == pytest.approx(START_DBFS + 20, abs=0.1)


def random_walk(samples, starts_s, fittings):
    """The worst of each of `try_change`'s figures, over a random change from each fitting."""
    rng, figures = np.random.default_rng(1), []
    for name, prescription in fittings:
        settings = {"view": "aid", "audiogram": standard(name), "prescription": prescription}
        excerpt = np.roll(samples, -round(rng.choice(starts_s) * LOW_RATE))
        change = random_change(rng, settings)
        figures.append(try_change(excerpt, LOW_RATE, settings, change, rng.uniform(0.4, 0.9), 0.3))
    return np.max(figures, axis=0)


def test_random_changes_make_no_burst_with_any_fitting(speech, monkeypatch):
    starts_s = 0.3, 1.0, 3.1, 5.5, 6.5  # each is a little before a loud syllable
    over_db, passed_db = random_walk(speech, starts_s, itertools.product(STANDARDS, PRESCRIPTIONS))
    assert over_db <= 10
    assert passed_db <= 3
    unguard(monkeypatch)
    assert random_walk(speech, starts_s, [("N5", "nal-r"), ("N6", "camfit")])[0] > 10


def test_generated_sounds_make_no_burst_unless_the_guard_is_off(monkeypatch):
    late_start = np.repeat([0, 1], LOW_RATE // 2) * np.sin(np.arange(LOW_RATE) * 1.3)
    samples = np.concatenate([speech_like(LOW_RATE)[: 2 * LOW_RATE], late_start * 0.3])
    fittings = [("N5", "nal-r"), ("N6", "camfit"), ("S3", "camfit-compressive")]
    over_db, passed_db = random_walk(samples, (0, 1, 2.2), fittings)
    assert over_db <= 10
    assert passed_db <= 3
    unguard(monkeypatch)
    assert random_walk(samples, (0, 1, 2.2), fittings)[0] > 10


@pytest.mark.parametrize("name", ["N4", "N5", "S3"])
def test_loud_syllables_are_held_down_and_the_rest_is_left(speech, name, monkeypatch):
    def heard_db(**settings):
        bench = Bench(speech, LOW_RATE, view="aid", audiogram=standard(name), **settings)
        return levels_db(bench.run(4), LOW_RATE)

    original, guarded = heard_db(hear="original"), heard_db()
    unguard(monkeypatch)
    unguarded = heard_db()
    assert guarded.max() <= original.max() + 10 < unguarded.max()
    assert np.mean(np.abs(guarded - unguarded) < 0.1) > 0.7


def test_noise_does_not_burst_when_the_levels_become_those_of_speech(noise):
    trial = noise, LOW_RATE, CAMFIT_N5 | {"levels": "tone"}, {"levels": "speech"}, 1
    over_db, passed_db = try_change(*trial)
    assert over_db <= 10
    assert passed_db <= 3


def test_a_new_aid_sounds_as_if_it_had_been_on_all_along(speech, monkeypatch):
    trial = speech, LOW_RATE, CAMFIT_N5 | {"hear": "loss"}, {"hear": "aided"}, 6.2, 1.5
    assert try_change(*trial)[1] < 1
    monkeypatch.setattr(sound.Sound, "_warm_up", lambda self, _: {self.processor: 1})
    assert try_change(*trial)[1] > 3


def test_a_maximum_output_is_counted(noise):
    bench = Bench(noise, LOW_RATE, **CAMFIT_N5, through_loss=False, max_output_db_spl=70.0)
    assert level_db(bench.run(3)[LOW_RATE:]) > START_DBFS
    assert bench.patch.turned_down_db == 0


def plain_aid(bench, audiogram, prescription):
    """What the aid alone makes of all that `bench` has played, as late and as loud."""
    samples, spare_db = bench.samples[:, 0], 40
    scale_db_spl = 65 - level_db(samples)
    aid = rtbank.HearingAid(audiogram, prescription, LOW_RATE, scale_db_spl, levels="speech")
    aid.set_volume_db(START_DBFS - level_db(samples) - spare_db)
    delay = 60 * LOW_RATE // 1000 + 3 * aid.delay_samples
    return aid.process(samples[: round(bench.time_s * LOW_RATE) - delay]) * 10 ** (spare_db / 20)


def test_a_sound_that_is_always_too_loud_gets_a_steady_cut_that_is_told(noise):
    bench = Bench(noise, LOW_RATE, view="aid", audiogram=standard("N6"), through_loss=False)
    guarded = bench.run(4)[-LOW_RATE:, 0]
    plain = plain_aid(bench, standard("N6"), "nal-r")[-LOW_RATE:]
    cuts_db = levels_db(plain, LOW_RATE) - levels_db(guarded, LOW_RATE)
    assert level_db(guarded) > START_DBFS + 15
    assert np.ptp(cuts_db) < 1.5
    assert cuts_db.min() > 5
    assert bench.patch.turned_down_db == pytest.approx(cuts_db[-LOW_RATE // 2 :].mean(), abs=0.3)


def test_unguarded_sound_is_that_of_the_aid_even_after_a_change(noise):
    bench = Bench(noise, LOW_RATE, view="aid", through_loss=False, prescription="fig6")
    bench.run(1)
    heard = bench.change(1, audiogram=standard("N2"))[-8000:, 0]
    plain = plain_aid(bench, standard("N2"), "fig6")[-8000:]
    assert level_db(heard - plain) < level_db(plain) - 60
    assert bench.patch.turned_down_db == 0


def test_speech_is_lost_and_brought_back(speech):
    original, loss, aided = (
        level_db(Bench(speech[: 4 * LOW_RATE], LOW_RATE, view="aid", hear=hear).run(4))
        for hear in ("original", "loss", "aided")
    )
    assert original == pytest.approx(START_DBFS, abs=0.2)
    assert loss + 10 < aided
    assert aided == pytest.approx(original, abs=8)


class Leaky(Bench):
    """A microphone that hears a room, and the headphones at -20 dB."""

    def _next(self, frames):
        room, _ = super()._next(frames)
        block = room + (0.1 * self._output[-1][:, :1] if self._output else 0)
        return block, block

    def loudest_db(self):
        for _ in range(300):
            self.advance(0.01)
        return levels_db(np.concatenate(self._output), self.sample_rate).max()


@pytest.mark.parametrize("through_loss", [False, True])
def test_a_microphone_does_not_howl(noise, through_loss, monkeypatch):
    room = noise * 10 ** ((-25 if through_loss else -50) / 20)
    settings = {"live": True, "view": "aid", "audiogram": standard("N5")}
    settings["through_loss"] = through_loss
    bound_db = levels_db(room, LOW_RATE).max() + 10
    assert Leaky(room, LOW_RATE, **settings).loudest_db() < bound_db
    unguard(monkeypatch)
    monkeypatch.setattr(sound.staging, "safe_volume_db", lambda aid, loss: 0)
    assert Leaky(room, LOW_RATE, **settings).loudest_db() > bound_db


def test_a_replacement_misses_no_sample_that_comes_while_it_warms_up():
    """All the delays give the same sound, so a sample that is lost or repeated shows."""
    samples = np.random.default_rng(0).standard_normal(2 * RATE)
    crossfade, blocks = Crossfade(rtbank.Delay(3000), history_s=0.1), []

    class Slow(rtbank.Delay):
        def process(self, x):
            play(300)
            return super().process(x)

    def play(frames):
        start = sum(map(len, blocks))
        blocks.append(crossfade.process(samples[start : start + frames]))

    while crossfade.time_s < 1.5:
        crossfade.replace(delay := Slow(3000), {delay: 0.1})
        play(5777)
    heard = np.concatenate(blocks)
    np.testing.assert_allclose(heard[3000:], samples[: len(heard) - 3000], atol=1e-12)
