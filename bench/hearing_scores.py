"""Scores `rtbank aid` with pyclarity's HASPI (intelligibility) and HASQI (quality), version 2.

Run it in an environment that has pyclarity; it reaches rtbank only through the command.
It takes about six minutes:

    python -m venv clarity
    clarity/bin/pip install --no-deps pyclarity==0.9.0    # the scores do not need its PyTorch
    clarity/bin/pip install numba scipy soundfile
    clarity/bin/python bench/hearing_scores.py speech.wav --rtbank .venv/bin/rtbank

Scores run from 0 to 1, for an N3 listener and clean speech at three levels: unaided, with
`nal-r` and `fig6`, and with pyclarity's own NAL-R filter as a check. HASQI applies that filter to
its reference, so it favours NAL-R and counts any compression as a loss of quality. One recording
is not enough to rank prescriptions.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from clarity.enhancer.nalr import NALR
from clarity.evaluator.haspi import haspi_v2
from clarity.evaluator.hasqi import hasqi_v2
from clarity.utils.audiogram import Audiogram

N3_DB_HL = {250: 35, 500: 35, 1000: 40, 2000: 50, 4000: 60, 6000: 65}
LEVELS_DB_SPL = (50, 65, 80)
REFERENCE_DB_SPL = 65
FULL_SCALE_DB_SPL = 140  # leaves the limiter idle
NAL_R_TAPS = 220


def at_level(x, level_db_spl):
    return x / np.sqrt(np.mean(x**2)) * 10 ** ((level_db_spl - FULL_SCALE_DB_SPL) / 20)


def aided(command, prescription, x, rate):
    with tempfile.TemporaryDirectory() as folder:
        source, sink = Path(folder) / "in.wav", Path(folder) / "out.wav"
        soundfile.write(source, x, rate, "FLOAT")
        options = f"--audiogram N3 --prescription {prescription} --calibration {FULL_SCALE_DB_SPL}"
        done = subprocess.run(
            [command, "aid", source, sink, *options.split()], capture_output=True, text=True
        )
        if done.returncode or "warning" in done.stderr:
            raise SystemExit(done.stderr)
        return soundfile.read(sink)[0]


def scores(reference, y, rate, audiogram):
    np.random.seed(0)  # the ear model adds noise
    signals = reference, rate, y, rate, audiogram
    return [index(*signals, level1=FULL_SCALE_DB_SPL)[0] for index in (haspi_v2, hasqi_v2)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", help="a mono recording of clean speech")
    parser.add_argument("--rtbank", default="rtbank", help="the command to score")
    arguments = parser.parse_args()
    speech, rate = soundfile.read(arguments.speech)
    if speech.ndim > 1:
        parser.error(f"{arguments.speech} must be mono")
    audiogram = Audiogram(np.array(list(N3_DB_HL.values())), np.array(list(N3_DB_HL)))
    peer = NALR(NAL_R_TAPS, rate)
    chains = {
        "Unaided": lambda x: x,
        "`nal-r`": lambda x: aided(arguments.rtbank, "nal-r", x, rate),
        "pyclarity's NAL-R": lambda x: peer.apply(peer.build(audiogram)[0], x),
        "`fig6`": lambda x: aided(arguments.rtbank, "fig6", x, rate),
    }
    reference = at_level(speech, REFERENCE_DB_SPL)
    print("| HASPI / HASQI |", " | ".join(f"{level} dB SPL" for level in LEVELS_DB_SPL), "|")
    print("|---" * (1 + len(LEVELS_DB_SPL)) + "|")
    for name, chain in chains.items():
        outputs = (chain(at_level(speech, level)) for level in LEVELS_DB_SPL)
        cells = ("{:.3f} / {:.3f}".format(*scores(reference, y, rate, audiogram)) for y in outputs)
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
