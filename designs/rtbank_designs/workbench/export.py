"""Gathers the arrays that take a design to another program, and writes them."""

import dataclasses
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbank_designs import storage
from rtbank_designs.contract import Bits, Contract
from rtbank_designs.fields import layouts
from rtbank_designs.fixed.arithmetic import MAX_BITS, Arithmetic
from rtbank_designs.support import checks, shortfalls
from rtbank_designs.support.atomic import replacing, replacing_together
from rtbank_designs.support.errors import ArgumentError, DesignError
from rtbank_designs.workbench import c_files, c_header, measure, quantization, sections, simulation
from rtbank_designs.workbench.quantization import quantize

Form = Literal["structure", "sos", "ba"]
_FilterForm = Literal["sos", "ba"]
Arrays = dict[str, NDArray[Any]]

_NOTICEABLE_ERROR_DB = -40.0  # about 0.1 dB in a passband


class Contents(NamedTuple):
    """What is exported."""

    arrays: Arrays
    """By name. A scalar has no axes."""
    description: dict[str, Any]
    left_out: list[int]
    """The bands that have no sound filter of the form asked for."""


def export(
    design: Contract,
    path: str | os.PathLike[str],
    form: Form,
    bits: Bits | None,
    dtype: str,
    name: str | None,
) -> list[int]:
    """See `Design.export`."""
    suffix = check_suffix(path)
    if suffix == ".json":
        if (form, dtype) != ("structure", "float64"):
            raise ArgumentError("a design file holds the structure in float64. Use .h or .npz")
        storage.save(design if bits is None else quantize(design, bits), path)
        return []
    prefix = c_header.prefix(name, Path(path).stem)
    if suffix == ".c":
        if (form, dtype) != ("structure", "float64"):
            raise ArgumentError("form and dtype do not go with integer C. Use .h or .npz")
        _write_integer_c(design, written_files(path), bits, prefix)
        return []
    arrays, description, left_out = contents(design, form, bits, dtype)
    with replacing(path) as temporary, temporary.open("wb") as file:
        if suffix == ".h":
            file.write(c_header.text(prefix, arrays, description).encode("ascii"))
        else:
            members: dict[str, Any] = {"description": json.dumps(description), **arrays}
            np.savez(file, **members)
    return left_out


