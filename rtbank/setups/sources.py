"""What a function uses, and a source file for one that has no file fit to import."""

import ast
import dataclasses
import dis
import inspect
import io
import sys
import textwrap
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from rtbank.setups.folder import Folder
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.effects.cache import GENERATORS


def unwrapped(value: Any) -> FunctionType | None:
    """The function itself, or the one under numba's decorator."""
    plain = value if isinstance(value, ModuleType) else getattr(value, "py_func", value)
    return plain if isinstance(plain, FunctionType) else None


def code_objects(code: CodeType) -> Iterator[CodeType]:
    """`code`, and that of the functions and comprehensions in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_objects(constant)


def outer_values(function: FunctionType) -> dict[str, Any]:
    """The globals that it reads."""
    steps = (
        step for code in code_objects(function.__code__) for step in dis.get_instructions(code)
    )
    names = (step.argval for step in steps if step.opname == "LOAD_GLOBAL")
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


def members(value: Any) -> dict[Any, Any] | None:
    """What a mapping, a named tuple, a namespace or a dataclass holds. None for anything else."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return dict(value._asdict())
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return dict(vars(value)) if isinstance(value, SimpleNamespace) else None


def standalone(function: FunctionType, folder: Folder) -> str:
    """The source of a file that has the function, and the present values of all that it uses."""
    imports, values, definitions = {"import numpy as _np"}, dict[str, str](), dict[str, str]()

    def literal(name: str, value: Any) -> str:
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
            file = io.BytesIO()
            np.save(file, value, allow_pickle=False)
            beside = folder.add(name, ".npy", file.getvalue())
            imports.add("import pathlib as _pathlib")
            return f"_np.load(_pathlib.Path(__file__).with_name({beside!r}))" + "[()]" * (
                not value.ndim
            )
        if isinstance(value, GENERATORS):  # the effect's `seed` stands for its state
            maker = "default_rng" if isinstance(value, np.random.Generator) else "RandomState"
            return f"_np.random.{maker}(0)"
        if type(value) in (tuple, list):
            items = "".join(f"{literal(name, member)}, " for member in value)
            return f"({items})" if type(value) is tuple else f"[{items}]"
        if (fields := members(value)) is not None:
            pairs = ", ".join(f"{literal(name, k)}: {literal(name, v)}" for k, v in fields.items())
            if isinstance(value, Mapping):
                return f"{{{pairs}}}"
            imports.add("import collections as _collections")
            return f"_collections.namedtuple('Values', {list(fields)})(**{{{pairs}}})"
        if type(value) in (float, complex) and not np.isfinite(value):
            return f"{type(value).__name__}({str(value)!r})"
        if type(value) in (bool, int, float, complex, str, type(None)):
            return repr(value)
        raise ArgumentError(
            f"{function.__name__} uses {name}, a {type(value).__name__}, which cannot be written "
            f"out. Move the function to a file of its own"
        )

    def include(name: str, value: Any) -> None:
        plain = unwrapped(value)
        if name in definitions or name in values:
            return
        if isinstance(value, ModuleType):
            imports.add(f"import {value.__name__} as {name}")
        elif plain and plain.__globals__ is function.__globals__ and not plain.__closure__:
            definitions[name] = ""
            tree = _definition(plain)
            tree.name = name
            tree.args.defaults = [_parsed(literal(name, v)) for v in plain.__defaults__ or ()]
            keywords = plain.__kwdefaults__ or {}
            tree.args.kw_defaults = [
                _parsed(literal(name, keywords[a.arg])) if a.arg in keywords else None
                for a in tree.args.kwonlyargs
            ]
            options = getattr(value, "targetoptions", {})
            kept = {key: options[key] for key in ("fastmath", "error_model") if key in options}
            tree.decorator_list = [_parsed(f"_numba.njit(**{kept})")] * (plain is not value)
            imports.update(["import numba as _numba"] * (plain is not value))
            definitions[name] = ast.unparse(tree)
            for outer in outer_values(plain).items():
                include(*outer)
        elif home := _home(value):
            imports.add(f"from {home} import {value.__name__} as {name}")
        else:
            values[name] = f"{name} = {literal(name, value)}"

    include(function.__code__.co_name, function)
    head = [
        "from __future__ import annotations",
        "\n".join(sorted(imports)),
        "\n".join(values.values()),
    ]
    return "\n\n".join(filter(None, [*head, *definitions.values()])) + "\n"


def _definition(function: FunctionType) -> ast.FunctionDef:
    code = function.__code__
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(code))).body[0]
    except (OSError, SyntaxError, IndexError):
        tree = None
    if not isinstance(tree, ast.FunctionDef) or tree.name != code.co_name:
        raise ArgumentError(f"the source of {code.co_name} cannot be found. Define it in a file")
    return tree


def _parsed(expression: str) -> ast.expr:
    return ast.parse(expression, mode="eval").body


def _home(value: Any) -> str | None:
    """The module that a function or a class can be imported from."""
    for home in (getattr(value, "__module__", None), "numpy"):
        found = getattr(sys.modules.get(home or ""), getattr(value, "__name__", ""), ...)
        if found is value and home != "__main__":
            return home
    return None
