"""What is changed or refused in a user's function before it is lowered.

Each pass finds its `Compilation` in the pipeline's metadata.
"""

import sys
from abc import abstractmethod
from types import FunctionType, ModuleType
from typing import Any

from numba import types
from numba.core import errors, ir, ir_utils, typed_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import is_jitted

from rtbank_kernels.effects import symbols
from rtbank_kernels.effects.faults import RefusalError
from rtbank_kernels.effects.lowering import GuardedLower
from rtbank_kernels.effects.scalars import STAND_INS

_LIBRARIES = {"numba", "numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}


class _Pass(FunctionPass):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for inst in block.body:
                self.visit(state, inst)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True

    @abstractmethod
    def visit(self, state: Any, inst: Any) -> None:
        """Check or rewrite one instruction."""


class RefuseStatements(_Pass):
    """Numba would fail on these without naming the line."""

    _name = "rtbank_refuse_statements"

    def visit(self, state: Any, inst: Any) -> None:
        if isinstance(inst, ir.EnterWith):
            raise RefusalError(symbols.NEEDS_PYTHON, inst.loc)
        if isinstance(inst, ir.SetAttr):
            raise RefusalError(
                f"{inst.attr} cannot be replaced. Only the elements of arrays in state can "
                "change, as in state.name[:] = ...; params are changed with set_params",
                inst.loc,
            )
        expr = inst.value if isinstance(inst, ir.Assign) else None
        if isinstance(expr, ir.Expr) and expr.op == "getattr":
            owner = _constant(state.func_ir, expr.value)
            if isinstance(owner, ModuleType) and not hasattr(owner, expr.attr):
                raise RefusalError(f"{owner.__name__} has no {expr.attr!r}", inst.loc)


class GuardCalls(_Pass):
    """Puts a guarded function in place of each of the user's helpers."""

    _name = "rtbank_guard_calls"

    def visit(self, state: Any, inst: Any) -> None:
        if not isinstance(inst, ir.Assign):
            return
        expr = inst.value
        if isinstance(expr, ir.Expr) and expr.op == "call" and "out" in dict(expr.kws):
            inputs = getattr(_constant(state.func_ir, expr.func), "nin", None)
            if (inputs, len(expr.kws)) == (len(expr.args), 1):  # numba's ufuncs take no keywords
                expr.args, expr.kws = [*expr.args, expr.kws[0][1]], ()
        elif not isinstance(expr, ir.Var):
            value = _constant(state.func_ir, expr)
            if (guarded := _guarded(state, value)) is not value:
                inst.value = ir.Global("helper", guarded, inst.loc)


def _guarded(state: Any, value: Any) -> Any:
    if type(value) is tuple and any(map(callable, value)):
        return tuple(_guarded(state, member) for member in value)
    if _is_helper(state, value):
        return state.metadata["compilation"].guarded(value)
    return next((ours for theirs, ours in STAND_INS.items() if value is theirs), value)


def _constant(function_ir: Any, expr: Any) -> Any:
    """The value of a global, a closure's variable or a module's attribute; otherwise None."""
    if isinstance(expr, ir.Var):
        expr = ir_utils.guard(ir_utils.get_definition, function_ir, expr)
    if isinstance(expr, ir.Global | ir.FreeVar):
        return expr.value
    if isinstance(expr, ir.Expr) and expr.op == "getattr":
        owner = _constant(function_ir, expr.value)
        return getattr(owner, expr.attr, None) if isinstance(owner, ModuleType) else None
    return None


def _is_helper(state: Any, value: Any) -> bool:
    if not (is_jitted(value) or isinstance(value, FunctionType)):
        return False
    if str(value.__module__).partition(".")[0] in _LIBRARIES:
        return False
    if is_jitted(value):
        return True
    try:
        templates = state.typingctx.resolve_value_type(value).templates
    except (ValueError, errors.NumbaError):
        return True
    # A function with an `overload` is only a name for other code.
    return "register_jitable" in getattr(templates[0], "_overload_func", value).__qualname__


class RefuseLostResults(_Pass):
    """`gains_db = -6.0` and `return -6.0` would compile, and do nothing."""

    _name = "rtbank_refuse_lost_results"

    def visit(self, state: Any, inst: Any) -> None:
        if state.func_id.func is not state.metadata["compilation"].function:
            return
        if not isinstance(inst, ir.Assign):
            return
        name = inst.target.unversioned_name
        if isinstance(state.typemap[inst.target.name], types.Number):
            arguments = dict(zip(state.func_ir.arg_names, state.args, strict=True))
            if isinstance(arguments.get(name), types.Array):
                raise RefusalError(
                    f"this gives the name {name} to a number, and leaves the array as it was. "
                    f"Write {name}[:] = ... instead",
                    inst.loc,
                )
            if isinstance(inst.value, ir.Expr) and inst.value.op == "cast":
                raise RefusalError(
                    "what the function returns is not used. Write the result into its arrays",
                    inst.loc,
                )


class GuardedLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    """Lowers with `GuardedLower`."""

    _name = "rtbank_guarded_lowering"
    lowering_class = GuardedLower


for _step in (RefuseStatements, GuardCalls, RefuseLostResults, GuardedLowering):
    register_pass(mutates_CFG=True, analysis_only=False)(_step)
