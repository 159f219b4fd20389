"""The settings of a meter."""

from typing import Any

import numpy as np

from rtbank.engine.parameters import FULL_SCALE, Parameter
from rtbank.metering.correction import check_microphones
from rtbank.metering.metrics import check_metrics, check_percentiles
from rtbank_designs.standards.weighting import FREQUENCY_WEIGHTINGS, TIME_CONSTANTS_S
from rtbank_designs.support import checks


def _word(name: str, text: str, default: str, choices: Any) -> Parameter:
    """A choice that may be given in any case."""

    def check(name: str, value: Any) -> Any:
        spelled = {word.lower(): word for word in choices}
        return checks.choice(name, spelled.get(str(value).lower(), value), choices)

    return Parameter(name, text, default, "choice", choices=tuple(choices), live=True, check=check)


def _list(name: str, text: str, check: Any) -> Parameter:
    return Parameter(name, text, kind="any", check=lambda _, given: check(given))


def _check_full_scale(name: str, given: Any) -> float | tuple[float, ...]:
    limits = CHANNELS_FULL_SCALE.low, CHANNELS_FULL_SCALE.high
    if not isinstance(given, list | tuple | np.ndarray) or getattr(given, "ndim", 1) == 0:
        return checks.number(name, given, *limits)
    each = checks.numbers(name, given, *limits).tolist()
    return tuple(each) if len(set(each)) > 1 else float(each[0])


WEIGHTING = _word("weighting", "Of the bands and the total. Z is flat.", "Z", FREQUENCY_WEIGHTINGS)
TIME_WEIGHTING = _word("time_weighting", "Time constant: 125 ms or 1 s.", "fast", TIME_CONSTANTS_S)
CHANNELS_FULL_SCALE = FULL_SCALE.replace(low=-100, check=_check_full_scale)
METRICS = _list("metrics", "Such as LAeq,LCpeak,LAFmax,LAF90; or usual.", check_metrics)
PERCENTILES = _list("percentiles", "Each band's level exceeded so often: 10,90.", check_percentiles)
MICROPHONE = _list("microphone", "A correction to undo, or one a channel.", check_microphones)
INTERVAL = Parameter(
    "interval_s", "Also give the levels of each stretch this long.", unit="s", low=0.01, high=1e6
).replace(live=True)
