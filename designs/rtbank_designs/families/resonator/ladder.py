"""Places a mother bank's resonators so that each of a user's centres can have a window."""

import numpy as np

from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals

_GROWTH = 1.1  # of the steps outside the bands; a sudden wide gap would bend the outer bands
_OCTAVES_BELOW = 2
_WIDEST_STEP = np.log(2)


def around(
    centers_hz: object, width: int, hop: int, sample_rate: int
) -> tuple[list[float], float, float]:
    """Resonators, `hop` to a centre and on towards DC and Nyquist; and the range of the centres."""
    nyquist_hz = checks.sample_rate(sample_rate) / 2
    centers = checks.numbers("resonators_hz", centers_hz, 1, 0.98 * nyquist_hz)
    if len(centers) < 2 or np.any(np.diff(centers) < 1e-3):
        raise checks.refuse("resonators_hz", centers, "two or more, ascending, without repeats")
    if width % 2 == 0:
        raise checks.refuse("window_weights", width, "odd with band_on_each")
    places = np.arange((len(centers) - 1) * hop + 1) / hop
    logs = np.interp(places, np.arange(len(centers)), np.log(centers))
    least = width // 2 + 1
    below = _steps(logs[1] - logs[0], _OCTAVES_BELOW * np.log(2), least)
    room = np.log(nyquist_hz) - logs[-1]
    above = _steps(logs[-1] - logs[-2], room, least + 1)
    # The last step, of which half is taken, ends at Nyquist.
    above = above[:-1] * room / above[-2:].mean()
    resonators_hz = np.exp(np.r_[logs[0] - below[::-1], logs, logs[-1] + above])
    return resonators_hz.tolist(), centers[0] - 1e-5, centers[-1] + 1e-5


def _steps(step: float, span: float, least: int) -> Reals:
    """At least `least` growing distances in log frequency, the last of them past `span`."""
    steps = [min(step, _WIDEST_STEP)]
    while len(steps) < least or sum(steps) < span:
        steps.append(min(steps[-1] * _GROWTH, _WIDEST_STEP))
    return np.cumsum(steps)
