"""Measures the aid on recordings of speech: its long-term gain, and its noise reduction.

    python -m bench.hearing_speech talker.wav other.wav --noise cafe.ogg train.ogg

It needs pystoi, and reads the first 9 s of each file. docs/hearing-aid.md gives the results.
"""

import argparse
from pathlib import Path

import numpy as np
from pystoi import stoi

import rtbank
from tests.support.hearing import (
    CLINIC_HZ,
    RATE,
    at_level,
    long_term_gains_db,
    recording,
    speech_and_noise,
)
from tests.support.signals import level_db

LEVELS_DB_SPL = (50, 65, 80)
VOLUME_DB = -30  # leaves the limiter idle
SPEECH_DB_SPL, NOISE_DB_SPL, DEPTH_DB = 65, 60, 12

standard = rtbank.Audiogram.standard
TABLE = rtbank.GainTable({50: {250: 15, 1000: 25, 4000: 35}, 80: {250: 5, 1000: 10, 4000: 19}})
FITTINGS = {name: (standard(name), "fig6") for name in ("N2", "N3", "N4", "S2")}
FITTINGS["table"] = None, TABLE
QUIETED = {"no gain": (None, rtbank.GainTable({65: {1000: 0}}))}
QUIETED |= {rule: (standard("N3"), rule) for rule in ("nal-r", "fig6")}


def make_aid(fitting, **options):
    aid = rtbank.HearingAid(*fitting, levels="speech", **options)
    aid.set_volume_db(VOLUME_DB)
    return aid


def worst_errors_db(fitting, speech):
    aid = make_aid(fitting)
    for level in LEVELS_DB_SPL:
        gains_db = long_term_gains_db(aid, speech, level) - VOLUME_DB
        yield np.abs(gains_db - aid.targets[0].gains_db(CLINIC_HZ, level)).max()


def in_noise(aid, speech, noise):
    """The speech's level, the SNR and the STOI at the output."""
    voice, rest = speech_and_noise(aid, speech, noise)
    delay = aid.delay_samples
    score = stoi(speech[:-delay], (voice + rest)[delay:], RATE)
    return np.array([level_db(voice), level_db(voice) - level_db(rest), score])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("speech", nargs="+", type=Path, help="recordings of clean speech")
    parser.add_argument("--noise", nargs="+", type=Path, default=[], help="recordings of noise")
    arguments = parser.parse_args()
    for path in arguments.speech:
        speech = at_level(recording(path), SPEECH_DB_SPL)
        print(f"{path.name}: worst error in dB at {LEVELS_DB_SPL} dB SPL")
        for name, fitting in FITTINGS.items():
            print(f"  {name:<8}", *(f"{error:.1f}" for error in worst_errors_db(fitting, speech)))
        for noise_path in arguments.noise:
            noise = at_level(recording(noise_path), NOISE_DB_SPL)
            for name, fitting in QUIETED.items():
                aids = (make_aid(fitting, noise_reduction_db=depth) for depth in (0, DEPTH_DB))
                off, on = (in_noise(aid, speech, noise) for aid in aids)
                print(
                    f"  {noise_path.name}, {name}: SNR {on[1] - off[1]:+.1f} dB, "
                    f"speech {on[0] - off[0]:+.1f} dB, STOI {off[2]:.3f} to {on[2]:.3f}"
                )


if __name__ == "__main__":
    main()
