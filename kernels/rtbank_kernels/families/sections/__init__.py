"""Lays cascades of sections out in vectors, each in the cheapest form that suits its bands."""

from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from rtbank_kernels.families.sections import passes
from rtbank_kernels.families.sections.passes import BAND_PASS, GENERAL, MONIC, MOST_SECTIONS, Pass
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Taps
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.packing import Fixed
from rtbank_kernels.native.vector import lane_count, padded

_PASS_THROUGH = np.array([1.0, 0, 0, 1, 0, 0])
_CANCELLING = np.array([1.0, 0, -1, 1, 0, -1])  # passes a band-pass's output through, in its form
_PIECE_BYTES = 16_384


class Sections(Protocol):
    """What the kernel reads of a design."""

    @property
    def sos(self) -> Array: ...


class _Vector(NamedTuple):
    column: int
    passes: list[Pass]


def build_taps(design: Sections, dtype: np.dtype[Any], analytic: bool) -> Taps:
    """One channel's kernel. Its taps are the bands."""
    count, step = len(design.sos), lane_count(dtype)
    step *= 2 if count >= 2 * step else 1
    between = memory.scratch((MAX_FRAMES, step), dtype)
    # Part of a vector is slow to store. So the last one's spare lanes are its lowest, and it runs
    # first: they write zeros, which the vector below overwrites.
    vectors = []
    for first in reversed(range(0, count, step)):
        column = min(first, max(count - step, 0))
        vectors.append(_Vector(column, _passes(design.sos[first:][:step], first - column, between)))
    width = padded(count, dtype)
    fused, squared = partial(_fused, vectors, count), partial(_squared, vectors, count)
    return Taps(_kernel(vectors, passes.VECTORS, width), width, np.arange(count), fused, squared)


def _fused(vectors: list[_Vector], count: int, weights: Array, stride: int) -> Kernel | None:
    """`Taps.fused`: the design's own bands need no mixing."""
    if not np.array_equal(weights, np.eye(count)):
        return None
    is_whole = count >= vectors[0].passes[0].gain.size
    return _kernel(vectors, passes.VECTORS if is_whole else passes.PART, stride)


def _squared(
    vectors: list[_Vector], count: int, weights: Array, stride: int, shift: int
) -> tuple[Kernel, Array] | None:
    """`Taps.squared`, for the same."""
    if not np.array_equal(weights, np.eye(count)):
        return None
    return _kernel(vectors, passes.SQUARES, stride, shift), np.ones(count)


def _kernel(vectors: list[_Vector], output: int, stride: int, shift: int = 0) -> Kernel:
    dtype, kernels = vectors[0].passes[0].gain.dtype, []
    for column, (*earlier, last) in vectors:
        last = last._replace(output=Fixed(output), column=column, stride=stride, row_shift=shift)
        kernels += [Kernel(passes.run_pass, own, dtype, dtype) for own in (*earlier, last)]
    if len(kernels) == 1:
        return kernels[0]
    frames = max(_PIECE_BYTES // (stride * dtype.itemsize) // 32, 1) * 32
    piece_frames = MAX_FRAMES if output == passes.SQUARES else frames
    return Kernel(passes.run, passes.Passes(kernels, piece_frames, stride, shift), dtype, dtype)


def _passes(sos: Array, first_lane: int, between: Array) -> list[Pass]:
    """For one vector of bands."""
    is_used = np.any(sos != _PASS_THROUGH, axis=2)
    length = 1 + int(np.flatnonzero(is_used.any(axis=0)).max(initial=0))
    form, sos = _cheapest_form(sos[:, :length], is_used[:, :length])
    dtype, step, result = between.dtype, between.shape[1], list[Pass]()
    for part in np.array_split(sos, -(-length // MOST_SECTIONS), axis=1):
        gains = np.ones(part.shape[:2]) if form == GENERAL else part[..., 0]
        b0, b1, b2 = np.moveaxis(part[..., :3], 2, 0) / gains
        a1, a2 = part[..., 4], part[..., 5]
        side = np.where((a1 > 0) & (form == GENERAL), -1.0, 1.0)
        carried = side * (2 if form == GENERAL else 1)
        from_value, from_slope = b0 + side * b1 + b2, carried * b0 + b1
        terms = np.array([-(1 + side * a1 + a2), -(carried + a1), from_value, from_slope, b0, side])
        if form == MONIC:  # its output starts from its input, so as not to wait for the new slope
            terms[[passes.FROM_VALUE, passes.FROM_SLOPE]] += terms[
                [passes.STIFFNESS, passes.DAMPING]
            ]
        spare = first_lane, step - first_lane - len(sos)
        result.append(
            Pass(
                gain=memory.constant(np.pad(gains.prod(axis=1), spare), dtype),
                terms=memory.constant(
                    np.pad(np.moveaxis(terms, 2, 0), ((0, 0), (0, 0), spare)), dtype
                ),
                state=memory.state((part.shape[1], 2, step), dtype),
                between=between,
                lanes=Fixed(step),
                sections=Fixed(part.shape[1]),
                form=Fixed(form),
                is_first=Fixed(not result),
                output=Fixed(passes.ONWARD),
                column=0,
                band_count=len(sos),
                stride=0,
                row_shift=0,
            )
        )
    return result


def _cheapest_form(sos: Array, is_used: Array) -> tuple[int, Array]:
    """The form, and the same filters as its sections."""
    firsts = np.abs(sos[..., 0])
    # A pass takes the product of its sections' b0 as one gain, which float32 must hold.
    gain_is_moderate = np.all(np.abs(np.log10(firsts + 1e-99)).sum(axis=1) < 24)
    is_off_nyquist = np.all(1 - sos[..., 4] + sos[..., 5] > 0.01)
    if not (
        gain_is_moderate and is_off_nyquist and np.all(np.abs(sos[..., 1:3]).T < 100 * firsts.T)
    ):
        return GENERAL, sos
    # As many zeros at 1 as at -1, and no others, can be paired off whatever sections they are in.
    b1, b2 = sos[..., 1] / sos[..., 0], sos[..., 2] / sos[..., 0]
    is_at_ends = np.isin(np.round(b1 + 1j * b2, 13), [-1j, 2 + 1j, -2 + 1j]) | ~is_used
    pads_last = is_used[:, 0].all() and np.all(is_used[:, 1:] <= is_used[:, :-1])
    if not (is_at_ends.all() and pads_last and np.allclose(b1.sum(axis=1), 0)):
        return MONIC, sos
    paired = np.where(is_used[..., None], sos, _CANCELLING)
    paired[..., 1], paired[..., 2] = 0, -paired[..., 0]
    return BAND_PASS, paired
