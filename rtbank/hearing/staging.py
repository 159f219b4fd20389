"""Gain staging: what full scale is in dB SPL, and a volume at which an aid's output is safe."""

import math

import numpy as np

from rtbank.hearing.aid import HearingAid
from rtbank.hearing.aid_chain import AidChain
from rtbank.hearing.loss import HearingLoss
from rtbank.io.processing import Progress, aligned, reported
from rtbank.io.reader import AudioReader
from rtbank.metering.calibration import MAX_DB_SPL
from rtbank_kernels.engine.entry import MAX_SAMPLE

LIVE_FULL_SCALE_DB_SPL = 100.0
SPEECH_DB_SPL = 65.0
LIVE_START_GAIN_DB = 10.0

_TRIAL_VOLUME_DB = -150.0  # low enough that the limiter leaves any peak as it is
_TRIAL_LEVELS_DB_SPL = np.arange(0.0, 125, 2.5)
_TRIAL_HZ = 1000 * 2 ** (np.arange(-44, 49) / 12)
_SPEECH_ERROR_DB = 2.0  # by which the gain for speech may pass its target
_FLOOR = 1e-20


def scale_for_level(mean_dbfs: float, level_db_spl: float | None = None) -> float:
    """The full scale, in dB SPL, that puts a recording at this level, or at that of speech."""
    wanted_db_spl = SPEECH_DB_SPL if level_db_spl is None else level_db_spl
    return min(max(wanted_db_spl - mean_dbfs, 0), MAX_DB_SPL)


def unlimited_volume_db(chain: AidChain, source: str, progress: Progress | None = None) -> float:
    """The volume, at most 0 dB, at which a recording stays under the limiter."""
    chain.set_volume_db(_TRIAL_VOLUME_DB)
    processor = chain.processor
    with AudioReader(source) as reader:
        blocks = aligned(processor.process, reported(reader, progress), processor.delay_samples)
        peak = max(np.abs(block).max(initial=_FLOOR) for block in blocks)
    room_db = chain.last.ceiling_dbfs - 0.3 - 20 * np.log10(peak) + _TRIAL_VOLUME_DB
    return float(np.clip(math.floor(room_db), -180, 0))


def safe_volume_db(aid: HearingAid, loss: HearingLoss | None = None) -> float:
    """The volume at which no frequency has more than `LIVE_START_GAIN_DB`.

    That is for input at 65 dB SPL. A simulated loss is heard with normal hearing, and its chain has
    most gain on loud sounds, so there it is for any level.
    """
    levels = np.reshape(_TRIAL_LEVELS_DB_SPL if loss else SPEECH_DB_SPL, (-1, 1))
    gains_db = aid.greatest_gains_db(_TRIAL_HZ, levels)
    if loss:
        for ear, aided_db in enumerate(gains_db):
            aided_db += loss.greatest_gains_db(_TRIAL_HZ, levels + aided_db)[ear]
    elif aid.levels == "speech":  # in the treble, speech gets more than a tone of its level
        of_speech_db = [t.gains_db(_TRIAL_HZ, x) for t in aid.targets for x in levels.ravel()]
        gains_db = np.append(gains_db, np.max(of_speech_db) + _SPEECH_ERROR_DB)
    return min(math.floor(round(LIVE_START_GAIN_DB - gains_db.max(), 1)), 0)


def level_dbfs(source: str, progress: Progress | None = None) -> float:
    """The mean level of all channels. Invalid samples count as zero, as they do in a processor."""
    with AudioReader(source) as reader:
        energy = sum(np.sum(x[np.abs(x) <= MAX_SAMPLE] ** 2) for x in reported(reader, progress))
        return float(10 * np.log10(max(energy / (reader.frames_read * reader.channels), _FLOOR)))
