"""The options of `analyze` and `live`, from the declarations of the analysis's settings."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from rtbank.analysis.periods import USUAL_HOURS
from rtbank.analysis.settings import PARAMETERS
from rtbank.cli import declared
from rtbank.cli.typed import OptionalList
from rtbank.text import parsing


def _calibration(texts: list[str]) -> Any:
    return [*map(parsing.calibration, texts)] if texts[1:] else parsing.calibration(texts[0])


def _percents(texts: list[str]) -> list[float]:
    return [parsing.quantity(text.rstrip("% "), parsing.NUMBER) for text in parsing.items(texts)]


def _hours(texts: list[str]) -> list[float]:
    times = parsing.items(texts)
    return [
        parsing.duration_s(t) / 60 if ":" in t else parsing.quantity(t, parsing.NUMBER)
        for t in times
    ]


_SHARED = "merge_hz", "weighting", "time_weighting", "calibration", "metrics", "microphone"
# The options that are lists of texts: what stands for a value in the help, and how all are read.
_LISTED: dict[str, tuple[str, Callable[[list[str]], Any]]] = {
    "merge_hz": ("RANGES", parsing.merge_hz),
    "calibration": ("DB|FILE|embedded", _calibration),
    "metrics": ("NAMES", ",".join),
    "percentiles": ("PERCENTS", _percents),
    "microphone": ("FILE", list),
    "start_time": ("ISO", " ".join),
    "periods": (OptionalList.of(USUAL_HOURS), _hours),
}


def options(*others: str) -> Callable[[declared.Command], declared.Command]:
    """Give a command a meter's options and these `others`, ready for `AnalysisSettings`."""
    names = *_SHARED, *others
    typed = PARAMETERS | {
        name: PARAMETERS[name].replace(check=lambda _, texts, read=read: read(texts))
        for name, (_, read) in _LISTED.items()
    }

    def decorate(command: declared.Command) -> declared.Command:
        run = declared.options(*(typed[name] for name in names), weighting="-w")(command)
        arguments = dict(inspect.signature(run).parameters)
        for name in _LISTED.keys() & names:
            help_text, metavar = typed[name].help, _LISTED[name][0]
            option = Option(declared.flag(typed[name]), metavar=metavar, help=help_text)
            run.__annotations__[name] = annotation = Annotated[list[str] | None, option]
            arguments[name] = arguments[name].replace(annotation=annotation)
        vars(run)["__signature__"] = inspect.Signature(list(arguments.values()))
        return run

    return decorate
