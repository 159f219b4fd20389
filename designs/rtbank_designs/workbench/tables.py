"""Lays a report out as plain text."""

import math
from collections.abc import Iterable, Sequence

from rtbank_designs.workbench.figures import Figures, Rounding

_UNITS = {"db": "dB", "hz": "Hz", "ms": "ms", "samples": "samples", "percent": "%"}
_LABELS = {"Snr": "Signal-to-noise ratio"}
_IEC_CLASSES = {0: "meets neither class", 1: "class 1", 2: "class 2"}
_BAND_HEADINGS = (
    ("Band", "Centre", "Lower", "Upper", "-3 dB", "-3 dB", "Stopband", "Ripple", "Delay", "Rate"),
    ("", "Hz", "edge Hz", "edge Hz", "from Hz", "to Hz", "dB", "dB", "ms", "Hz"),
)


def describe(report: Figures) -> str:
    """The bands, then the figures of the whole design, beside the unrounded ones if any."""
    title = f"{report.family} design: {len(report.centers_hz)} bands at {report.sample_rate} Hz"
    figures = _summary(report)
    rows: list[Sequence[str]] = list(figures.items())
    if report.rounding:
        before = _summary(report.rounding.unrounded)
        rows = [("", "Rounded", "Unrounded"), *((k, v, before.get(k, "")) for k, v in rows)]
    parts = [title, columns([*_BAND_HEADINGS, *_bands(report)], ">"), columns(rows, "<")]
    if report.rounding:
        parts.append(columns(_losses(report.rounding), "<"))
    return "\n\n".join(parts)


def _summary(report: Figures) -> dict[str, str]:
    where = "at every frequency" if report.has_fixed_delay else "near 1 kHz"
    delay_ms = 1000 * report.delay_samples / report.sample_rate
    peak_db, low_db, high_db = (
        round(level, 3) + 0.0 for level in (report.peak_gain_db, *report.power_sum_db)
    )
    rows = {
        "Stable": "yes" if report.stable else "NO",
        "Largest pole radius": f"{report.pole_radius:.7g}",
        "Stopband attenuation": _decibels(report.stopband_db, ".1f"),
        "Passband ripple": _decibels(report.ripple_db, ".3g"),
        "Peak gain": f"{peak_db:+.3f} dB",
        "Power sum": f"{low_db:+.3f} to {high_db:+.3f} dB",
        "Reconstruction flat within": _decibels(report.flatness_db, ".2g"),
        "Reconstruction error": _decibels(report.reconstruction_error_db, ".1f"),
        f"Delay {where}": f"{report.delay_samples} samples, {delay_ms:.3g} ms",
        "Multiplications per sample": f"{report.multiplications:.5g}",
        "IEC 61260-1": "" if report.iec_class is None else _IEC_CLASSES[report.iec_class],
    }
    for name, value in report.figures.items():
        stem, _, unit = name.rpartition("_")
        label = (stem if unit in _UNITS else name).replace("_", " ").capitalize()
        rows[_LABELS.get(label, label)] = f"{value:.4g} {_UNITS.get(unit, '')}"
    return {label: text for label, text in rows.items() if text}


def _bands(report: Figures) -> Iterable[Sequence[str]]:
    for band, center_hz in enumerate(report.centers_hz):
        freqs_hz = center_hz, *report.edges_hz[band], *report.half_power_hz[band]
        yield (
            str(band),
            *(f"{freq_hz:.1f}" for freq_hz in freqs_hz),
            _number(report.band_stopband_db[band], ".1f"),
            _number(report.band_ripple_db[band], ".3f"),
            _number(report.group_delay_ms[band], ".2f"),
            f"{report.band_rates_hz[band]:.6g}",
        )


def _losses(rounding: Rounding) -> list[Sequence[str]]:
    bits = rounding.bits if isinstance(rounding.bits, dict) else {"all multipliers": rounding.bits}
    rows = {f"Word length, {group}": f"{length} bits" for group, length in bits.items()}
    rows["Largest change in a response"] = _decibels(rounding.error_db, ".1f")
    rows["Stopband attenuation lost"] = _decibels(rounding.stopband_lost_db, ".2f")
    rows["Passband ripple added"] = _decibels(rounding.ripple_added_db, ".2g")
    return [(label, text) for label, text in rows.items() if text]


def _decibels(value: float | None, style: str) -> str:
    return "" if value is None else f"{value:{style}} dB"


def _number(value: float, style: str) -> str:
    return "-" if math.isnan(value) else f"{value:{style}}"


def columns(rows: Sequence[Sequence[str]], align: str) -> str:
    """Rows of text, lined up to the left (<) or right (>)."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            f"{cell:{align}{width}}" for cell, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in rows
    )
