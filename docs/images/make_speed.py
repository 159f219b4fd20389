"""Draws speed.png from the table of levels in performance.md, so that the two always agree."""

import re
from pathlib import Path

from rtbank import plots

PICTURE = Path(__file__).resolve().with_name("speed.png")

page = (PICTURE.parents[1] / "performance.md").read_text(encoding="utf-8")
table = page.partition("| Levels,")[2].partition("\n\n")[0]
rows = re.findall(r"^\| (.+) \| ([\d.]+) \|$", table, re.MULTILINE)
names, times_ns = [name.replace("`", "") for name, _ in rows], [float(ns) for _, ns in rows]

figure = plots.new_figure(8, 3)
axes = figure.subplots()
colours = ["C0" if name.startswith("Meter") else "0.65" for name in names]
bars = axes.barh(names, [1e9 / 48_000 / ns for ns in times_ns], color=colours)
axes.bar_label(bars, [f"{ns:g} ns" for ns in times_ns], padding=4)
axes.invert_yaxis()
axes.margins(x=0.1)
axes.set_xlabel("Third-octave levels at 48 kHz: times real time, on one thread")
axes.spines[["top", "right"]].set_visible(False)
plots.save(figure, PICTURE)
