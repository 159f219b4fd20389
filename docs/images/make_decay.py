"""Draws decay.png: `rtbank decay --plot` on a made room, whose bass rings longest."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
import soundfile

import rtbank
from rtbank import plots
from rtbank.plots.decay import decay_figure

PICTURE = Path(__file__).resolve().with_name("decay.png")
RATE = 44_100

bank = rtbank.Bank(rtbank.load("octave", RATE))
sound, floor = np.random.default_rng(3).standard_normal((2, 3 * RATE))
decay_s = np.interp(np.log(bank.centers_hz), np.log([125, 1000, 8000]), [1.7, 1.2, 0.6])
envelopes = 10 ** (-3 * np.arange(3 * RATE)[:, None] / RATE / decay_s)
response = 0.1 * (np.sum(bank.split(sound) * envelopes, axis=1) + 10 ** (-58 / 20) * floor)
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    soundfile.write("hall.wav", response, RATE, "FLOAT")
    plots.save(decay_figure(rtbank.decay_file("hall.wav")), PICTURE)
