"""Plots, a module for each subject. They need no display and leave pyplot's state alone."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from rtbank.io.outputs import PathLike, check_output
from rtbank.text import printable, short_hz
from rtbank_designs.support.atomic import replacing
from rtbank_designs.support.errors import ArgumentError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")


def new_figure(width_in: float = 10, height_in: float = 6) -> "Figure":
    """An empty figure that lays itself out. Add axes with its `subplots`."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width_in, height_in), dpi=120, layout="constrained")


def label(text: object) -> str:
    """Users' text for a title or legend: dollar signs do not start mathematics."""
    return printable(text).replace("$", r"\$")


def frequency_axis(axes: "Axes", *, log: bool = True, vertical: bool = False) -> None:
    """Label one axis in Hz, with ticks such as 500, 1k and 2k."""
    from matplotlib import ticker

    axis = axes.yaxis if vertical else axes.xaxis
    if log:
        (axes.set_yscale if vertical else axes.set_xscale)("log")
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_minor_formatter(ticker.NullFormatter())
    axis.set_major_formatter(ticker.FuncFormatter(lambda freq_hz, _: short_hz(freq_hz)))
    axis.set_label_text("Frequency (Hz)")


def check_path(path: PathLike, *, force: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before the work, a name that `save` could not or should not write."""
    _format(path)
    check_output(path, force=force, inputs=inputs)


def save(figure: "Figure", path: PathLike, *, force: bool = True) -> None:
    """Write `figure` in the format that the name ends in. The file appears only when whole."""
    with replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file name in another script
        figure.savefig(temporary, format=_format(path))
        check_output(path, force=force)  # one may have appeared since `check_path`


def _format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise ArgumentError(f"cannot plot to {path}: the name must end in .png, .svg or .pdf")
    return suffix
