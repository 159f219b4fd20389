"""What is refused in a user's function, and the types that numba would not give it.

Each pass finds its `Compilation` in the pipeline's metadata.
"""

import operator
from abc import abstractmethod
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core import ir, ir_utils, typed_passes
from numba.core.compiler_machinery import FunctionPass, register_pass

from rtbank_kernels.effects.cache import is_namespace
from rtbank_kernels.effects.compiler import records
from rtbank_kernels.effects.compiler.lowering import GuardedLower
from rtbank_kernels.effects.faults import RefusalError
from rtbank_kernels.effects.stand_ins import VIEWS, indexing
from rtbank_kernels.effects.stand_ins.loops import check_storable
from rtbank_kernels.effects.stand_ins.operands import is_array

NEEDS_PYTHON = "this needs the Python interpreter, which the audio thread never waits for"
UNKNOWN = object()

registered = register_pass(mutates_CFG=True, analysis_only=False)


class Pass(FunctionPass):  # type: ignore[misc]
    """Goes over the instructions one by one."""

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        """Visit each instruction."""
        for block in state.func_ir.blocks.values():
            visited = (self.visit(state, inst) for inst in block.body)
            block.body = [inst for replacement in visited for inst in replacement]
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True

    @abstractmethod
    def visit(self, state: Any, inst: Any) -> list[Any]:
        """Check an instruction, and return those that take its place."""


def definition(function_ir: Any, expr: Any) -> Any:
    """The expression that a variable has from its one assignment, or None."""
    if isinstance(expr, ir.Var):
        return ir_utils.guard(ir_utils.get_definition, function_ir, expr)
    return expr


def constant(function_ir: Any, expr: Any) -> Any:
    """The value of a literal, an outer variable or a part of one; otherwise `UNKNOWN`."""
    expr = definition(function_ir, expr)
    if isinstance(expr, ir.Global | ir.FreeVar | ir.Const):
        return expr.value
    operation = getattr(expr, "op", None)
    if operation in ("getattr", "getitem", "static_getitem"):
        owner = constant(function_ir, expr.value)
        if operation == "getattr" and (is_namespace(owner) or isinstance(owner, np.ufunc)):
            return getattr(owner, expr.attr, UNKNOWN)
        if operation != "getattr" and isinstance(owner, Mapping):
            key = constant(function_ir, expr.index) if operation == "getitem" else expr.index
            return owner.get(key, UNKNOWN)
    return UNKNOWN


@registered
class RefuseStatements(Pass):
    """Numba would fail on these without naming the line. `np.errstate` has nothing to do here."""

    _name = "rtbank_refuse_statements"

    def visit(self, state: Any, inst: Any) -> list[Any]:
        function_ir = state.func_ir

        def is_errstate(value: Any) -> bool:
            call = definition(function_ir, value)
            is_call = getattr(call, "op", None) == "call"
            return is_call and constant(function_ir, call.func) is np.errstate

        if isinstance(inst, ir.EnterWith):
            if not is_errstate(inst.contextmanager):
                raise RefusalError(NEEDS_PYTHON, inst.loc)
            return []
        if isinstance(inst, ir.PopBlock):
            return []
        expr = inst.value if isinstance(inst, ir.Assign) else None
        if isinstance(expr, ir.Expr) and expr.op == "getattr":
            owner = constant(function_ir, expr.value)
            if isinstance(owner, ModuleType) and not hasattr(owner, expr.attr):
                raise RefusalError(f"{owner.__name__} has no {expr.attr!r}", inst.loc)
        if expr is not None and (is_errstate(expr) or constant(function_ir, expr) is np.errstate):
            inst.value = ir.Const(None, inst.loc)
        return [inst]


class _Typing:
    """Numba's typing context, but for what `GuardedLower` lowers in its own way."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_getattr(self, owner: Any, name: str) -> Any:
        return records.field_type(owner, name) or self._context.resolve_getattr(owner, name)

    def resolve_setattr(self, owner: Any, name: str, value: Any) -> Any:
        records.check_assignment(owner, name, value)
        return types.none(owner, value)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        gets = getattr(function, "typing_key", function) is operator.getitem
        if gets and indexing.is_advanced(*args):
            return indexing.result_type(*args)(*args)
        return self._context.resolve_function_type(function, args, kws)

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        if is_array(target) and target.mutable:
            if indexing.is_advanced(target, index):
                indexing.result_type(target, index)
                check_storable(value, target)
                return types.none(target, index, value)
            if is_array(value):
                check_storable(value, target)
        return self._context.resolve_setitem(target, index, value)


@registered
class Inference(typed_passes.NopythonTypeInference):  # type: ignore[misc]
    """Infers types with `_Typing`."""

    _name = "rtbank_inference"

    def run_pass(self, state: Any) -> Any:
        """Infer them."""
        context, state.typingctx = state.typingctx, _Typing(state.typingctx)
        try:
            return super().run_pass(state)
        finally:
            state.typingctx = context


@registered
class RefuseLostResults(Pass):
    """`gains_db = -6.0`, `bands = bands * 2` and `return -6.0` would compile, and do nothing."""

    _name = "rtbank_refuse_lost_results"

    def visit(self, state: Any, inst: Any) -> list[Any]:
        is_effect = state.func_id.func is state.metadata["compilation"].function
        if not (is_effect and isinstance(inst, ir.Assign)):
            return [inst]
        kind, name = state.typemap[inst.target.name], inst.target.unversioned_name
        arguments = dict(zip(state.func_ir.arg_names, state.args, strict=True))
        # The last signal and the state are what the function is there to change.
        params = next(n for n, given in enumerate(state.args) if records.is_params(given))
        is_output = name in state.func_ir.arg_names[params - 2 : params]
        is_number = isinstance(kind, types.Number)
        is_new = is_array(kind) and _is_new(state, inst.value)
        if is_array(arguments.get(name)) and (is_number or (is_new and is_output)):
            raise RefusalError(
                f"this gives the name {name} to a {'number' if is_number else 'new array'}, and "
                f"leaves the {'array' if is_number else 'old one'} as it was. "
                f"Write {name}[:] = ... instead, or use another name",
                inst.loc,
            )
        if getattr(inst.value, "op", None) == "cast" and (is_number or is_new):
            raise RefusalError(
                "what the function returns is not used. Write the result into its arrays, as in "
                f"{state.func_ir.arg_names[params - 2]}[:] = ...",
                inst.loc,
            )
        return [inst]


def _is_new(state: Any, value: Any) -> bool:
    """Whether an array is known to be a new one, and no view of an old one."""
    expr = definition(state.func_ir, value)
    match getattr(expr, "op", None):
        case "binop" | "unary":
            return True
        case "cast":
            return _is_new(state, expr.value)
        case "getitem":
            return indexing.is_advanced(*(state.typemap[v.name] for v in (expr.value, expr.index)))
        case "call":
            function = constant(state.func_ir, expr.func)
            if isinstance(function, np.ufunc):
                return len(expr.args) == function.nin
            is_ours_or_numpys = str(getattr(function, "__module__", "")).startswith(
                ("numpy", "rtbank_kernels")
            )
            return is_ours_or_numpys and function not in VIEWS
    return False


@registered
class GuardedLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    """Lowers with `GuardedLower`."""

    _name = "rtbank_guarded_lowering"
    lowering_class = GuardedLower
