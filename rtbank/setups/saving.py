"""Writes a processor's settings as a set-up file."""

import os
from typing import Any

import numpy as np

from rtbank.effects.base import Effect
from rtbank.engine.parameters import Assumed, Parameter
from rtbank.engine.processor import Processor
from rtbank.io.outputs import check_output
from rtbank.setups import arrays, bands, document, functions, kinds, values
from rtbank.setups.document import Table
from rtbank.setups.folder import Folder
from rtbank_designs.support.errors import ArgumentError, Error
from rtbank_kernels.effects.cache import Reach


def save_setup(processor: Processor, path: str | os.PathLike[str]) -> None:
    """See `Processor.save`."""
    folder = Folder(path)
    if script := functions.running.get():
        raise ArgumentError(f"{script} saves a set-up when imported. {functions.GUARD_ADVICE}")
    try:
        text = _text(processor, folder)
    except Error as error:
        raise ArgumentError(f"cannot save {path}: {error}") from error
    check_output(path, force=True, inputs=folder.inputs)
    folder.write(text)


def setup_text(processor: Processor) -> str:
    """What `save` would write, for a processor that needs no other file."""
    text = _text(processor, folder := Folder("setup.toml"))
    if folder.inputs or folder.outputs:
        raise ArgumentError("this set-up needs files beside it, so it must be saved to a folder")
    return text


def _text(processor: Processor, folder: Folder) -> str:
    processor.named_parts  # noqa: B018 (it refuses two parts of one name)
    head = {"sample_rate": processor.sample_rate, "channels": processor.channels}
    return document.written(head | _table(processor, processor.channels, folder))


def _table(processor: Processor, channels: int | None, folder: Folder) -> Table:
    """`channels` is what the loader would give it unasked."""
    kind = kinds.of(processor)
    table: Table = {"kind": kind.name}
    if processor.given_name:
        table["name"] = processor.given_name
    if processor.channels != (channels or 1):
        table["channels"] = processor.channels
    with processor._control:  # so that settings which change together are read together
        settings = {name: _value(processor, name) for name in kind.settings}
    for name, value in settings.items():
        if isinstance(value, Processor):
            table[name] = _table(value, processor.channels, folder)
        elif not _is_default(kind.settings[name], value, processor):
            try:
                table[name] = _encoded(kind.settings[name], value, processor, folder)
            except Error as error:
                raise ArgumentError(f"{processor.name}.{name}: {error}") from error
    if kind.has_parts:
        parts = processor.parts
        table["parts"] = [
            _table(part, kind.part_channels(processor.channels, parts[:index]), folder)
            for index, part in enumerate(parts)
        ]
    return table


def _value(processor: Processor, name: str) -> Any:
    if isinstance(processor, Effect):
        own = {"function": processor.function, "params": processor.params or None}
        # `first_state` gives plain numbers, which have lost their dtype.
        state = None if processor.first_state is None else processor._function._first_state
        return {**own, "state": state, **processor.arguments}[name]
    return processor._value(name)


def _is_default(parameter: Parameter, value: Any, processor: Any) -> bool:
    """A default may be left out, because no release changes what one means."""
    default = parameter.default
    if value is None:
        return True
    if hasattr(processor, "design") and bands.is_neutral(
        parameter.name, value, processor.design.band_count
    ):
        return True
    if isinstance(value, Assumed) != isinstance(default, Assumed):
        return False
    return (
        isinstance(default, bool | int | float | str) and np.ndim(value) == 0 and value == default
    )


def _encoded(parameter: Parameter, value: Any, processor: Any, folder: Folder) -> Any:
    if parameter.name == "function":
        if len({Reach(value).key(), processor.reach_digest} - {None}) > 1:
            raise ArgumentError(
                "a value that it reads from outside has changed since the effect was made. "
                "Make the effect again, or pass that value in params"
            )
        return folder.hold(value) or functions.reference(value, folder)
    if parameter.name in ("state", "params"):
        return arrays.encoded(value, parameter.name, folder, {"bands": processor.band_count})
    return values.encoded(parameter, value, folder)
