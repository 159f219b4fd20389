"""An effect's function in a set-up: "file.py:name". Loading one runs that file."""

import ast
import inspect
import linecache
import sys
import traceback
from contextvars import ContextVar
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from rtbank.engine.parameters import unknown
from rtbank.setups.folder import Folder
from rtbank.setups.sources import code_objects, members, outer_values, standalone, unwrapped
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError, EffectError
from rtbank_kernels.effects.cache import GENERATORS

running: ContextVar[Path | None] = ContextVar("running", default=None)
"""The file that is being run for its functions."""
GUARD_ADVICE = 'Put its work under `if __name__ == "__main__":`'

_PARAMS_ADVICE = "Define it at the top level of a file, and pass its values in params"


def split(reference: Any) -> tuple[str, str]:
    """The file's name and the function's."""
    file, _, name = reference.rpartition(":") if isinstance(reference, str) else ("", "", "")
    if not file.strip() or not name.strip().isidentifier():
        raise checks.refuse("function", reference, 'a file and a name, like "effects.py:gate"')
    return file.strip(), name.strip()


def loaded(reference: Any, folder: Folder, modules: dict[Path, dict[str, Any]]) -> Any:
    """Run the file, unless it is among `modules`, and return the function."""
    file, name = split(reference)
    path = folder.find(file)
    if path not in modules:
        modules[path] = _run(path)
    known = [key for key, value in modules[path].items() if unwrapped(value)]
    if name not in known:
        raise unknown(name, known, f"function in {file} called")
    return modules[path][name]


def reference(function: FunctionType, folder: Folder) -> str:
    """What `loaded` takes, if that would give a function that does the same."""
    name, path = function.__code__.co_name, Path(function.__code__.co_filename)
    if name == "<lambda>":
        raise ArgumentError(f"a lambda has no name to load it by. {_PARAMS_ADVICE}")
    if function.__code__.co_qualname != name:
        raise ArgumentError(f"{name} is defined inside a function or a class. {_PARAMS_ADVICE}")
    if not path.is_file() or _works_on_import(function.__globals__, path):
        # Running a notebook is impossible, and running such a script would repeat its work.
        source = standalone(function, folder)
        return f"{folder.add(name, '.py', source.encode())}:{name}"
    fresh = unwrapped(_run(path).get(name))
    if not fresh:
        raise ArgumentError(f"importing {path} does not define {name}. {_PARAMS_ADVICE}")
    if differing := _difference(name, function, fresh, set()):
        raise ArgumentError(
            f"{differing} is not what importing {path} makes it, so the effect would differ. "
            "Pass such values in params; if the file has been edited, run it again"
        )
    return f"{folder.name_of(path)}:{name}"


def _run(path: Path) -> dict[str, Any]:
    """As an import, but afresh each time, and with no trace in `sys.modules` or on the disk."""
    packages, root = list[str](), path.parent
    while (root / "__init__.py").is_file() and root != root.parent:
        packages, root = [root.name, *packages], root.parent
    module = ModuleType(f"rtbank_setup_{path.stem.replace('.', '_')}")
    module.__file__, module.__package__ = str(path), ".".join(packages)
    sys.path.insert(0, str(root))
    sys.modules[module.__name__], token = module, running.set(path)
    try:
        linecache.checkcache(str(path))
        exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        where = f"{path}, line {lines[-1]}" if lines else path
        raise EffectError(f"{where}: {type(error).__name__}: {error}") from error
    finally:
        running.reset(token)
        sys.modules.pop(module.__name__, None)
        if str(root) in sys.path:
            sys.path.remove(str(root))
    return vars(module)


def _works_on_import(scope: dict[str, Any], path: Path) -> bool:
    """Whether it is a script with no test of `__name__`, or has called us from outside that."""
    try:
        tests = [s for s in ast.parse(path.read_bytes()).body if isinstance(s, ast.If)]
    except (SyntaxError, ValueError):
        return True
    guards = [test for test in tests if "__main__" in ast.unparse(test.test)]
    for frame, line in traceback.walk_stack(inspect.currentframe()):
        if frame.f_globals is scope and frame.f_code.co_name == "<module>":
            return not any(guard.lineno <= line <= (guard.end_lineno or 0) for guard in guards)
    return scope.get("__name__") == "__main__" and not guards


def _difference(name: str, old: Any, new: Any, seen: set[Any]) -> str | None:
    """The name of the first thing in which the two differ, if any."""
    if old is new or (isinstance(old, GENERATORS) and type(old) is type(new)):
        return None  # the effect's `seed` is saved, and stands for a generator's state
    if (fields := members(old)) is not None:
        old, new = list(fields.items()), list((members(new) or {}).items())
    if (before := unwrapped(old)) and (after := unwrapped(new)):
        if before in seen:
            return None
        seen.add(before)
        if _difference(name, _behaviour(before), _behaviour(after), seen):
            return name
        outer = outer_values(before).items()
        found = (_difference(k, v, after.__globals__.get(k), seen) for k, v in outer)
        return next(filter(None, found), None)
    if isinstance(old, tuple | list) and isinstance(new, tuple | list) and len(old) == len(new):
        pairs = zip(old, new, strict=True)
        return name if any(_difference(name, *pair, seen) for pair in pairs) else None
    if isinstance(old, np.ndarray | np.generic | float | complex):
        old, new = np.asarray(old), np.asarray(new)
        same = (old.dtype, old.shape, old.tobytes()) == (new.dtype, new.shape, new.tobytes())
        return None if same else name
    return None if type(old).__name__ == type(new).__name__ and repr(old) == repr(new) else name


def _behaviour(function: FunctionType) -> list[Any]:
    """All but its globals and its line numbers."""
    codes = [
        (code.co_code, code.co_names, [c for c in code.co_consts if not isinstance(c, CodeType)])
        for code in code_objects(function.__code__)
    ]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [codes, function.__defaults__, function.__kwdefaults__, cells]
