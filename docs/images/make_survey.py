"""Draws survey.png: two days of made traffic in hourly files, with three of them missing."""

import contextlib
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy import signal

from rtbank.cli import main
from tests.support.files import broadcast_wav

PICTURE = Path(__file__).resolve().with_name("survey.png")
RATE, START = 2000, datetime(2026, 5, 11, 7)
OPTIONS = "--calibration 114 --interval 15min --align --metrics LAeq,LAFmax,LAF90 --periods"

rng = np.random.default_rng(0)
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for hour in sorted({*range(48)} - {29, 30, 31}):
        busy = np.interp(
            (START.hour + hour) % 24, [0, 4, 8, 12, 17, 24], [0.1, 0.02, 1, 0.6, 1, 0.1]
        )
        cars = (rng.random(3600) < busy / 8) * rng.lognormal(0, 0.8, 3600)
        powers = np.convolve(cars, signal.windows.gaussian(21, 2.5), "same") + 0.002 + busy / 50
        hum = signal.lfilter([1], [1, -0.8], rng.standard_normal(3600 * RATE))
        sound = 0.004 * np.repeat(np.sqrt(powers), RATE) * hum
        broadcast_wav(Path(f"site/{hour}.wav"), sound, RATE, START + timedelta(hours=hour))
    main(["analyze", "site", "--join", *OPTIONS.split(), "--plot", str(PICTURE), "--force"])
