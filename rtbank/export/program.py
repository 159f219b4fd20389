"""A processor at one sample rate, taken apart into memory, code and the words that control it."""

import copy
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtbank.effects.base import Effect
from rtbank.engine.parameters import Parameter
from rtbank.engine.processor import Processor
from rtbank.export import band_gains
from rtbank.hearing.aid import HearingAid
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.effects.faults import CODE, FIRST_SITE, SPOILT
from rtbank_kernels.export import stand_ins
from rtbank_kernels.export.image import Image

MAX_DATA_BYTES = 32 << 20
"""Of coefficients and first states. Zeros, such as a delay line, do not count."""

_MOST_WHOLE = 2.0**53


class Failure(NamedTuple):
    """An effect has failed if the word at `offset` is `code`, or with a code of 0, is not 0."""

    offset: int
    code: int
    message: str


class Program:
    """Made from a copy of `processor` at rest, without the parts that only listen."""

    def __init__(self, processor: Processor) -> None:
        if not processor.makes_audio:
            raise ArgumentError(
                f"this {type(processor).__name__} only measures, so there is no sound to export"
            )
        twin = copy.deepcopy(processor)  # unlike `copy`, also while it runs
        twin.reset()
        self.sample_rate, self.delay_samples = twin.sample_rate, twin.delay_samples
        self.inputs, self.outputs = twin.channels, twin.output_channels
        self.notes = list(_notes(twin))
        words, parameters = twin.control_words, twin.parameters
        effects: dict[str, Effect] = {}
        for name, part in {"": twin, **twin.named_parts}.items():
            prefix = name and f"{name}."
            if not part.makes_audio:
                stand_ins.leave_out(part.stream_kernel())
                parameters = {k: p for k, p in parameters.items() if not k.startswith(prefix)}
            if isinstance(part, Effect):
                effects[name or part.name] = _portable(part)
            for gain, word in band_gains.made_settable(part):
                gain = gain.replace(name=prefix + gain.name)
                parameters[gain.name], words[gain.name] = gain, word
        self.image = Image(twin.entry())
        self.runs = self.image.runs()
        if (size := sum(len(content) for _, content in self.runs)) > MAX_DATA_BYTES:
            raise ArgumentError(
                f"its coefficients and arrays take {size >> 20} MB, and the limit for an export is "
                f"{MAX_DATA_BYTES >> 20} MB"
            )
        self.controls = {name: _bounded(p) for name, p in parameters.items() if name in words}
        """The parameters that native code can set. Each is one number."""
        self.offsets = {name: self.image.offset(words[name]) for name in self.controls}
        # A matrix is not fixed if each of its numbers can be set.
        whole = {k[: k.rfind(".") + 1] + p.element_of for k, p in self.controls.items()}
        self.fixed = [name for name in parameters if name not in words and name not in whole]
        self.failures = [f for name, e in effects.items() for f in _failures(name, e, self.image)]


def may_be_minus_infinity(parameter: Parameter) -> bool:
    """Whether that mutes, even if the range is finite."""
    try:
        parameter.checked(-math.inf)
    except ArgumentError:
        return False
    return parameter.kind == "number"


def _bounded(parameter: Parameter) -> Parameter:
    if parameter.kind == "flag":
        return parameter.replace(low=0, high=1)
    if parameter.kind == "integer":  # as far as a double counts in ones
        low, high = np.clip([parameter.low, parameter.high], -_MOST_WHOLE, _MOST_WHOLE).tolist()
        return parameter.replace(low=low, high=high)
    return parameter


def _portable(effect: Effect) -> Effect:
    if not effect._function.code.portable:
        raise ArgumentError(
            f"{effect.function.__name__} refers to this process's memory, so it cannot be "
            "exported. It must call nothing through ctypes, cffi or numba.cfunc"
        )
    effect._function.arguments.pool[:] = 0  # what past calls left there would only take room
    return effect


def _failures(name: str, effect: Effect, image: Image) -> Iterator[Failure]:
    offset = image.offset(effect._function.arguments.record[CODE:])
    yield Failure(offset, SPOILT, f"{name} failed: its state has become NaN or infinite")
    for code, (place, *_) in enumerate(effect._function.code.sites, FIRST_SITE):
        where = f"{place.function}, line {place.line} of {Path(place.file).name}"
        yield Failure(offset, code, f"{name} failed in {where}")
    yield Failure(offset, 0, f"{name} failed")


def _notes(processor: Processor) -> Iterator[str]:
    listeners = [name for name, part in processor.named_parts.items() if not part.makes_audio]
    if listeners:
        yield f"meters are left out: {', '.join(listeners)}"
    aids = [part for part in processor._members() if isinstance(part, HearingAid)]
    if aids and processor.ceiling_dbfs is None:
        yield (
            "the hearing aid's limiter is not last, so the output can pass its ceiling. "
            "End the set-up with a limiter before anyone wears it"
        )
