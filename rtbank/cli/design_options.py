"""What `rtbank design`, `show` and `export` share."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

from rtbank.cli import terminal, typed
from rtbank.engine.loading import load
from rtbank.text import parsing
from rtbank_designs.base import Design
from rtbank_designs.contract import Bits
from rtbank_designs.support import checks, progress, shortfalls
from rtbank_designs.support.errors import ArgumentError, DesignError

Source = Annotated[
    str, typer.Argument(metavar="BANK", help="A preset, or a file from `rtbank design`.")
]
SampleRate = Annotated[
    str | None, typer.Option(metavar="HZ", help="The rate for a preset; 48000 by default.")
]


def _db(help_text: str) -> Any:
    return typed.number(parsing.DB, metavar="DB", help=f"With --bits auto. {help_text}")


@dataclass
class Rounding:
    """`--bits`, and the limits that `--bits auto` keeps to."""

    bits: Annotated[
        str | None,
        typer.Option(
            metavar="N|auto|NAME=N,...",
            help="Round the multipliers to N bits, sign included; auto finds the shortest words.",
        ),
    ] = None
    stopband_db: Annotated[float | None, _db("Attenuation to keep; all but 1 dB by default.")] = (
        None
    )
    ripple_db: Annotated[float | None, _db("Ripple to allow; 0.1 dB more by default.")] = None
    error_db: Annotated[float | None, _db("Change in a response to allow, such as -60.")] = None
    snr_db: Annotated[
        float | None, _db("SNR of resynthesis to keep; all but 1 dB by default, up to 96.")
    ] = None


@contextmanager
def showing_progress(description: str) -> Iterator[None]:
    """Draw the progress that design work inside the block reports."""
    with (
        terminal.progress_bar(description) as update,
        progress.watch(lambda stage, fraction: update(fraction, stage)),
    ):
        yield


@contextmanager
def explaining(names: Collection[str]) -> Iterator[None]:
    """Show what work inside the block missed or refused, with these arguments named as options."""
    try:
        with shortfalls.collect() as missed:
            yield
    except (ArgumentError, DesignError) as error:
        raise type(error)(_with_options(str(error), names)) from error
    for message in missed:
        terminal.warn(_with_options(message, names))


def _with_options(message: str, names: Collection[str]) -> str:
    """`message` with these arguments as options. A name such as "bands" may also be a word."""

    def as_typed(match: re.Match[str]) -> str:
        name, rest = match[0], message[match.end() :]
        is_subject = match.start() == 0 and rest.startswith((" is ", "["))
        is_argument = "_" in name or rest.startswith("=") or is_subject
        return "--" + name.replace("_", "-") if name in names and is_argument else name

    return re.sub(r"\w+", as_typed, message)


def open_design(source: str, sample_rate: str | None) -> Design:
    """The design that the `Source` and `SampleRate` options name."""
    rate = None if sample_rate is None else parsing.whole_number(sample_rate, parsing.HZ)
    return load(source, rate)


def chosen_bits(design: Design, rounding: Rounding) -> Bits | None:
    """The word lengths that `--bits` asks for."""
    limits_db = asdict(rounding)
    text = limits_db.pop("bits")
    if text is not None and text.strip().lower() == "auto":
        with explaining(limits_db), showing_progress("Searching for word lengths"):
            return design.shortest_bits(**limits_db)
    for name, limit_db in limits_db.items():
        if limit_db is not None:
            raise ArgumentError(f"--{name.replace('_', '-')} goes with --bits auto. Add that")
    if text is None:
        return None
    try:
        if "=" not in text:
            return parsing.whole_number(text)
        pairs = (part.rpartition("=") for part in text.strip(", ").split(","))
        named = [(name.strip(), parsing.whole_number(bits)) for name, _, bits in pairs]
    except ValueError:
        example = ",".join(f"{name}=16" for name in design.multiplier_groups())
        raise checks.refuse("--bits", text, f"a number, auto, or like {example}") from None
    if len(dict(named)) < len(set(named)):
        raise checks.refuse("--bits", text, "one word length for each name")
    return dict(named)
