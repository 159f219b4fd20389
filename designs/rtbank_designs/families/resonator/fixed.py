"""The resonator loop in integers.

Each resonator is two integrators with one coupling, so rounding cannot move it off the unit circle.
That form grows without bound towards Nyquist. So a resonator above a quarter of the sample rate
runs as its mirror image about that frequency, and changes sign with every sample.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rtbank_designs.families.shared import loop
from rtbank_designs.fixed import scaling
from rtbank_designs.fixed.arithmetic import Arithmetic, Words
from rtbank_designs.fixed.bank import FixedBank, Program, Table
from rtbank_designs.support.arrays import Integers, Reals
from rtbank_designs.support.errors import Error

_TYPES = """\
/* Two integrators in a ring, both fed by the loop's error. */
typedef struct {
    word coupling, in_phase_gain, quadrature_gain;
} resonator;"""

_STEP = """\
wide sum = x + HALF(ERROR_SHIFT);
word error;
size_t i, j;

for (i = 0; i < RESONATORS; i++)
    sum -= state->outputs[i];
SATURATE(sum, ERROR_SHIFT);
error = TO_WORD(sum, ERROR_SHIFT);

for (i = 0; i < BANDS; i++) {
    const word *outputs = state->outputs + window_starts[i];

    sum = HALF(WEIGHT_SHIFT) + (wide)weights[i][WINDOW] * error;
    for (j = 0; j < WINDOW; j++)
        sum += (wide)weights[i][j] * outputs[j];
    SATURATE(sum, WEIGHT_SHIFT);
    bands[i] = TO_SAMPLE(TO_WORD(sum, WEIGHT_SHIFT));
}

