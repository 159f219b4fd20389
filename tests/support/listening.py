"""The studio's sound on a clock of the test's own, random changes to it, and its levels."""

import functools

import numpy as np
from scipy import signal

import rtbank
from rtbank.hearing.audiogram import STANDARDS
from rtbank.hearing.prescriptions import PRESCRIPTIONS
from rtbank.sources.replay import Replay
from rtbank.studio.audiograms import Shelf
from rtbank.studio.patch import Patch
from rtbank.studio.settings import START_VOLUME_DB, StudioSettings
from rtbank.studio.sound import START_DBFS

FAINT_DBFS = START_DBFS - 40
STEP_S = 0.025
standard = functools.cache(rtbank.Audiogram.standard)


class Bench(Replay):
    """Samples, round and round, that move only when told to."""

    def __init__(self, samples, rate=48_000, *, faded=False, live=False, **settings):
        self.samples = np.reshape(samples, (len(samples), -1))
        super().__init__("bench", rate, self.samples.shape[1])
        self.is_live, self.level_dbfs = live, None if live else level_db(samples)
        self._output, self._played = [], 0
        self.sink = lambda block: self._output.append(block)
        design = _design(rate)
        groups = tuple((band,) for band in range(design.band_count))
        first = StudioSettings(standard("N3"), sound=True, groups=groups)._replace(**settings)
        self.patch = Patch(self, design, first)
        self.patch.start()
        if not faded:
            self.patch.follow_volume(10)

    def run(self, duration_s):
        """Both ears' sound since the last call."""
        for _ in range(round(duration_s / STEP_S)):
            self.patch.follow_volume(STEP_S)
            self.advance(STEP_S)
        output, self._output = np.concatenate(self._output), []
        return output

    def change(self, duration_s=0.4, **changes):
        """From a little before the change."""
        self.advance(0.05)
        self.patch.apply(self.patch.settings._replace(**changes))
        return self.run(duration_s)

    def _keep_time(self): ...

    def _next(self, frames):
        block = self.samples[(self._played + np.arange(frames)) % len(self.samples)]
        self._played += frames
        return block, block


@functools.cache
def _design(rate):
    return rtbank.engine.loading.load_for("third-octave", rate)[0]


def with_threshold(audiogram, *point):
    return Shelf({}, "").opening("", audiogram).setting(*point).entry.audiogram


def level_db(samples):
    return 10 * np.log10(np.mean(samples**2) + 1e-30)


def levels_db(samples, rate):
    """Of 50 ms from each sample on, in each ear."""
    window = np.ones((round(0.05 * rate), 1))
    powers = signal.oaconvolve(np.reshape(samples, (len(samples), -1)) ** 2, window, "valid", 0)
    return 10 * np.log10(np.maximum(powers / len(window), 1e-14))


def random_change(rng, settings):
    """What one control sends, or now and then several."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    audiogram = settings.get("audiogram", standard("N3"))
    point = pick(["left"], ["right"], ["left", "right"]), pick(*audiogram.left)
    controls = [
        {"hear": pick("original", "loss", "aided", "aided")},
        {"through_loss": pick(True, True, False)},
        {"audiogram": standard(pick(*STANDARDS))},
        {"audiogram": with_threshold(audiogram, *point, pick(-10, 20, 50, 80, 120, "NR"))},
        {"prescription": pick(*PRESCRIPTIONS)},
        {"levels": pick("tone", "speech")},
        {"linked": pick(True, False)},
        {"noise_reduction_db": pick(0.0, 12.0, 24.0)},
        {"max_output_db_spl": pick(None, 60.0, 80.0, 100.0, 120.0)},
        {"input_gain_db": pick(-15.0, 0.0, 15.0)},
        {"volume_db": pick(-50.0, -35.0, START_VOLUME_DB)},
        {"view": pick("analyser", "aid", "aid"), "solo": pick(None, 8, 17)},
    ]
    while True:
        chosen = rng.choice(len(controls), pick(1, 1, 1, 3), replace=False)
        change = {name: value for index in chosen for name, value in controls[index].items()}
        known = StudioSettings(audiogram)._replace(**settings)
        if known._replace(**change) != known:
            return change


def original_gain_db(bench):
    """From the source to Original, with the settings in force."""
    settings = bench.patch.settings
    gain_db = settings.volume_db - START_VOLUME_DB
    if bench.is_live:
        return gain_db
    return (
        gain_db + START_DBFS - bench.level_dbfs + settings.input_gain_db * (settings.view == "aid")
    )


def try_change(samples, rate, settings, change, at_s, after_s=0.5, live=False):
    """By how much the sound passes Original's loudest, and both the old sound and the new one.

    Each of those two is from a studio that has had its settings from the start.
    """
    changed, old, new = (
        Bench(samples, rate, live=live, **given)
        for given in (settings, settings, settings | change)
    )
    start = len(changed.run(at_s))
    heard = levels_db(changed.change(after_s, **change), rate)
    ends = [levels_db(bench.run(changed.time_s + STEP_S), rate) for bench in (old, new)]
    both = np.maximum(*ends)[start : start + len(heard)]
    loudest_db = levels_db(np.resize(old.samples, (old._played, old.channels)), rate).max()
    loudest_db = max(loudest_db, levels_db(samples, rate).max())
    bounds_db = [
        loudest_db + original_gain_db(bench)
        if bench.patch.settings.with_loss or not bench.patch.settings.with_aid
        else np.inf
        for bench in (old, new)
    ]
    over_db = max(
        heard.max() - max(bounds_db), *(e.max() - b for e, b in zip(ends, bounds_db, strict=True))
    )
    return over_db, (heard - np.maximum(both, FAINT_DBFS)).max()
