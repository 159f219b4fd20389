"""Gain staging: what full scale is in dB SPL, and a volume at which an aid's output is safe."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rtbank.engine.processor import Processor
from rtbank.hearing.ears import SAMPLE_RATES, Ears
from rtbank.hearing.setup import Rig, Setup
from rtbank.io.processing import Progress, aligned, reported
from rtbank.io.reader import AudioReader
from rtbank.metering.calibration import MAX_DB_SPL
from rtbank_designs.support.errors import FileError
from rtbank_kernels.engine.entry import MAX_SAMPLE

LIVE_FULL_SCALE_DB_SPL = 100.0
SPEECH_DB_SPL = 65.0
LIVE_START_GAIN_DB = 10.0

_TRIAL_VOLUME_DB = -150.0  # low enough that the limiter leaves any peak as it is
_TRIAL_LEVELS_DB_SPL = np.arange(0.0, 125, 2.5)
_TRIAL_HZ = 1000 * 2 ** (np.arange(-44, 49) / 12)
_SPEECH_ERROR_DB = 2.0  # by which the gain for speech may pass its target
_FLOOR = 1e-20


def rig_for_file(
    setup: Setup,
    path: str,
    ears: Ears | None,
    input_db_spl: float | None,
    scale_db_spl: float | None,
    volume_db: float | None,
    note: Callable[[str], None],
    progress: Progress | None = None,
) -> Rig:
    """The aid for a recording, turned down until it fits. `note` is told what was chosen."""
    with AudioReader(path) as reader:
        if reader.channels > 2:
            raise FileError(f"{path} has {reader.channels} channels; an aid takes one or two")
        if reader.channels == 2 and ears in ("left", "right"):
            raise FileError(f"{path} has a channel for each ear; --ears {ears} is for mono input")
        if not SAMPLE_RATES[0] <= reader.sample_rate <= SAMPLE_RATES[1]:
            raise FileError(f"{path} is at {reader.sample_rate} Hz; resample it to 8 to 192 kHz")
    mean_dbfs, calibrated = level_dbfs(path, progress), scale_db_spl is not None
    if scale_db_spl is None:
        wanted_db_spl = SPEECH_DB_SPL if input_db_spl is None else input_db_spl
        scale_db_spl = min(max(wanted_db_spl - mean_dbfs, 0), MAX_DB_SPL)
    rig = setup.rig(reader.sample_rate, reader.channels, ears, scale_db_spl)
    note(
        f"input: its mean level, {mean_dbfs:.1f} dBFS, is taken as "
        f"{mean_dbfs + scale_db_spl:.1f} dB SPL, so full scale is {scale_db_spl:.1f} dB SPL"
        + ("" if calibrated else ". Set this with --input-level or --calibration")
    )
    if volume_db is None and not calibrated:
        rig.set_volume_db(_TRIAL_VOLUME_DB)
        peak_dbfs = _peak_dbfs(rig.processor, path, progress) - _TRIAL_VOLUME_DB
        volume_db = float(np.clip(math.floor(setup.ceiling_dbfs - 0.3 - peak_dbfs), -180, 0))
    volume_db = volume_db or 0.0
    rig.set_volume_db(volume_db)
    note(
        f"output: the volume is {volume_db:g} dB, so full scale is "
        f"{scale_db_spl - volume_db:.1f} dB SPL. Set this with --volume"
    )
    return rig


def rig_for_device(
    setup: Setup,
    sample_rate: int,
    channels: int,
    ears: Ears | None,
    scale_db_spl: float | None,
    volume_db: float | None,
    note: Callable[[str], None],
) -> Rig:
    """The aid for a microphone, at a volume that is safe to start with."""
    assumed_db_spl = LIVE_FULL_SCALE_DB_SPL if scale_db_spl is None else scale_db_spl
    rig = setup.rig(sample_rate, channels, ears or "both", assumed_db_spl)
    if volume_db is None:
        volume_db = safe_volume_db(rig)
    rig.set_volume_db(volume_db)
    note(
        f"the input's full scale is taken as {assumed_db_spl:g} dB SPL, and the volume starts at "
        f"{volume_db:g} dB. Set these with --calibration and --volume"
    )
    return rig


def safe_volume_db(
    rig: Rig, most_gain_db: float = LIVE_START_GAIN_DB, levels_db_spl: ArrayLike | None = None
) -> float:
    """The volume at which the whole chain has at most `most_gain_db`, at any frequency.

    By default that is for input at 65 dB SPL. A simulated loss is heard with normal hearing, and
    its chain has most gain on loud sounds, so there it is for any level.
    """
    simulated = rig.last is not rig.aid
    if levels_db_spl is None:
        levels_db_spl = _TRIAL_LEVELS_DB_SPL if simulated else SPEECH_DB_SPL
    levels = np.asarray(levels_db_spl, float).reshape(-1, 1)
    gains_db = rig.aid.greatest_gains_db(_TRIAL_HZ, levels)
    if simulated:
        for ear, aided_db in enumerate(gains_db):
            aided_db += rig.last.greatest_gains_db(_TRIAL_HZ, levels + aided_db)[ear]
    elif rig.aid.levels == "speech":  # in the treble, speech gets more than a tone of its level
        of_speech_db = [t.gains_db(_TRIAL_HZ, x) for t in rig.aid.targets for x in levels.ravel()]
        gains_db = np.append(gains_db, np.max(of_speech_db) + _SPEECH_ERROR_DB)
    return min(math.floor(round(most_gain_db - gains_db.max(), 1)), 0)


def level_dbfs(source: str, progress: Progress | None = None) -> float:
    """The mean level of all channels. Invalid samples count as zero, as they do in a processor."""
    with AudioReader(source) as reader:
        energy = sum(np.sum(x[np.abs(x) <= MAX_SAMPLE] ** 2) for x in reported(reader, progress))
        return float(10 * np.log10(max(energy / (reader.frames_read * reader.channels), _FLOOR)))


def _peak_dbfs(processor: Processor, source: str, progress: Progress | None) -> float:
    """The largest sample that `processor` makes of `source`."""
    with AudioReader(source) as reader:
        blocks = aligned(processor.process, reported(reader, progress), processor.delay_samples)
        return float(20 * np.log10(max(np.abs(block).max(initial=_FLOOR) for block in blocks)))
