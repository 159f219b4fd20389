"""The settings of the aid and the simulated loss. A new one in `FITTING` needs only its use."""

from collections import namedtuple

from rtbank.engine import parameters
from rtbank.engine.parameters import Assumed, Parameter, declare

FULL_SCALE = parameters.FULL_SCALE.replace(default=Assumed(120.0))
CEILING = parameters.CEILING
EARS = Parameter(
    "ears",
    "The ears that one channel feeds. By default, those that the audiogram or the table names.",
    kind="choice",
    choices=("left", "right", "both"),
)
VOLUME = Parameter(
    "volume_db", "The gain before the limiter.", 0.0, unit="dB", low=-200, high=120, live=True
)
VOLUME_CONTROL = VOLUME.replace(low=-120, high=60)
"""What a listener is offered. The rest of the range is headroom for a simulated loss."""
BYPASS = Parameter(
    "bypass", "Pass the plain input to the volume and the limiter.", False, "flag", live=True
)
AUDIOGRAM = Parameter("audiogram", "The listener's thresholds.", ..., "any", "dB HL", live=True)
PRESCRIPTION = Parameter(
    "prescription",
    "nal-r, nal-rp, camfit, fig6, camfit-compressive, or a table of gains.",
    "nal-r",
    "any",
    live=True,
)

FITTING = declare(
    Parameter(
        "attack_ms",
        "As in ANSI S3.22: the time to come within 3 dB after a step from 55 to 90 dB SPL.",
        5.0,
        unit="ms",
        low=3,
        high=1_000,
        live=True,
    ),
    Parameter(
        "release_ms",
        "As in ANSI S3.22: the time to come within 4 dB after the step back.",
        100.0,
        unit="ms",
        low=10,
        high=10_000,
        live=True,
    ),
    Parameter(
        "noise_floor_db_spl",
        "Under this band level the gain falls, by up to 15 dB. 25 if compressive, else 0 (off).",
        unit="dB SPL",
        low=0,
        high=55,
        live=True,
    ),
    Parameter(
        "levels",
        "What the prescription's input levels are of: a tone, unless it was made for speech.",
        kind="choice",
        choices=("tone", "speech"),
        live=True,
    ),
    Parameter(
        "max_output_db_spl",
        "The most that a band may put out: one level, or levels by frequency, like 250:95,4k:105.",
        kind="number or curve",
        unit="dB SPL",
        low=60,
        high=140,
        live=True,
    ),
    Parameter("linked", "Both ears follow the louder one.", False, "flag", live=True),
    Parameter(
        "noise_reduction_db",
        "How far bands of steady noise are turned down; try 12.",
        0.0,
        unit="dB",
        low=0,
        high=24,
        live=True,
    ),
)
"""Keywords of `HearingAid` and its `refit`, and options of the command."""

# Programs unpack this tuple, so it never grows. `parameters` has every setting.
AidSettings = namedtuple(
    "AidSettings",
    "audiogram prescription attack_ms release_ms noise_floor_db_spl levels max_output_db_spl "
    "linked noise_reduction_db",
)
