"""Makes the processors that a set-up file describes."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unicodedata import normalize

from rtbank.effects.base import Effect
from rtbank.engine import loading
from rtbank.engine.parameters import Assumed, Parameter, unknown
from rtbank.engine.part import MAX_PARTS
from rtbank.engine.processor import MAX_CHANNELS, Processor
from rtbank.setups import arrays, bands, document, functions, kinds, values
from rtbank.setups.document import Place, Table
from rtbank.setups.folder import Folder
from rtbank.text import counted, files, parsing
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError, Error


def load_setup(
    path: str | os.PathLike[str],
    sample_rate: int | None = None,
    trust: bool = False,
    *,
    channels: int | None = None,
) -> Processor:
    """The processor in a set-up file, which `Processor.save` or a person wrote.

    Parameters
    ----------
    path
        The file. The files that it names are found from its folder.
    sample_rate
        The file's own unless given. Frequencies and times stay the same at any rate.
    trust
        True lets it run the Python files that it names, which can do anything that you can.
    channels
        Of input; the file's own unless given.
    """
    setup = SetupFile(path, trust)
    processor = setup.build(sample_rate, channels)
    if channels not in (None, processor.channels):
        raise ArgumentError(
            f"{path} takes {counted(processor.channels, 'channel')}, not {channels}"
        )
    return processor


class SetupFile:
    """A file that has been read. Nothing that it names is opened before `build`."""

    def __init__(self, path: str | os.PathLike[str], trust: bool = False) -> None:
        self.path, self.folder = path, Folder(path)
        self._trust = checks.choice("trust", trust, (False, True))
        with files.opened(path) as file:
            self._root, self._text = document.read(file.read(document.MAX_BYTES + 1))
        self.sample_rate = self._whole(
            "sample_rate", checks.MIN_SAMPLE_RATE, checks.MAX_SAMPLE_RATE
        )
        """The rate that its samples and bands are counted at, if it names one."""
        self.channels = self._whole("channels", 1, MAX_CHANNELS)
        self._modules: dict[Path, dict[str, Any]] = {}
        self._tables: dict[Processor, tuple[Table, Place]] = {}
        self._changed: set[Place] = set()
        tables = list(_tables(self._root, ()))
        if len(tables) > MAX_PARTS + 1:
            raise ArgumentError(f"{path}: a set-up may have {MAX_PARTS} parts at most")
        scripts = []
        for place, table in tables:
            with self._at(place, "function"):
                scripts += [functions.split(table["function"])[0]] if "function" in table else []
        self.scripts = list(dict.fromkeys(map(self.folder.located, scripts)))
        """The Python files that `build` would run."""

    def build(self, sample_rate: int | None = None, channels: int | None = None) -> Processor:
        """A new processor. A part that names its channels, or has a fixed number, keeps them."""
        if self.scripts and not self._trust:
            raise ArgumentError(
                f"{self.path} would run the Python in {', '.join(map(str, self.scripts))}. "
                "If you have read that or trust its author, load it with trust=True"
            )
        rate = self.sample_rate or loading.DEFAULT_SAMPLE_RATE
        rate = rate if sample_rate is None else checks.sample_rate(sample_rate)
        if channels is not None:
            channels = checks.integer("channels", channels, 1, MAX_CHANNELS)
        processor = self._part(self._root, (), rate, channels or self.channels)
        processor.reset()  # which ends the fades of what was set
        return processor

    def change(self, part: Processor, name: str, value: Any) -> None:
        """From the next `build` on, be as if the file gave a part of this one another value."""
        table, place = self._tables[part]
        table[name] = value
        self._changed.add((*place, name))

    def _whole(self, key: str, low: int, high: int) -> int | None:
        given = self._root.pop(key, None)
        with self._at((), key):
            given = parsing.whole_number(given, parsing.HZ) if isinstance(given, str) else given
            return None if given is None else checks.integer(key, given, low, high)

    @contextmanager
    def _at(self, place: Place, *keys: str | int) -> Iterator[None]:
        """Give an error from the block its place in the file. Such blocks do not nest."""
        try:
            yield
        except Error as error:
            if (place := (*place, *keys)) in self._changed:
                raise
            line = document.line_number(self._text, place)
            steps = "".join(f"[{s}]" if isinstance(s, int) else f".{s:.60}" for s in place)
            where = [str(self.path), line and f"line {line}", steps[1:]]
            error.args = (f"{', '.join(filter(None, where))}: {error}",)  # type: ignore[arg-type]
            raise

    def _part(self, table: Any, place: Place, rate: int, channels: int | None) -> Processor:
        with self._at(place):
            if not isinstance(table, dict):
                raise checks.refuse("a part", table, 'a table, like { kind = "gain" }')
        kind = self._kind(table, place)
        if "channels" in table:
            with self._at(place, "channels"):
                channels = checks.integer("channels", table["channels"], 1, MAX_CHANNELS)
        parts = self._parts(kind, table, place, rate, channels) if kind.has_parts else []
        settings = self._settings(kind, table, place, rate, channels)
        if "function" in table and self._trust:
            settings |= self._effect(kind, settings, table, place, rate, channels)
        with self._at(place):
            for name, parameter in kind.settings.items():
                if name not in settings and parameter.default is ...:
                    settings[name] = _implied(kind, name)
            assumed = [settings.pop(k) for k, v in list(settings.items()) if isinstance(v, Assumed)]
            settings |= {"sample_rate": rate} | (
                {"channels": channels} if channels and not parts else {}
            )
            processor: Processor = kind.cls(
                *parts, **{k: v for k, v in settings.items() if k in kind.arguments}
            )
            for full_scale_db_spl in assumed:
                processor._assume_full_scale(full_scale_db_spl)
            if "channels" in table and processor.channels != channels:
                raise checks.refuse(
                    "channels", channels, f"{processor.channels}, as its parts take"
                )
        for name in kind.settings:
            if name in settings and name not in kind.arguments:
                with self._at(place, name):
                    processor.set(name, settings[name])
        if "name" in table:
            with self._at(place, "name"):
                name = table["name"]  # macOS may keep an accent apart from its letter
                processor.name = normalize("NFC", name) if isinstance(name, str) else name
        self._tables[processor] = table, place
        return processor

    def _kind(self, table: Table, place: Place) -> kinds.Kind:
        """The table's kind, if that has all its keys."""
        with self._at(place, *["kind"] * ("kind" in table)):
            if "kind" not in table and "parts" not in table:
                raise ArgumentError('it needs a kind, like kind = "gain", or else [[parts]]')
            kind = kinds.named(table.get("kind", "chain"))
        known = ["kind", "name", "channels", *kind.settings, *["parts"] * kind.has_parts]
        for key in table:
            with self._at(place, key):
                if key in ("sample_rate", "version"):
                    raise ArgumentError(f"{key} belongs at the top of the file, before any part")
                if key not in known:
                    raise unknown(key, known + ["sample_rate"] * (not place), f"{kind.name} key")
        return kind

    def _parts(
        self, kind: kinds.Kind, table: Table, place: Place, rate: int, channels: int | None
    ) -> list[Processor]:
        with self._at(place):
            if not isinstance(tables := table.get("parts"), list) or not tables:
                header = ".".join([*(step for step in place if isinstance(step, str)), "parts"])
                raise ArgumentError(f"a {kind.name} needs parts, each under [[{header}]]")
        parts: list[Processor] = []
        for index, inner in enumerate(tables):
            inner_channels = kind.part_channels(channels, parts)
            parts.append(self._part(inner, (*place, "parts", index), rate, inner_channels))
        return parts

    def _settings(
        self, kind: kinds.Kind, table: Table, place: Place, rate: int, channels: int | None
    ) -> dict[str, Any]:
        """The values of the table's keys at `rate`, but for those that only effects have."""
        settings: dict[str, Any] = {}
        # An effect's delay is that of its function, which counts samples at any rate.
        stretch = 1.0 if issubclass(kind.cls, Effect) else rate / (self.sample_rate or rate)
        for name, parameter in kind.settings.items():
            given = table.get(name)
            if given is None or name in kinds.EFFECT_KEYS:
                continue
            if isinstance(given, dict) and _is_part(given):
                settings[name] = self._part(given, (*place, name), rate, channels)
                continue
            with self._at(place, name):
                if parameter.unit == "samples":
                    given = _samples(parameter, given, rate, stretch)
                settings[name] = values.decoded(parameter, given, self.folder)
        if "design" in kind.settings:
            with self._at(place, *["design"] * ("design" in table)):
                settings |= self._designed(kind, settings, rate)
        return settings

    def _designed(self, kind: kinds.Kind, settings: dict[str, Any], rate: int) -> dict[str, Any]:
        source = settings.get("design") or kind.settings["design"].default
        design, note = loading.load_for(_implied(kind, "design") if source is ... else source, rate)
        if note:
            warnings.warn(note, stacklevel=2)
        if self.sample_rate in (None, rate) or not settings.keys() & bands.BY_BAND:
            return {"design": design}
        old_hz = loading.load_for(source, self.sample_rate or rate)[0].centers_hz
        return {"design": design, **bands.carried_over(settings, old_hz, design.centers_hz)}

    def _effect(
        self,
        kind: kinds.Kind,
        settings: dict[str, Any],
        table: Table,
        place: Place,
        rate: int,
        channels: int | None,
    ) -> dict[str, Any]:
        def band_count(rate: int) -> int:
            if "design" not in settings:
                return len(kind.cls.centers_hz_at(rate))
            source = table.get("design", kind.settings["design"].default)
            parameter = kind.settings["design"]
            return loading.load_for(values.decoded(parameter, source, self.folder), rate)[
                0
            ].band_count

        old_rate, found = self.sample_rate or rate, dict[str, Any]()
        with self._at(place):
            old_count, count = band_count(old_rate), band_count(rate)
        for key in [key for key in ("params", "state") if key in table]:
            with self._at(place, key):
                sizes = {"bands": count, "channels": channels or 1}
                found[key] = arrays.decoded(table[key], self.folder, sizes)
                if old_count != count and old_count in arrays.lengths(found[key]):
                    raise ArgumentError(
                        f"it has an array for the {old_count} bands of {old_rate} Hz, and at "
                        f"{rate} Hz there are {count}. Run it at {old_rate} Hz"
                    )
        if found and rate != old_rate:
            warnings.warn(
                f"the numbers of {table.get('function')} were chosen for {old_rate} Hz. Any that "
                f"count samples stand for other times at {rate} Hz",
                stacklevel=2,
            )
        with self._at(place, "function"):
            found["function"] = functions.loaded(table["function"], self.folder, self._modules)
        return found


def _is_part(table: Table) -> bool:
    return "kind" in table or "parts" in table


def _tables(table: Table, place: Place) -> Iterator[tuple[Place, Table]]:
    """Those of the part and of every part in it."""
    yield place, table
    for key, value in table.items():
        if key == "parts" and isinstance(value, list):
            for index, inner in enumerate(value):
                yield from _tables(inner, (*place, key, index)) if isinstance(inner, dict) else ()
        elif isinstance(value, dict) and _is_part(value) and key not in kinds.EFFECT_KEYS:
            yield from _tables(value, (*place, key))


def _implied(kind: kinds.Kind, name: str) -> Any:
    """TOML has no None, which is the audiogram of an aid that follows a table."""
    if name != "audiogram":
        raise ArgumentError(f"a {kind.name} needs the key {name}")


def _samples(parameter: Parameter, given: Any, rate: int, stretch: float) -> Any:
    """As many as last the same time. That may be given as such, like "10ms"."""
    if isinstance(given, str):
        try:
            given = parameter.parsed(given)
        except ArgumentError:
            given, stretch = parsing.duration_s(given), rate
    is_number = type(given) in (int, float) and 0 < given < 1e15
    return max(round(given * stretch), parameter.low) if is_number and stretch != 1 else given
