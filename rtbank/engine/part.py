"""How a processor is addressed: its name, its parts, and the parameters of them all."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeVar

from rtbank.engine.parameters import Parameter, unknown
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.native.locks import ControlLock

MAX_PARTS = 1024
MAX_DEPTH = 32

_Inner = TypeVar("_Inner", bound="Part[Any]")
_NAME = re.compile(r"\w[\w-]{0,63}")  # nothing that means something in a path, OSC or a shell


class _NoSuchPartError(ArgumentError, KeyError):
    __str__ = Exception.__str__  # a KeyError would put the message in quotes


class Part(Generic[_Inner]):
    """The side of a `Processor` that people and programs control."""

    PARAMETERS: ClassVar[Mapping[str, Parameter]] = {}
    """The declaration of every setting but the sample rate and the channels."""
    given_name: str | None = None
    """The `name`, if one was set."""
    _default_name: str | None = None
    _control: ControlLock
    __iter__ = None  # or Python would try `self[0]`

    def __init__(self, parts: Sequence[_Inner]) -> None:
        self.parts = tuple(parts)
        """The processors that this one runs, and claims, resets and copies with itself."""
        self._depth: int = max((part._depth + 1 for part in parts), default=0)
        count = sum(len(part._inner) + 1 for part in parts)
        if count > MAX_PARTS or self._depth > MAX_DEPTH:
            raise ArgumentError(
                f"this {type(self).__name__} would hold {count} parts, {self._depth} deep. The "
                f"limits are {MAX_PARTS} parts and {MAX_DEPTH} deep"
            )
        self._inner: tuple[_Inner, ...] = tuple(m for p in parts for m in (p, *p._inner))
        if len(set(self._inner)) < count:
            raise ArgumentError(
                f"a processor is in this {type(self).__name__} twice; use its copy() the "
                "second time"
            )
        for name, part in self.named_parts.items():
            part._default_name = None if part.given_name else name

    @property
    def name(self) -> str:
        """What a set-up calls this part: by default "gain", "gain_2", "hearing_aid" and so on."""
        return self.given_name or self._default_name or _class_name(self)

    @name.setter
    def name(self, name: str) -> None:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise checks.refuse("name", name, "up to 64 letters, digits, '_' or '-', like 'wet_2'")
        self.given_name = name

    @property
    def named_parts(self) -> dict[str, _Inner]:
        """Every part by its name, at any depth, in the order in which they were written."""
        taken: set[str] = set()
        for name in filter(None, (part.given_name for part in self._inner)):
            if name in taken:
                raise ArgumentError(f"two parts are named {name!r}. Give one of them another name")
            taken.add(name)
        named, counts = {}, dict[str, int]()
        for part in self._inner:
            stem, name = _class_name(part), part.given_name or ""
            while not part.given_name and (not name or name in taken):
                counts[stem] = counts.get(stem, 0) + 1
                name = stem if counts[stem] == 1 else f"{stem}_{counts[stem]}"
            taken.add(name)
            named[name] = part
        return named

    def __getitem__(self, name: str) -> _Inner:
        """The part of this name, at any depth."""
        named = self.named_parts
        if not isinstance(name, str) or name not in named:
            raise _NoSuchPartError(str(unknown(name, named, "part")))
        return named[name]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self.named_parts

    @property
    def own_parameters(self) -> dict[str, Parameter]:
        """`parameters`, without those of the parts."""
        words = self._words
        return {
            name: p.replace(
                value=words[name].item() if p.element_of and name in words else self._value(name)
            )
            for name, p in self._declared.items()
        }

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Every setting by name, with its present `value`. A part's is "part.parameter"."""
        return {
            prefix + name: parameter.replace(name=prefix + name)
            for prefix, part in self._prefixed()
            for name, parameter in part.own_parameters.items()
        }

    @property
    def control_words(self) -> dict[str, Reals]:
        """For each of the `parameters` that native code can set, an array of the one float64.

        Storing a valid value there, with 0 or 1 for a flag, does all that `set` does.
        """
        return {
            prefix + name: word
            for prefix, part in self._prefixed()
            for name, word in part._native_words.items()
        }

    def set(self, name: str, value: Any) -> None:
        """Change one of the `parameters` that are `live`, from any thread."""
        owner, own_name = self._owner(name)
        declared = owner._declared[own_name]
        if not declared.live:
            raise ArgumentError(f"{name} is fixed. Make a new {type(owner).__name__} to change it")
        value = declared.checked(value, name)
        if own_name in (words := owner._words):
            with owner._control:  # or a change of several words could undo this one
                words[own_name][0] = value
        else:
            owner._change(own_name, value)

    @property
    def _declared(self) -> Mapping[str, Parameter]:
        return self.PARAMETERS

    @property
    def _words(self) -> Mapping[str, Reals]:
        """Slices of `Controls.words`, by parameter. These need no `_change`."""
        return {}

    @property
    def _native_words(self) -> Mapping[str, Reals]:
        """`_words`, and any that Python sets through `_change` instead."""
        return self._words

    def _value(self, name: str) -> Any:
        """A parameter's value: unless this is overridden, the attribute of that name."""
        return getattr(self, name)

    def _change(self, name: str, value: Any) -> None:
        """Give a live parameter a value that has been checked."""
        raise ArgumentError(f"a {type(self).__name__} has no way to change {name}")

    def _prefixed(self) -> list[tuple[str, "Part[Any]"]]:
        return [("", self), *((f"{name}.", part) for name, part in self.named_parts.items())]

    def _owner(self, name: str) -> tuple["Part[Any]", str]:
        """The part that has this parameter, and its name there. "outer.inner.name" also works."""
        owner: Part[Any]
        owner, rest = self, name if isinstance(name, str) else ""
        while rest not in owner._declared:
            first, _, rest = rest.partition(".")
            if not (part := owner.named_parts.get(first)):
                known = [prefix + n for prefix, p in self._prefixed() for n in p._declared]
                raise unknown(name, known)
            owner = part
        return owner, rest


def _class_name(part: Part[Any]) -> str:
    return re.sub(r"(?<=[a-z\d])(?=[A-Z])", "_", type(part).__name__).strip("_").lower()
