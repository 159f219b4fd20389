"""Draws presets.png: the bands of eight presets, with the one nearest to 1 kHz picked out."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import rtbank

PICTURE = Path(__file__).resolve().with_name("presets.png")
PRESETS = [
    ["third-octave", "butterworth-third-octave"],
    ["octave", "butterworth-octave"],
    ["sixth-octave", "gammatone"],
    ["bark", "mel"],
]
TICKS_HZ = {31.5: "31.5", 125: "125", 500: "500", 2000: "2k", 8000: "8k"}

freqs_hz = np.geomspace(14, 23_990, 3000)
figure = Figure(figsize=(9, 7.5), layout="constrained")
for name, axes in figure.subplot_mosaic(PRESETS, sharex=True, sharey=True).items():
    design = rtbank.load(name)
    gains_db = 20 * np.log10(np.abs(design.response(freqs_hz)) + 1e-9)
    picked = np.argmin(np.abs(np.log(design.centers_hz / 1000)))
    axes.semilogx(freqs_hz, np.where(gains_db > -30, gains_db, np.nan), color="0.65", linewidth=0.6)
    axes.semilogx(freqs_hz, gains_db[:, picked], color="C0", linewidth=1)
    axes.set(title=name, xlim=freqs_hz[[0, -1]], ylim=(-125, 5), yticks=range(-120, 1, 30))
    axes.set_xticks(list(TICKS_HZ), TICKS_HZ.values())
    axes.minorticks_off()
    axes.grid(alpha=0.25)
figure.supxlabel("Frequency, Hz. The other bands are drawn down to -30 dB", fontsize="medium")
figure.supylabel("Gain, dB", fontsize="medium")
figure.savefig(PICTURE, dpi=100)
