"""IEC 61672-1 frequency and time weightings."""

import numpy as np

from rtbank_designs.support.arrays import Reals

FREQUENCY_WEIGHTINGS = ("A", "C", "Z")
TIME_CONSTANTS_S = {"fast": 0.125, "slow": 1.0}
IMPULSE_RISE_S, IMPULSE_FALL_S = 0.035, 1.5
"""IEC 60651: an average of the square, then a peak hold that decays."""

_Z_HIGH_PASS_HZ = 4.4  # as an NTi XL2 has it; the standard sets no lower limit under 16 Hz
_HIGH_PASS_POLES_HZ = {
    "C": [(20.598997, 20.598997)],
    "A": [(20.598997, 20.598997), (107.65265, 737.86223)],
}
_LOW_PASS_POLE_HZ = 12194.217


def sections(weighting: str, sample_rate: int) -> Reals:
    """Biquads (b0, b1, b2, a1, a2) for a frequency weighting; none for Z.

    The bilinear transform would lose 6 dB at 16 kHz. So the poles are mapped by z = exp(sT), and
    the last numerator is fitted to what is left of the analogue magnitude.
    """
    if weighting == "Z":
        return np.zeros((0, 5))
    pole_pairs_hz = np.array([*_HIGH_PASS_POLES_HZ[weighting], (_LOW_PASS_POLE_HZ,) * 2])
    denominators = np.array(
        [np.poly(np.exp(-2 * np.pi * pair / sample_rate)) for pair in pole_pairs_hz]
    )
    numerators = np.array([[1.0, -2.0, 1.0]] * (len(denominators) - 1) + [[1.0, 0.0, 0.0]])

    top_hz = min(0.42 * sample_rate, 20_000)
    freqs_hz = np.r_[np.geomspace(10, top_hz, 100), np.linspace(10, top_hz, 100)]
    angles = 2 * np.pi * freqs_hz / sample_rate
    delays = np.exp(-1j * np.outer(np.arange(3), angles))
    so_far = np.abs(np.prod((numerators @ delays) / (denominators @ delays), axis=0))
    wanted = _analogue(pole_pairs_hz, freqs_hz) / _analogue(pole_pairs_hz, np.array([1000.0]))
    # A squared magnitude is linear in the autocorrelation of the taps.
    basis = np.cos(np.outer(angles, np.arange(3))) * [1, 2, 2] * ((so_far / wanted) ** 2)[:, None]
    lags = np.linalg.lstsq(basis, np.ones(len(angles)))[0]
    zeros = np.roots(np.r_[lags[:0:-1], lags])
    taps = np.poly(zeros[np.argsort(np.abs(zeros))[:2]]).real
    numerators[-1] = taps * np.sqrt(lags[0] / (taps @ taps))
    return np.hstack([numerators, denominators[:, 1:]])


def meter_sections(weighting: str, sample_rate: int) -> Reals:
    """`sections` as an instrument has them, whose Z weighting blocks DC."""
    if weighting != "Z":
        return sections(weighting, sample_rate)
    tangent = float(np.tan(np.pi * _Z_HIGH_PASS_HZ / sample_rate))
    return np.divide([[1, -1, 0, tangent - 1, 0]], 1 + tangent, dtype=np.float64)


def _analogue(pole_pairs_hz: Reals, freqs_hz: Reals) -> Reals:
    poles = np.prod(np.hypot(freqs_hz[:, None], pole_pairs_hz.ravel()), axis=1)
    magnitude: Reals = freqs_hz ** (pole_pairs_hz.size - 2) / poles
    return magnitude
