"""Turns what numba says of a user's function into a message that names the line and a remedy."""

import linecache
import re
import warnings
from types import FunctionType
from typing import Any

from rtbank.engine.parameters import suggestion
from rtbank_designs.support.errors import EffectError
from rtbank_kernels.effects.faults import CompileError, Failure, Place, RefusalError

_COLOURS = re.compile(r"\x1b\[[\d;]*m")
_ARRAY = re.compile(r"array\((\w+), (\d)d, \w\)", re.IGNORECASE)
_LITERAL = re.compile(r"Literal\[(\w+)\]\(.*?\)")
_UNFIT_SHAPES = re.compile(r'unable to broadcast argument.*\nFile ".*", line \d+, ')
_CALL = r"No implementation of function .*?(?:function|ufunc|class) '?([\w.]+).*?>>> \w*\((.*?)\)\n"

# The first pattern that is found in numba's words chooses ours.
_EXPLANATIONS = {
    r">>> \w*[gs]etitem\(none|(?:unpack|of type|getiter.*) \(?none": (
        "the effect has no state. Make it with state=np.zeros(...)"
    ),
    r">>> \w*getitem\((Params|State)\(.*(?:str\]|unicode)": (
        "a key of {lower} must be written out, as in {lower}['name'] or {lower}.name"
    ),
    r"Cannot unify (.*?) and (.*?) for '(\w+)": (
        "{2} is {0} in one place and {1} in another. Give it the same dimensions and kind of "
        "number from the start, as with np.zeros(shape), or use two names"
    ),
    # The last is how numba fails on `array *= 2`.
    r"Cannot modify readonly|>>> \w*setitem\((?:readonly|Params)|has no attribute 'args'": (
        "params and global arrays are read-only. Keep what changes in state"
    ),
    r">>> \w*setitem\((?:Uni)?Tuple": (
        "a tuple's members cannot be replaced. Change an array's elements, as in state[0][:] = 0"
    ),
    r"yield in a closure": "numba has no generator expressions. Put [ ] around it, or use a loop",
    r"STORE_GLOBAL|STORE_DEREF": "outer variables are read-only. Keep what changes in state",
    r"IMPORT_NAME": "import it outside the function",
    r"Untyped global name '(\w+)'": (
        "numba cannot use {0}. It takes numbers, arrays, tuples, and functions that it can compile"
    ),
    r"NameError: (name '\w+' is not defined)": "{0}",
    r"(?:Unknown attribute '|unsupported NumPy function 'numpy.)(\w+)'(?: of type Module| or)": (
        "numba cannot compile {0}. Write it as a loop, or work it out beforehand into params"
    ),
    r"cannot index array\(\w+, (\d)d, \w\) with (\d+) indices": (
        "the array has {0} dimensions, not {1}. {shapes}"
    ),
    r"Unsupported array index type (?:float|.*Tuple\(.*float)": (
        "an index must be a whole number. Use // or int(), and whole numbers in params"
    ),
    r"No conversion from complex|>>> (?:[lg][te]\(|max\(|min\(|setitem\(array\(float).*complex": (
        "a real number is needed here, and this one is complex. Use abs(z) or z.real"
    ),
    _CALL: "numba has no {0} for ({1}). {shapes}",
}


def refusal(name: str, error: CompileError, shapes: str, **records: Any) -> EffectError:
    """For a function that cannot be compiled. `records` are its state and params, by name."""
    reason = _reason(error.cause, shapes, records).rstrip(". ")
    return EffectError(f"{name} cannot be compiled: {reason}{_traceback(error.places)}")


def misfit(function: FunctionType, reason: str) -> EffectError:
    """For a function that cannot be called as an effect calls it."""
    code = function.__code__
    place = Place(code.co_filename, code.co_firstlineno, code.co_name)
    return EffectError(f"{function.__name__} cannot be an effect: {reason}{_traceback([place])}")


def warn(function: FunctionType, what: str) -> None:
    """Warn at the function's first line."""
    code = function.__code__
    text = f"{function.__name__} {what}"
    warnings.warn_explicit(text, RuntimeWarning, code.co_filename, code.co_firstlineno)


def breakdown(name: str, failure: Failure, pool_bytes: int) -> EffectError:
    """For a function that failed as it ran."""
    message = _UNFIT_SHAPES.sub("the shapes do not match", failure.message)
    if failure.kind == "MemoryError":
        more = max(8 * pool_bytes, 2**21)
        message = (
            f"its temporary arrays need more than their pool of {pool_bytes:,} bytes. Make them "
            f"smaller, or make the effect with more, such as pool_bytes={more:_}"
        )
    elif failure.kind == "FloatingPointError":
        message += (
            ". The usual cause is a logarithm of silence, or a division by it. Add a small "
            "number first, as in np.log10(power + 1e-20)"
        )
    what = ": ".join(filter(None, [failure.kind, message]))
    return EffectError(
        f"{name} failed with {what}{_traceback([failure.place])}\n"
        "The effect is silent until reset()"
    )


def _reason(cause: Exception, shapes: str, records: dict[str, Any]) -> str:
    text = _COLOURS.sub("", str(cause))
    if found := re.search(r"Unknown attribute '(\w+)' of type (Params|State)", text):
        attribute, owner = found[1], found[2].lower()
        return f"{owner} has no {attribute!r}. {suggestion(attribute, records[owner]._fields)}"
    if isinstance(cause, RefusalError):
        return _first_sentence(text)
    if found := re.search(r"RefusalError: (.*)", text):  # from inside one of our stand-ins
        return found[1]
    for pattern, explanation in _EXPLANATIONS.items():
        if found := re.search(pattern, text, re.DOTALL if pattern == _CALL else 0):
            parts = [_plain(part or "") for part in found.groups()]
            return explanation.format(*parts, lower="".join(parts).lower(), shapes=shapes)
    return _plain(_first_sentence(text))


def _first_sentence(text: str) -> str:
    lines = (line.strip() for line in text.splitlines())
    return next((line for line in lines if line and not line.startswith("Failed in")), text)


def _plain(text: str) -> str:
    return _LITERAL.sub(r"\1", _ARRAY.sub(r"\2-D \1 array", text))


def _traceback(places: list[Place]) -> str:
    """As Python shows one. Code from `exec` or an old prompt has a line's number but no text."""
    lines = []
    for file, line, function in places:
        lines.append(f'\n  File "{file}", line {line}, in {function}')
        if source := linecache.getline(file, line).strip():
            lines.append(f"\n    {source}")
    return "".join(lines)
