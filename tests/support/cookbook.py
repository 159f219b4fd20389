"""The biquads of Bristow-Johnson's Audio EQ Cookbook, as SciPy's sections."""

import numpy as np


def section(kind, freq_hz, gain_db, q, rate=48_000):
    big, angle = 10 ** (gain_db / 40), 2 * np.pi * freq_hz / rate
    cos, alpha = np.cos(angle), np.sin(angle) / (2 * q)
    poles = [1 + alpha, -2 * cos, 1 - alpha]

    def bell(factor):
        return 1 + alpha * factor, -2 * cos, 1 - alpha * factor

    def shelf(sign):
        edge = 2 * np.sqrt(big) * alpha
        top, bottom = (big + 1 + side * sign * (big - 1) * cos for side in (-1, 1))
        b1, a1 = (2 * (sign * (big - 1) + side * (big + 1) * cos) for side in (-1, 1))
        return [*big * np.array([top + edge, b1, top - edge]), bottom + edge, -a1, bottom - edge]

    row = {
        "peak": [*bell(big), *bell(1 / big)],
        "low_shelf": shelf(1),
        "high_shelf": shelf(-1),
        "low_pass": [(1 - cos) / 2, 1 - cos, (1 - cos) / 2, *poles],
        "high_pass": [(1 + cos) / 2, -1 - cos, (1 + cos) / 2, *poles],
        "band_pass": [alpha, 0, -alpha, *poles],
        "notch": [1, -2 * cos, 1, *poles],
        "all_pass": [*poles[::-1], *poles],
    }[kind]
    return np.array(row) / row[3]


def sections(filters, rate=48_000):
    return np.array([section(*one, rate) for one in filters])
