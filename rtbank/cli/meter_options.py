"""The options that `analyze` and `live` share, and the settings that they stand for."""

from typing import Annotated, Any

from typer import Option

from rtbank.analysis.settings import Settings
from rtbank.text import parsing

Calibration = Annotated[
    list[str] | None,
    Option(
        "--calibration",
        metavar="DB|FILE|embedded",
        help="Give dB SPL: the level of an RMS of 1.0, or a file from `rtbank calibrate`, once or "
        "once a channel. Or the figure that a meter embedded in the recording.",
    ),
]
Metrics = Annotated[
    list[str] | None,
    Option("--metrics", metavar="NAMES", help="Such as LAeq,LCpeak,LAFmax,LAF90; or usual."),
]
Microphone = Annotated[
    list[str] | None,
    Option(
        "--microphone", metavar="FILE", help="A correction file to undo, once or once a channel."
    ),
]


def settings(
    bank: str,
    merge: list[str] | None,
    calibration: list[str] | None,
    metrics: list[str] | None,
    **others: Any,
) -> Settings:
    """`Settings.checked` for typed values. A saved design is made again for another rate."""
    calibrations: list[Any] = [parsing.calibration(text) for text in calibration or []]
    return Settings.checked(
        bank,
        merge_hz=parsing.merge_hz(merge),
        calibration=calibrations[0] if len(calibrations) == 1 else calibrations or None,
        metrics=",".join(metrics or []),
        redesign=True,
        **others,
    )
