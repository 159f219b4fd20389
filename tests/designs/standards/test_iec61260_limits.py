"""The class that `assess` gives, on ideal bands that are put just inside and outside each limit."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import quad

from rtbank_designs.standards.iec61260 import assess

G = 10**0.3

# Octaves from the centre, and the gain in dB that classes 1 and 2 allow there.
LEAST_GAINS = [(1 / 8, -0.5, -0.7), (1 / 4, -0.7, -0.9), (3 / 8, -1.4, -1.7), (1 / 2, -5.3, -5.8)]
MOST_GAINS = [
    (1 / 4, 0.4, 0.6),
    (1 / 2, -1.2, -0.8),
    (1, -16.6, -15.6),
    (2, -40.5, -39.5),
    (3, -60, -54),
    (4, -70, -60),
]


@dataclass
class Butterworth:
    """Analogue bands of order 8 from 1 kHz up. `pins` set (band, Hz, dB) at single frequencies."""

    count: int = 1
    fraction: int = 1
    width: float = 1.0
    pins: tuple = ()
    sample_rate: int = 96_000

    @property
    def centers_hz(self):
        return 1000 * G ** (np.arange(self.count) / self.fraction)

    @property
    def edges_hz(self):
        return np.outer(self.centers_hz, G ** (np.array([-0.5, 0.5]) / self.fraction))

    def response(self, freqs_hz):
        ratios, edge = freqs_hz[:, None] / self.centers_hz, G ** (0.5 / self.fraction)
        gains = (1 + ((ratios - 1 / ratios) / (edge - 1 / edge) / self.width) ** 8) ** -0.5
        for band, freq_hz, gain_db in self.pins:
            gains[np.isclose(freqs_hz, freq_hz, rtol=1e-9), band] = 10 ** (gain_db / 20)
        return gains


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("octaves", "class_1_db", "class_2_db", "outwards"),
    [*((*row, -1) for row in LEAST_GAINS), *((*row, 1) for row in MOST_GAINS)],
)
def test_a_fiftieth_of_a_db_past_a_limit_loses_that_class(
    octaves, class_1_db, class_2_db, outwards, side
):
    gains_db = np.add.outer([class_1_db, class_2_db], [-0.02 * outwards, 0.02 * outwards]).ravel()
    freq_hz = 1000 * G ** (side * octaves)
    found = [assess(Butterworth(pins=[(0, freq_hz, gain_db)])) for gain_db in gains_db]
    assert [each.performance_class for each in found] == [1, 2, 2, None]
    margin_db = found[1].passband_margin_db if octaves <= 0.5 else found[1].stopband_margin_db
    assert margin_db == pytest.approx(-0.02)


@pytest.mark.parametrize(("gain_db", "expected"), [(-40.52, 1), (-40.48, 2)])
def test_third_octave_limits_are_at_the_standards_narrower_ratios(gain_db, expected):
    ratio = 1 + (G ** (1 / 6) - 1) / (G**0.5 - 1) * (G**2 - 1)
    assert ratio == pytest.approx(1.88173, abs=1e-5)  # Table F.1
    bands = Butterworth(count=3, fraction=3, pins=[(2, 1000 * G ** (2 / 3) * ratio, gain_db)])
    assert (assess(bands).fraction, assess(bands).performance_class) == (3, expected)


@pytest.mark.parametrize(("width", "expected"), [(1.07, 1), (1.09, 2)])
def test_the_effective_bandwidth_is_limited(width, expected):
    band = Butterworth(width=width)
    octaves = quad(lambda x: band.response(np.array([1000 * G**x]))[0, 0] ** 2, -5, 5)[0]
    assert assess(band).bandwidth_error_db == pytest.approx(10 * np.log10(octaves), abs=1e-3)
    assert min(assess(band).passband_margin_db, assess(band).stopband_margin_db) > 0
    assert assess(band).performance_class == expected


@pytest.mark.parametrize(("sum_db", "expected"), [(-1.78, 1), (-1.82, 2), (0.78, 1), (0.82, 2)])
def test_the_sum_of_neighbours_is_limited(sum_db, expected):
    pins = [(band, 1000 * G**0.5, sum_db - 10 * np.log10(2)) for band in (0, 1)]
    assert assess(Butterworth(count=2, pins=pins)).performance_class == expected
