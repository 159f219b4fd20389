"""Turns NumPy as people write it into what numba can compile, before any type is known.

Helpers become guarded functions, NumPy's functions and methods become our stand-ins, and lists
that are only read become tuples or arrays.
"""

import inspect
import operator
import sys
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import errors, ir, ir_utils
from numba.extending import is_jitted

from rtbank_kernels.effects.cache import GENERATORS, is_from_library
from rtbank_kernels.effects.compiler.passes import UNKNOWN, Pass, constant, definition, registered
from rtbank_kernels.effects.faults import RefusalError
from rtbank_kernels.effects.stand_ins import arrays, elements, joins, products, random
from rtbank_kernels.effects.stand_ins.table import FUNCTIONS, METHODS

_DTYPES = {float: np.float64, complex: np.complex128, int: np.int64, bool: np.bool_}
_TAKE_TUPLES = "zeros", "ones", "empty", "broadcast_to", "column_stack", "dstack"
_MATMUL = operator.matmul, operator.imatmul


@registered
class Rewrite(Pass):
    """See the module."""

    _name = "rtbank_rewrite"

    def run_pass(self, state: Any) -> bool:
        """Rewrite, and drop the look-ups that are left unused: numba may have no type for them."""
        super().run_pass(state)
        blocks, dropped = state.func_ir.blocks.values(), True
        while dropped:
            used = {v.name for block in blocks for inst in block.body for v in _read_by(inst)}
            dropped = False
            for block in blocks:
                kept = [i for i in block.body if not _is_look_up(i) or i.target.name in used]
                block.body, dropped = kept, dropped or len(kept) < len(block.body)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True

    def visit(self, state: Any, inst: Any) -> list[Any]:
        return _Line(state, inst).rewritten()


def _read_by(inst: Any) -> list[Any]:
    if isinstance(inst, ir.Assign):
        value = inst.value
        return (
            value.list_vars() if isinstance(value, ir.Inst) else [value] * isinstance(value, ir.Var)
        )
    return list(inst.list_vars())


def _is_look_up(inst: Any) -> bool:
    if not (isinstance(inst, ir.Assign) and inst.target.is_temp):
        return False
    is_made = getattr(inst.value, "op", None) in ("getattr", "build_list", "build_tuple")
    return is_made or isinstance(inst.value, ir.Global | ir.FreeVar | ir.Var)


def _name_in_scipy(function: Any) -> str | None:
    name = getattr(function, "__name__", "")
    modules = (sys.modules.get(f"scipy.{module}") for module in ("signal", "special"))
    return name if any(getattr(module, name, None) is function for module in modules) else None


