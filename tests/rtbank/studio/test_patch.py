"""No change clicks or jumps in level. The patch runs here on a clock of the test's own."""

import numpy as np
import pytest
import soundfile
from scipy import signal

import rtbank
from rtbank.hearing.probe import speech_like
from rtbank.sources.signals import SignalSource
from rtbank.studio.patch import Patch
from rtbank.studio.settings import StudioSettings, with_threshold

RATE = 48_000
START_DBFS = -35
FAINT_DBFS = START_DBFS - 40
GROUPS = tuple((band,) for band in range(31))
standard = rtbank.Audiogram.standard


class Bench(SignalSource):
    """A signal at 65 dB SPL that moves only when told to."""

    def __init__(self, samples, **settings):
        super().__init__("bench", lambda: samples)
        self._output = []
        self.sink = lambda block: self._output.append(block)
        first = StudioSettings(standard("N3"), sound=True, groups=GROUPS)._replace(**settings)
        self.patch = Patch(self, rtbank.load("third-octave"), first)
        self.patch.start()
        self.opening = self.run(1.2)

    def _keep_time(self): ...

    def run(self, duration_s):
        """The left ear's sound since the last call."""
        for _ in range(round(duration_s / 0.025)):
            self.patch.follow_volume(0.025)
            self.advance(0.025)
        output, self._output = np.concatenate(self._output)[:, 0], []
        return output

    def change(self, duration_s=0.4, **changes):
        """From a little before the change."""
        self.advance(0.05)
        self.patch.apply(self.patch.settings._replace(**changes))
        return self.run(duration_s)


def tone(freq_hz=1100):
    return np.sin(2 * np.pi * freq_hz * np.arange(RATE) / RATE)


def level_db(samples):
    return 10 * np.log10(np.mean(samples**2) + 1e-30)


def peak_db(samples):
    return 20 * np.log10(np.abs(samples).max() + 1e-15)


def click_db(samples):
    """The largest sample far above the tone, against the tone's."""
    high = signal.sosfilt(signal.butter(10, 8000, "high", fs=RATE, output="sos"), samples)
    return peak_db(high[1000:]) - peak_db(samples)


def test_the_measure_of_clicks_finds_a_step_of_1_db():
    assert click_db(tone() * np.where(np.arange(RATE) < 10_025, 1, 0.89)) > -35


def test_sound_starts_quiet_and_fades_in():
    opening = Bench(tone()).opening
    assert level_db(opening[-4800:]) == pytest.approx(START_DBFS, abs=0.1)
    assert level_db(opening[:4800]) < START_DBFS - 20
    assert not Bench(tone(), sound=False).opening.any()


def moved(level_db_hl):
    return with_threshold(standard("N3"), ["left", "right"], 1000, level_db_hl)


CHANGES = [
    {"solo": 17},
    {"groups": (*GROUPS[:16], (16, 17, 18), *GROUPS[19:]), "solo": 16},
    {"view": "aid"},
    *({"hear": hear} for hear in ("original", "aided", "loss", "aided")),
    *({"audiogram": moved(level)} for level in (50, 120, "NR", -10)),
    {"audiogram": standard("N7"), "prescription": "nal-rp"},
    *({"hear": hear} for hear in ("original", "aided")),
    {"through_loss": False},
    {"audiogram": standard("N1")},
    {"audiogram": standard("N6"), "prescription": "fig6"},
    {"through_loss": True},
    {"max_output_db_spl": 70, "linked": True},
    {"view": "analyser", "solo": None},
    {"volume_db": -50},
]


def test_no_change_clicks_or_overshoots():
    bench = Bench(tone())
    for change in CHANGES:
        sound = bench.change(**change)
        assert click_db(sound) < -60, change
        ends_db = peak_db(sound[:2400]), peak_db(sound[-4800:])
        assert peak_db(sound) < max(*ends_db, FAINT_DBFS) + 3, change
    assert click_db(stopped := bench.change(sound=False)) < -60
    assert not stopped[-4800:].any()


def test_the_volume_rises_slowly():
    sound = Bench(tone()).change(1.0, volume_db=0)
    assert level_db(sound[2400:7200]) < START_DBFS + 3
    assert level_db(sound[-4800:]) == pytest.approx(START_DBFS + 20, abs=0.1)


@pytest.mark.parametrize("through_loss", [False, True])
def test_a_profound_fitting_is_held_to_a_safe_level(through_loss):
    fitting = {"audiogram": standard("N7"), "prescription": "nal-rp", "through_loss": through_loss}
    bench = Bench(speech_like(RATE), view="aid", **fitting)
    assert level_db(bench.run(2)) <= START_DBFS + 21
    assert peak_db(bench.change(2.0, input_gain_db=15, volume_db=0)) <= -1 + 1e-6


def test_a_steep_loss_is_heard_as_fitted():
    bench = Bench(tone(), view="aid", audiogram=standard("S2"), prescription="fig6")
    assert bench.patch.turned_down_db == 0
    bench.change(audiogram=standard("N7"), through_loss=False)
    assert bench.patch.turned_down_db > 10


def test_speech_is_lost_and_brought_back(audio_folder):
    speech, rate = soundfile.read(audio_folder / "recordings/speech-barnett-16k-mono.wav")
    speech = signal.resample_poly(speech[: 4 * rate], 3, 1)
    original, loss, aided = (
        level_db(Bench(speech, view="aid", hear=hear).run(4))
        for hear in ("original", "loss", "aided")
    )
    assert original == pytest.approx(START_DBFS, abs=0.2)
    assert loss + 10 < aided
    assert aided == pytest.approx(original, abs=8)