for (i = 0; i < RESONATORS; i++) {
    const resonator *r = &resonators[i];
    wide in_phase = state->in_phase[i], quadrature = state->quadrature[i];

    quadrature += (wide)r->coupling * state->outputs[i];
    quadrature += (wide)r->quadrature_gain * error;
    SATURATE(quadrature, LOOP_SHIFT);
    in_phase += (wide)r->in_phase_gain * error;
    in_phase -= (wide)r->coupling * TO_WORD(quadrature, LOOP_SHIFT);
    if (i + 1 > UNMIRRORED) { /* above a quarter of the sample rate: run as a mirror image */
        in_phase = MIRRORED(in_phase, LOOP_SHIFT);
        quadrature = MIRRORED(quadrature, LOOP_SHIFT);
    }
    SATURATE(in_phase, LOOP_SHIFT);
    state->in_phase[i] = in_phase;
    state->quadrature[i] = quadrature;
    state->outputs[i] = TO_WORD(in_phase, LOOP_SHIFT);
}"""


class _Structure(NamedTuple):
    """The coefficients before rounding. The error has fewer fraction bits than the states."""

    resonators: Reals
    """A row for each: coupling, in-phase gain, quadrature gain."""
    signs: Integers
    members: Integers
    """The resonators of each band."""
    weights: Reals
    """A row for each band: the weights of its members, then that of the error."""
    headroom_bits: int
    error_shift: int


class FixedResonators(FixedBank):
    """A `ResonatorDesign` in integers."""

    def __init__(self, design: Any, arithmetic: Arithmetic) -> None:
        self.arithmetic, self.band_count, self._design = arithmetic, design.band_count, design
        self._structure = exact = _structure(design)
        self.input_headroom_bits = self.output_headroom_bits = exact.headroom_bits
        arithmetic.check_headroom(exact.headroom_bits + exact.error_shift)
        sums = exact.resonators[:, [0, 1]], exact.resonators[:, [0, 2]]
        self._loop_shift = arithmetic.shift_for(*sums, onto_state=True)
        self._weight_shift = arithmetic.shift_for(exact.weights)
        self._resonators = arithmetic.coefficients(exact.resonators, self._loop_shift)
        self._weights = arithmetic.coefficients(exact.weights, self._weight_shift)

    @property
    def stable(self) -> bool:
        couplings, in_phase, quadrature = np.ldexp(self._resonators.T, -self._loop_shift)
        signs, cosines = self._structure.signs, np.sqrt(1 - couplings**2 / 4)
        imaginary = signs * (quadrature - in_phase * couplings / 2) / cosines
        counts = loop.multiplicities(self._design.resonator_angles)
        if np.any((couplings == 0) & (counts == 2)):
            return False  # its quadrature integrator is cut off from the feedback
        gains = (in_phase + 1j * imaginary) / counts / 2**self._structure.error_shift
        try:
            unfolded = np.where(signs > 0, couplings, 2 * cosines)
            return bool(replace(self._design, couplings=unfolded, gains=gains).stable)
        except Error:  # two resonators have changed places
            return False

    def program(self) -> Program:
        count, (_, signs, members, _, _, error_shift) = len(self._resonators), self._structure
        return Program(
            state={
                "in_phase": ("wide", count),
                "quadrature": ("wide", count),
                "outputs": ("word", count),
            },
            constants={
                "RESONATORS": count,
                "UNMIRRORED": int(np.sum(signs > 0)),
                "WINDOW": members.shape[1],
                "ERROR_SHIFT": error_shift,
                "LOOP_SHIFT": self._loop_shift,
                "WEIGHT_SHIFT": self._weight_shift,
            },
            types=_TYPES,
            tables=[
                Table("resonator resonators[RESONATORS]", self._resonators),
                Table("uint16_t window_starts[BANDS]", members[:, 0]),
                Table("word weights[BANDS][WINDOW + 1]", self._weights),
            ],
            step=_STEP,
        )

    def run(self, pieces: Iterator[Words]) -> Iterator[Words]:
        arithmetic, (_, signs, members, _, _, error_shift) = self.arithmetic, self._structure
        count, dtype = len(signs), arithmetic.dtype
        couplings, gains = self._resonators[:, 0].copy(), self._resonators[:, 1:].T.copy()
        states, both_signs = np.zeros((2, count), dtype), np.array([signs, signs], dtype)
        in_phase, quadrature = states
        outputs, turned = np.zeros((2, count), dtype)
        offsets = arithmetic.mirror_offsets(both_signs, self._loop_shift)
        cut = arithmetic.cutting(self._loop_shift, (count,))
        for piece in pieces:
            history, errors = np.empty((len(piece) + 1, count), dtype), []
            history[0] = outputs
            for x, following in zip(piece.tolist(), history[1:], strict=True):
                error = arithmetic.narrowed_one(x - np.add.reduce(outputs).item(), error_shift)
                errors.append(error)
                states += gains * error
                quadrature += couplings * outputs
                cut(quadrature, turned)
                in_phase -= couplings * turned
                states *= both_signs
                states += offsets
                cut(in_phase, outputs := following)
            sums = np.einsum("fbw,bw->fb", history[:-1, members], self._weights[:, :-1])
            sums += np.outer(errors, self._weights[:, -1])
            yield arithmetic.narrowed(sums, self._weight_shift)


@lru_cache(maxsize=4)
def _structure(design: Any) -> _Structure:
    angles, count = design.resonator_angles, len(design.gains)
    signs = np.where(angles > np.pi / 2, -1, 1)
    halves = np.minimum(angles, np.pi - angles) / 2
    gains = loop.multiplicities(angles) * design.gains
    # With these gains, the in-phase integrator holds the real part of Zhang's s_i and its image.
    couplings = 2 * np.sin(halves)
    quadrature_gains = gains.real * np.sin(halves) + signs * gains.imag * np.cos(halves)
    members = design.window_starts[:, None] + np.arange(design.windows.shape[1])
    windows = design.signed_windows
    weights = np.c_[windows, design.error_share * np.sum(windows * gains.real[members], axis=1)]

    # Each signal as a row of weights on the in-phase states, the quadrature states and the input.
    in_phase, quadrature, (x,) = np.vsplit(np.eye(2 * count + 1), [count, 2 * count])
    error = x - in_phase.sum(axis=0)
    bands = np.outer(weights[:, -1], error)
    bands[np.arange(len(members))[:, None], members] += windows
    quadrature = quadrature + couplings[:, None] * in_phase + np.outer(quadrature_gains, error)
    in_phase = in_phase - couplings[:, None] * quadrature + np.outer(gains.real, error)
    step = np.vstack([in_phase, quadrature]) * np.r_[signs, signs][:, None]
    states, outputs = map(scaling.headroom_bits, scaling.absolute_sums(step, np.r_[[error], bands]))
    headroom = int(max(states.max(), outputs[1:].max(), 0))
    error_shift = int(max(outputs[0] - headroom, 1))
    weights[:, -1] *= 2**error_shift
    resonators = np.c_[couplings, np.ldexp(np.c_[gains.real, quadrature_gains], error_shift)]
    return _Structure(resonators, signs, members, weights, headroom, error_shift)