class _Line:
    """One instruction, and the new ones that go before it."""

    def __init__(self, state: Any, inst: Any) -> None:
        self._state, self._ir, self._inst, self._loc = state, state.func_ir, inst, inst.loc
        self._scope = next(iter(self._ir.blocks.values())).scope
        self._before: list[Any] = []

    def rewritten(self) -> list[Any]:
        inst = self._inst
        if isinstance(inst, ir.SetItem | ir.StaticSetItem):
            index = inst.index if isinstance(inst, ir.SetItem) else inst.index_var
            value = self._arrays(inst.value)
            if isinstance(key := constant(self._ir, index), str):
                inst = ir.SetAttr(inst.target, key, value, self._loc)
            elif (new := self._arrays(index)) is not index or value is not inst.value:
                inst = ir.SetItem(inst.target, new, value, self._loc)
        elif isinstance(inst, ir.Assign) and not isinstance(inst.value, ir.Var | ir.Const):
            inst = ir.Assign(self._expression(inst.value), inst.target, self._loc)
        return [*self._before, inst]

    def _expression(self, expr: Any) -> Any:
        value, operation = constant(self._ir, expr), getattr(expr, "op", None)
        if value is not UNKNOWN:
            usable = self._usable(value)
            is_part = operation and not isinstance(constant(self._ir, expr.value), ModuleType)
            is_changed = usable is not value or is_part
            return (
                ir.Global("outer" if operation else expr.name, usable, self._loc)
                if is_changed
                else expr
            )
        if operation == "call" and not expr.vararg:
            return self._call(expr)
        if operation in ("binop", "inplace_binop") and expr.fn in _MATMUL:
            return self._calling(products.matmul, expr.lhs, expr.rhs)
        if operation in ("getitem", "static_getitem"):
            index = expr.index if operation == "getitem" else expr.index_var
            if index is None:
                return expr
            if constant(self._ir, expr.value) is np.r_:
                return self._calling(joins.hstack, self._tuples(index))
            if isinstance(key := constant(self._ir, index), str):
                return ir.Expr.getattr(expr.value, key, self._loc)
            if (new := self._arrays(index)) is not index:
                return ir.Expr.getitem(expr.value, new, self._loc)
        return expr

    def _usable(self, value: Any) -> Any:
        """An outer value in a form that numba takes."""
        if type(value) is tuple:
            members = tuple(map(self._usable, value))
            return value if all(map(operator.is_, members, value)) else members
        if isinstance(value, GENERATORS):
            return 0  # the effect's own generator takes its place
        if isinstance(value, list) and all(isinstance(m, int | float | complex) for m in value):
            return np.array(value)
        if isinstance(value, list):
            return tuple(map(self._usable, value))
        if isinstance(value, np.ndarray) and not (value.flags.forc and type(value) is np.ndarray):
            return np.array(value, order="C")
        if self._is_helper(value):
            return self._state.metadata["compilation"].guarded(value)
        return value

    def _is_helper(self, value: Any) -> bool:
        if is_jitted(value):
            return not is_from_library(value.py_func)
        if not isinstance(value, FunctionType) or is_from_library(value):
            return False
        try:
            templates = self._state.typingctx.resolve_value_type(value).templates
        except (ValueError, errors.NumbaError):
            return True
        # A function with an `overload` is only a name for other code.
        return "register_jitable" in getattr(templates[0], "_overload_func", value).__qualname__

    def _call(self, expr: Any) -> Any:
        function, args, keywords = constant(self._ir, expr.func), list(expr.args), dict(expr.kws)
        looked_up = definition(self._ir, expr.func)
        is_attribute = getattr(looked_up, "op", None) == "getattr"
        name = looked_up.attr if is_attribute else getattr(function, "__name__", "")
        ours = None
        if function is UNKNOWN and is_attribute:
            if name in METHODS:
                ours, args = METHODS[name], [looked_up.value, *args]
            elif name in random.METHODS:
                ours = random.METHODS[name]
            else:
                return expr
        elif callable(function):
            with suppress(TypeError):  # a function of ctypes has no hash
                ours = FUNCTIONS.get(function) or FUNCTIONS.get(_name_in_scipy(function))
        is_numpys = isinstance(function, np.ufunc) or str(
            getattr(function, "__module__", "")
        ).startswith("numpy")
        if not (ours or is_numpys):
            return expr
        out, where = keywords.pop("out", None), keywords.pop("where", None)
        convert = self._tuples if ours or name in _TAKE_TUPLES else self._arrays
        args = [convert(self._dtype(value)) for value in args]
        keywords = {key: convert(self._dtype(value)) for key, value in keywords.items()}
        if where and not (out and isinstance(function, np.ufunc)):
            raise RefusalError("where= needs a ufunc with out=. Use np.where or a mask", self._loc)
        if isinstance(function, np.ufunc) and out and not (where or ours):
            args, out = [*args, out], None  # numba's ufuncs take no keywords
        if ours:
            args, last_out = self._bound(ours, name, args, keywords)
            call, out = self._calling(ours, *args), out or last_out
        else:
            call = ir.Expr.call(expr.func, args, list(keywords.items()), self._loc)
        if out and where:
            return self._calling(elements.into_where, out, self._variable(call), where)
        if out and constant(self._ir, out) is not None:
            return self._calling(arrays.into, out, self._variable(call))
        return call

    def _bound(self, ours: Any, name: str, args: list[Any], keywords: Any) -> tuple[list[Any], Any]:
        """All the arguments of a stand-in in order, and any `out` that was given after them."""
        signature, out = inspect.signature(ours), None
        if name in ("clip", "dot", "matmul") and len(args) == len(signature.parameters) + 1:
            *args, out = args
        if "dtype" in keywords and "dtype" not in signature.parameters:
            dtype = keywords.pop("dtype")
            if name not in random.METHODS and args:  # the type that it is worked out in
                args[0] = self._variable(self._calling(arrays.asarray, args[0], dtype))
        if name == "transpose" and "axes" in keywords:
            args.append(keywords.pop("axes"))
        if name == "clip":
            keywords = {f"a_{k}" if k in ("min", "max") else k: v for k, v in keywords.items()}
        try:
            bound = signature.bind(*args, **keywords)
        except TypeError as error:
            taken = ", ".join(signature.parameters)
            raise RefusalError(f"here {name} takes ({taken}): {error}", self._loc) from None
        bound.apply_defaults()
        if keepdims := bound.arguments.get("keepdims"):  # it sets the result's type
            if (kept := constant(self._ir, keepdims)) is UNKNOWN:
                raise RefusalError("write keepdims as True or False", self._loc)
            bound.arguments["keepdims"] = bool(kept) or None
        given = *bound.args, *bound.kwargs.values()
        constants = (a if isinstance(a, ir.Var) else ir.Const(a, self._loc) for a in given)
        return [self._variable(argument) for argument in constants], out

    def _dtype(self, variable: Any) -> Any:
        value = constant(self._ir, variable)
        if isinstance(value, type) and value in _DTYPES:
            return self._variable(ir.Global("dtype", _DTYPES[value], self._loc))
        return variable

    def _items(self, variable: Any) -> tuple[str | None, list[Any]]:
        """The kind and the items of a list or tuple that is written where it is used."""
        made, *others = self._ir._definitions.get(variable.name) or [None]
        operation = getattr(made, "op", None)
        if others or not variable.is_temp or operation not in ("build_list", "build_tuple"):
            return None, []
        return operation, list(made.items)

    def _tuples(self, variable: Any) -> Any:
        operation, items = self._items(variable)
        if not operation or not items:
            return variable
        return self._variable(ir.Expr.build_tuple([*map(self._tuples, items)], self._loc))

    def _arrays(self, variable: Any) -> Any:
        operation, items = self._items(variable)
        if operation == "build_list" and items:
            return self._variable(self._calling(arrays.array_of, self._tuples(variable)))
        converted = [self._arrays(item) for item in items]
        if all(map(operator.is_, converted, items)):
            return variable
        return self._variable(ir.Expr.build_tuple(converted, self._loc))

    def _calling(self, function: Any, *args: Any) -> Any:
        name = self._variable(ir.Global(function.__name__, function, self._loc))
        return ir.Expr.call(name, list(args), (), self._loc)

    def _variable(self, value: Any) -> Any:
        if isinstance(value, ir.Var):
            return value
        variable = self._scope.redefine("$rewritten", self._loc)
        self._before.append(ir.Assign(value, variable, self._loc))
        return variable
