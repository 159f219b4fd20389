"""Gives a resonator bank any magnitude response, by weighting its taps.

Real gains on the resonators' outputs are right at their centres and far off between them, because
the phase that they imply is not that of any causal filter. So the target gets the minimum phase
of its magnitude, and every tap gets a weight that is fitted to it.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rtbank_designs.families.resonator.design import ResonatorDesign
from rtbank_designs.families.resonator.lossless import resonator
from rtbank_designs.support.arrays import Complexes, Reals

GainCurve = Callable[[Reals], Reals]
"""Hz to dB."""

_NEPERS_PER_DB = np.log(10) / 20
_LOG_TANGENTS, _SPACING = np.linspace(-14, 10, 4096, retstep=True)
_POINTS_PER_RESONATOR = 6
_INFRASOUND_HZ = 12


@functools.lru_cache(maxsize=16)
def geometric_bank(sample_rate: int, per_octave: int, lowest_hz: float) -> ResonatorDesign:
    """Resonators at DC, at Nyquist, and on base-ten fractions of an octave from `lowest_hz` up."""
    step = 10 ** (0.3 / per_octave)
    first, end = np.log(np.array([lowest_hz, sample_rate / 2]) / 1000) / np.log(step)
    steps = np.arange(round(first), end - 0.5)
    centers_hz = 1000 * step**steps
    # Resonators under the audio band only carry the slow tail of a steep corner in the bass.
    centers_hz = centers_hz[(centers_hz > _INFRASOUND_HZ) | (steps % 2 == 0)]
    return resonator(centers_hz.tolist(), structure=2, sample_rate=sample_rate)


def fitting_hz(bank: ResonatorDesign, per_resonator: int, octaves_below: int) -> Reals:
    """Frequencies that divide each gap between resonators evenly, and go on below the lowest."""
    resonators_hz = bank.frequencies_hz[1:]
    resonators_hz = np.r_[resonators_hz[0] / 2.0 ** np.arange(octaves_below, 0, -1), resonators_hz]
    places = np.arange(0.5, per_resonator * (len(resonators_hz) - 1)) / per_resonator
    freqs_hz: Reals = np.exp(
        np.interp(places, np.arange(len(resonators_hz)), np.log(resonators_hz))
    )
    return freqs_hz


def log_minimum_phase(curve: GainCurve, freqs_hz: Reals, sample_rate: int) -> Complexes:
    """The logarithm of the minimum-phase response with this magnitude. It is linear in `curve`.

    Over log tan(angle / 2), Bode's gain-phase relation is a convolution of the slope, so a short
    transform resolves 20 Hz as well as it does 20 kHz.
    """
    grid_hz = np.arctan(np.exp(_LOG_TANGENTS)) * sample_rate / np.pi
    slopes = np.gradient(curve(grid_hz), _SPACING)
    ripples = 2 * np.pi * np.fft.rfftfreq(len(grid_hz), _SPACING)[1:]
    kernel = np.r_[np.pi / 2, np.tanh(np.pi / 2 * ripples) / ripples]
    phases = np.fft.irfft(np.fft.rfft(slopes) * kernel)
    logs: Complexes = _NEPERS_PER_DB * (curve(freqs_hz) + 1j * np.interp(freqs_hz, grid_hz, phases))
    return logs


def fit(bank: ResonatorDesign, curve: GainCurve) -> Reals:
    """The tap weights with the least relative error from the minimum-phase `curve`."""
    freqs_hz = fitting_hz(bank, _POINTS_PER_RESONATOR, octaves_below=3)
    target = np.exp(log_minimum_phase(curve, freqs_hz, bank.sample_rate))
    weights: Reals = solver(bank, freqs_hz, target)[:, : len(freqs_hz)].sum(axis=1)
    return weights


def solver(bank: ResonatorDesign, freqs_hz: Reals, reference: Complexes) -> Reals:
    """The matrix from a response over `reference` (real parts, then imaginary) to weights."""
    relative = bank.tap_response(bank.angles(freqs_hz)) / reference[:, None]
    system = np.vstack([relative.real, relative.imag])
    scales = np.linalg.norm(system, axis=0)
    used = scales > 0  # DC and Nyquist have no second tap
    orthogonal, triangle = np.linalg.qr(system[:, used] / scales[used])
    matrix = np.zeros(system.shape[::-1])
    matrix[used] = np.linalg.solve(triangle, orthogonal.T) / scales[used, None]
    return matrix


def response(bank: ResonatorDesign, weights: Reals, freqs_hz: ArrayLike) -> Complexes:
    """The response of the weighted taps."""
    return bank.tap_response(bank.angles(freqs_hz)) @ weights
