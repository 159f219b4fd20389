"""The zeros of a cascaded band in closed form. A root finder would scatter the multiple ones."""

import numpy as np
from numpy.polynomial import polynomial

from rtbank_designs.families.cascaded.shape import Shape
from rtbank_designs.support.arrays import Complexes, Reals

_NOISE = 1e-12


def band_zpk(
    shape: Shape, numerator: Reals, poles: Complexes, band: int
) -> tuple[Complexes, Complexes, float]:
    """The band is B(z^N) / A(z^N), times the other cascades' poles as zeros, times its own part."""
    period, stages = shape.period, shape.order + 1
    turns = np.exp(2j * np.pi * np.arange(period) / period)
    others = np.delete(turns, [band, -band])
    own = _own_part(shape, band)
    compensator = np.outer(np.roots(numerator).astype(complex) ** (1 / period), turns)
    zeros = np.r_[compensator.ravel(), np.tile(others, stages), np.roots(own)]
    order = period * (len(numerator) - 1) + stages * len(others) + len(own) - 1
    gain = numerator[np.argmax(numerator != 0)] * own[np.argmax(own != 0)] / period**stages
    spare = order - len(poles)
    return np.pad(zeros, (0, max(-spare, 0))), np.pad(poles, (0, max(spare, 0))), float(gain)


def _own_part(shape: Shape, band: int) -> Reals:
    """The band's channel and its mirror image over one denominator, in rising powers of 1 / z."""
    pole, notch = np.exp(2j * np.pi * band / shape.period), shape.notch_gain
    taps = np.array([0, notch, 1 - 2 * notch, notch] if notch else [0, 1])
    channel = taps * pole ** (np.arange(len(taps)) - shape.delay_samples % shape.period)
    if shape.images[band] == 2:
        mirror = polynomial.polypow([1, -pole.conjugate()], shape.order + 1)
        channel = 2 * np.convolve(channel, mirror)
    return np.where(np.abs(channel.real) > _NOISE * np.abs(channel).max(), channel.real, 0)
