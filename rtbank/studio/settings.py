"""All that a page can set, and the checks on what it sends."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

from rtbank.engine.loading import DEFAULT_PRESET
from rtbank.hearing.audiogram import Audiogram
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.parameters import FITTING
from rtbank.hearing.prescriptions import InputSignal
from rtbank_designs.groups import Groups
from rtbank_designs.standards.weighting import FREQUENCY_WEIGHTINGS, TIME_CONSTANTS_S
from rtbank_designs.support import checks

VOLUME_RANGE_DB = (-50.0, 0.0)
START_VOLUME_DB = -20.0
INPUT_GAIN_RANGE_DB = (-15.0, 15.0)
EARS = ("left", "right")
EAR_CHOICES = ["left"], ["right"], list(EARS)
FEATURES = "levels", "linked", "noise_reduction_db", "max_output_db_spl"
"""The aid's parameters that the page has a control for."""
LIMITS = {name: (FITTING[name].low, FITTING[name].high) for name in FEATURES if FITTING[name].unit}
LIMITS["volume_db"] = VOLUME_RANGE_DB
"""The ends of the page's sliders."""

Points = dict[float, Any]


class StudioSettings(NamedTuple):
    """They change together or not at all."""

    audiogram: Audiogram
    view: str = "analyser"
    sound: bool = False
    volume_db: float = START_VOLUME_DB

    bank: str = DEFAULT_PRESET
    weighting: str = "Z"
    time_weighting: str = "fast"
    channel: int = 0
    groups: Groups = ()
    solo: int | None = None
    """A position in `groups`."""

    hear: str = "aided"
    through_loss: bool = True
    """Whether "aided" is heard as the listener would hear it, or as the aid puts it out."""
    input_gain_db: float = 0.0
    prescription: str | GainTable = "nal-r"
    levels: InputSignal = "speech"
    linked: bool = False
    noise_reduction_db: float = 0.0
    max_output_db_spl: float | None = None

    @property
    def with_aid(self) -> bool:
        """Whether the aid is in the path of the sound."""
        return self.view == "aid" and self.hear == "aided"

    @property
    def with_loss(self) -> bool:
        """Whether the simulated loss is."""
        return self.view == "aid" and (self.hear == "loss" or (self.with_aid and self.through_loss))

    @property
    def features(self) -> dict[str, Any]:
        """Keywords of `HearingAid`."""
        return {name: getattr(self, name) for name in FEATURES}


def flag(name: str, value: object) -> bool:
    """True or false, and no number in their place."""
    if not isinstance(value, bool):
        raise checks.refuse(name, value, "true or false")
    return value


def changed(
    settings: StudioSettings,
    changes: object,
    banks: Collection[str],
    prescriptions: Mapping[str, str | GainTable],
    channels: int,
) -> StudioSettings:
    """`settings` with the plain values of a page's controls."""
    rules: dict[str, Callable[[str, Any], Any]] = {
        **_RULES,
        "bank": _one_of(banks),
        "prescription": lambda name, key: prescriptions[checks.choice(name, key, prescriptions)],
        "channel": partial(checks.integer, low=0, high=channels - 1),
    }
    if not isinstance(changes, Mapping):
        raise checks.refuse("changes", changes, "an object of settings")
    for name in changes:
        checks.choice("a setting", name, rules)
    return settings._replace(**{name: rules[name](name, value) for name, value in changes.items()})


def points_of(audiogram: Audiogram) -> dict[str, Points]:
    """Each ear's thresholds. Unlike audiograms, these compare "NR" as unequal to 120 dB HL."""
    ears = {ear: getattr(audiogram, ear) for ear in EARS}
    return {
        ear: {**points, **dict.fromkeys(points.no_response_hz, "NR")} if points else {}
        for ear, points in ears.items()
    }


def _one_of(allowed: Collection[str]) -> Callable[[str, Any], Any]:
    return partial(checks.choice, allowed=allowed)


def _within(low: float, high: float) -> Callable[[str, Any], Any]:
    return partial(checks.number, low=low, high=high)


def _declared(name: str, value: object) -> Any:
    """A page has no control for a curve, and no use for the default of `levels`."""
    if isinstance(value, Mapping) or (name, value) == ("levels", None):
        raise checks.refuse(name, value, "what the page's control can give")
    return FITTING[name].checked(flag(name, value) if FITTING[name].kind == "flag" else value)


_RULES: dict[str, Callable[[str, Any], Any]] = {
    "view": _one_of(["analyser", "aid"]),
    "volume_db": _within(*VOLUME_RANGE_DB),
    "weighting": _one_of(FREQUENCY_WEIGHTINGS),
    "time_weighting": _one_of(TIME_CONSTANTS_S),
    "hear": _one_of(["original", "loss", "aided"]),
    "through_loss": flag,
    "input_gain_db": _within(*INPUT_GAIN_RANGE_DB),
    **dict.fromkeys(FEATURES, _declared),
}
