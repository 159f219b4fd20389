"""Keeps compiled functions between runs, under a digest of all that their code was made from.

A function that reads something which cannot be digested is compiled every time.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import builtin_registry
from numba.extending import is_jitted

from rtbank_kernels.effects.faults import Site
from rtbank_kernels.native import compiler

GENERATORS = np.random.Generator, np.random.RandomState

_LIBRARIES = {"numba", "numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}
_PLAIN = bool, int, float, complex, str, bytes, slice, range, type(None), type(...), np.dtype
_MOST_FILES = 500
_DIGEST_BYTES = 32


class Code(NamedTuple):
    """A user's function, compiled into a kernel."""

    symbol: str
    """The kernel's name in C."""
    library: Any
    ir: str
    """The whole kernel as optimised LLVM IR. It needs only libc and libm."""
    sites: list[Site]
    portable: bool
    """False if it points into this process, as a call through ctypes does."""


def is_from_library(value: Any) -> bool:
    """Whether a function or class is part of Python, NumPy, SciPy or numba."""
    owner = getattr(value, "__self__", None)
    module = (
        getattr(value, "__module__", None) or type(value if owner is None else owner).__module__
    )
    # A decorator of the user's may have copied the name of a library's function.
    return (
        str(getattr(value, "__globals__", {}).get("__name__", module)).partition(".")[0]
        in _LIBRARIES
    )


def is_namespace(value: Any) -> bool:
    """Whether the attributes of this outer value are taken as constants."""
    is_instance = dataclasses.is_dataclass(value) and not isinstance(value, type)
    return is_instance or isinstance(value, ModuleType | SimpleNamespace)


class Reach:
    """All that a function reads from outside, however indirectly."""

    def __init__(self, function: FunctionType) -> None:
        self.generators: list[Any] = []
        self._names: set[str] = set()
        names = None
        while names != self._names:  # a helper may read any attribute of a module that it is given
            names, self._known, self.generators = set(self._names), True, []
            self._digest = hashlib.sha256()
            self._seen: dict[int, tuple[int, Any]] = {}
            self._add(function)

    def key(self, *more: Any) -> str | None:
        """A name for the code, or None if there is no telling when it would change."""
        if not self._known or self._extended():
            return None
        versions = numba.__version__, llvmlite.__version__, np.__version__, sys.version
        settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
        digest = self._digest.copy()
        digest.update(repr((more, versions, settings, compiler.TARGET, _own_source())).encode())
        return digest.hexdigest()[:32]

    def _extended(self) -> bool:
        """Whether other code has told numba how to compile something that the function uses."""
        methods = [t for t in builtin_registry.attributes if getattr(t, "_attr", "") in self._names]
        for value, kind in builtin_registry.globals:
            if id(value) in self._seen:
                methods += getattr(kind, "templates", ())
        authors = (getattr(template, "_overload_func", len) for template in methods)
        return not all(is_from_library(author) for author in authors)

    def _note(self, *facts: Any) -> None:
        self._digest.update(repr(facts).encode())

    def _add(self, value: Any) -> None:
        self._note(type(value).__name__)
        if isinstance(value, np.ndarray | np.generic):
            self._known &= not value.dtype.hasobject
            self._note(value.dtype, value.shape, value.strides)
            self._digest.update(value.tobytes())
        elif isinstance(value, _PLAIN):
            self._note(value)
        elif isinstance(value, tuple | list | frozenset):
            self._note(len(value), getattr(value, "_fields", ()))
            for member in sorted(value, key=repr) if isinstance(value, frozenset) else value:
                self._add(member)
        elif id(value) in self._seen:
            self._note(self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add(tuple(self._parts(value)))

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, CodeType):
            self._names.update(value.co_names)
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
            yield from (value.co_freevars, value.co_cellvars, value.co_exceptiontable)
            yield from (value.co_argcount, value.co_kwonlyargcount, value.co_flags)
            yield from (value.co_filename, value.co_name, tuple(value.co_lines()))
        elif isinstance(value, GENERATORS):
            self.generators.append(value)
        elif is_jitted(value):
            fixed = () if value._can_compile else value.nopython_signatures
            fastmath = value.targetoptions.get("fastmath", False)
            flags = sorted(fastmath) if isinstance(fastmath, set) else fastmath
            yield from (value.py_func, repr((flags, value.locals, fixed)))
        elif isinstance(value, FunctionType) and not is_from_library(value):
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
            for cell in value.__closure__ or ():
                with contextlib.suppress(ValueError):  # it is empty
                    yield cell.cell_contents
            scope = vars(sys.modules["builtins"]) | value.__globals__
            yield from ((name, scope[name]) for name in _globals(value.__code__) if name in scope)
        elif isinstance(value, Mapping):
            yield from value.items()
        elif is_namespace(value):
            yield from self._attributes(value)
        else:
            name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
            is_index = any(value is index for index in (np.r_, np.s_))
            bound_to = getattr(value, "__self__", None)
            is_function = isinstance(value, np.ufunc | type | FunctionType) or (
                type(value).__name__ in _BUILT_IN_FUNCTIONS
            )
            self._known &= is_index or (is_function and is_from_library(value))
            yield getattr(value, "__module__", None), name
            if isinstance(bound_to, np.ndarray | np.random.Generator):
                yield bound_to

    def _attributes(self, namespace: Any) -> Iterator[Any]:
        if not isinstance(namespace, ModuleType):
            names = self._names.intersection(dir(namespace))
            yield from ((name, getattr(namespace, name)) for name in sorted(names))
            return
        yield namespace.__name__
        is_library = namespace.__name__.partition(".")[0] in _LIBRARIES
        for name in sorted(self._names):
            # NumPy imports some of its modules at their first use, and warns of its old names.
            lazy = name in ("fft", "random") or not is_library
            if (lazy or name in vars(namespace)) and hasattr(namespace, name):
                yield name, getattr(namespace, name)


_BUILT_IN_FUNCTIONS = {
    "builtin_function_or_method",
    "method",
    "cython_function_or_method",
    "_ArrayFunctionDispatcher",
}


def _globals(code: CodeType) -> Iterator[str]:

    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals(constant)


@functools.cache
def _own_source() -> str:
    """A digest of the compiler. It changes with each release that would compile differently."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for file in sorted([*package.glob("effects/**/*.py"), *package.glob("native/*.py")]):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def _file(key: str) -> Path | None:
    return compiler.cache_root and compiler.cache_root / "effects" / key


def load(key: str) -> Code | None:
    """The code that was saved under `key`, unless it is missing or damaged."""
    if not (file := _file(key)):
        return None
    try:
        content = file.read_bytes()
    except OSError:
        return None
    digest, content = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    if digest != hashlib.sha256(key.encode() + content).digest():
        return None
    with contextlib.suppress(OSError):
        file.touch()
    code: Code = pickle.loads(content)
    with global_compiler_lock:
        library = cpu_target.target_context.codegen().unserialize_library(code.library)
    return code._replace(library=library)


def save(key: str, code: Code) -> None:
    """Keep `code`, and drop what has been unused for longest. A full disk costs only time."""
    if not (file := _file(key)):
        return
    content = pickle.dumps(code._replace(library=code.library.serialize_using_object_code()))
    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_name(uuid.uuid4().hex)
        partial.write_bytes(hashlib.sha256(key.encode() + content).digest() + content)
        partial.replace(file)
        for old in sorted(file.parent.iterdir(), key=os.path.getmtime)[:-_MOST_FILES]:
            old.unlink()