def check_suffix(path: str | os.PathLike[str]) -> str:
    """The ending of `path`, which chooses the format."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".h", ".c", ".npz", ".json"):
        raise ArgumentError(f"cannot export to {path}: the name must end in .h, .c, .npz or .json")
    return suffix


def written_files(path: str | os.PathLike[str]) -> list[Path]:
    """The files that an export to `path` writes: C code comes with a header."""
    file = Path(path)
    return [file, file.with_suffix(".h")] if file.suffix.lower() == ".c" else [file]


def _write_integer_c(design: Contract, paths: list[Path], bits: Bits | None, prefix: str) -> None:
    if isinstance(bits, Mapping):
        raise ArgumentError("integer C has one word length throughout. Give a number, such as 32")
    bank = simulation.fixed_bank(design, Arithmetic(MAX_BITS if bits is None else bits))
    figures = simulation.measure(design, bank.arithmetic.bits)
    if not figures.stable:
        raise DesignError(figures.shortfall)
    texts = c_files.texts(design, bank, prefix, paths[1].name)
    with replacing_together(paths) as temporaries:
        for temporary, text in zip(temporaries, texts, strict=True):
            temporary.write_bytes(text.encode("ascii"))
    if figures.shortfall:
        shortfalls.report(figures.shortfall, stacklevel=4)  # the caller of Design.export


def contents(design: Contract, form: Form, bits: Bits | None, dtype: str) -> Contents:
    """The arrays of one `form` of the design, with the frequencies of its bands."""
    checks.choice("form", form, ("structure", "sos", "ba"))
    precision = np.dtype(checks.choice("dtype", dtype, sections.TOLERANCES))
    if bits is not None and form != "structure":
        raise ArgumentError(f"bits applies to the form 'structure' only, not to {form!r}")
    if bits is not None:
        design = quantize(design, bits)
    design.require_stable()
    if form == "structure" and bits is None and precision != np.float64:
        _check_precision(design, precision)
    arrays: Arrays = {
        "sample_rate": np.array(design.sample_rate),
        "band_count": np.array(design.band_count),
        "centers_hz": design.centers_hz,
        "edges_hz": design.edges_hz,
    }
    left_out: list[int] = []
    if form == "structure":
        arrays |= _structure(design) | ({} if bits is None else _fixed_point(design, bits))
    else:
        try:
            filters = dict(sections.sound_filters(design, form, precision))
        except DesignError as error:
            if form == "sos":
                remedy = _remedy(design, form, dtype)
                raise DesignError(f"cannot export the form {form!r}: {error}. {remedy}") from error
            filters = {}  # the polynomials of all bands are found together, or none is
        if not filters:
            remedy = _remedy(design, form, dtype)
            raise DesignError(
                f"no band is numerically sound in the form {form!r} in {dtype}. {remedy}"
            )
        left_out = [band for band in range(design.band_count) if band not in filters]
        for band, rows in filters.items():
            if form == "sos":
                arrays[f"sos_{band}"] = rows
            else:
                b, a = (np.trim_zeros(half, "b") for half in np.hsplit(rows[0], 2))
                arrays |= {f"b_{band}": b, f"a_{band}": a}
    description = {"family": design.family, "form": form, "spec": dict(design.spec)}
    return Contents({k: _cast(v, precision) for k, v in arrays.items()}, description, left_out)


def _remedy(design: Contract, form: _FilterForm, dtype: str) -> str:
    """Advises only a form and precision that were tried and gave filters."""
    other: _FilterForm = "ba" if form == "sos" else "sos"
    trials = dict.fromkeys([(form, "float64"), (other, dtype), (other, "float64")])
    trials.pop((form, dtype), None)
    for trial_form, trial_dtype in trials:
        with suppress(DesignError):
            filters = sections.sound_filters(design, trial_form, np.dtype(trial_dtype))
            # Sections can be refused at any band, and polynomials only before the first.
            if dict(filters if trial_form == "sos" else islice(filters, 1)):
                return f"Try {trial_form!r} in {trial_dtype}, or export the structure"
    return "Export the structure, the only form that holds these bands"


def _check_precision(design: Contract, precision: np.dtype[Any]) -> None:
    names = [name for name, layout in layouts(design).items() if layout.multiplier]
    fields: dict[str, Any] = {n: _cast(np.asarray(getattr(design, n)), precision) for n in names}
    rounded = dataclasses.replace(design, **fields)
    if not rounded.stable:
        raise DesignError(
            f"this design is unstable with its coefficients in {precision}. Use float64"
        )
    if (error_db := measure.response_error_db(rounded, design)) > _NOTICEABLE_ERROR_DB:
        shortfalls.report(
            f"dtype={precision} changes a band's response by up to {error_db:.0f} dB relative to "
            "unit gain. Use float64",
            stacklevel=5,  # the caller of Design.export
        )


def _structure(design: Contract) -> Arrays:
    values = {name: getattr(design, name) for name in ["delay_samples", *layouts(design)]}
    return {name: np.asarray(v) for name, v in (values | design.derived_constants()).items()}


def _fixed_point(rounded: Contract, bits: Bits) -> Arrays:
    """Each multiplier field as integers on the finest binary point among its groups."""
    exact = rounded.unrounded or rounded
    lengths = quantization.word_lengths(exact, bits)
    points: dict[str, int] = {}
    longest: dict[str, int] = {}
    for group, masks in exact.multiplier_groups().items():
        for name, mask in masks.items():
            values = quantization.as_reals(np.asarray(getattr(exact, name))[mask])
            point = quantization.Format.holding(values, lengths[group]).fraction_bits
            points[name] = max(point, points.get(name, point))
            longest[name] = max(lengths[group], longest.get(name, 0))
    arrays: Arrays = {}
    for name, point in points.items():
        words = np.rint(np.ldexp(quantization.as_reals(getattr(rounded, name)), point))
        needed = np.log2(max(words.max() + 1, -words.min(), 1)) + 1
        if needed > 64:
            raise DesignError(f"the words of {name} do not fit 64 bits with one binary point")
        width = next(n for n in (8, 16, 32, 64) if n >= max(needed, longest[name]))
        arrays[name] = words.astype(f"int{width}")
        arrays[f"{name}_fraction_bits"] = np.array(point)
    return arrays


def _cast(array: NDArray[Any], precision: np.dtype[Any]) -> NDArray[Any]:
    if array.dtype.kind not in "fc":
        return array
    return array.astype(precision if array.dtype.kind == "f" else np.result_type(precision, 1j))
