"""Numba's last step, from typed instructions to LLVM's, with each instruction looked over.

An instruction that could allocate or take the GIL is refused. One that can fail returns a status
code of its own and leaves its operands behind, so that Python can name the line and the index.
"""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir as llvm
from numba import types
from numba.core import callconv, cgutils, ir
from numba.core.lowering import Lower
from numba.core.runtime.context import NRTContext

from rtbank_kernels.effects.arrays import Operand, is_array
from rtbank_kernels.effects.faults import FIRST_SITE, MAX_VALUES, Place, RefusalError, Site

_REAL = (types.Integer, types.Float, types.Boolean)
_MAKES_TEXT = (
    "making text would allocate memory. Give an exception its numbers apart, as in "
    "raise ValueError('too loud', level)"
)


class _Uncounted(NRTContext):  # type: ignore[misc]
    """No array here has an owner, so there are no references to count."""

    def incref(self, builder: Any, kind: Any, value: Any) -> None: ...
    def decref(self, builder: Any, kind: Any, value: Any) -> None: ...


class GuardedLower(Lower):  # type: ignore[misc]
    """Its `metadata` holds the `sites` to add to, and a `call_graph`."""

    context: Any

    def init(self) -> None:
        super().init()
        # With a cache of its own, as code that counts no references is wrong anywhere else.
        self.context = self.context.subtarget(cached_internal_func={})
        self.context.nrt = _Uncounted(self.context, True)
        self._stand_ins: dict[str, Any] = {}

    def loadvar(self, name: str) -> Any:
        return self._stand_ins[name] if name in self._stand_ins else super().loadvar(name)

    def lower_inst(self, inst: Any) -> None:
        first, known_blocks = self.builder.block, len(self.function.blocks)
        known = len(first.instructions)
        self._refuse_unsafe(inst)
        super().lower_inst(inst)
        self._stand_ins = {}
        blocks = self.function.blocks[known_blocks:]
        emitted = [*first.instructions[known:], *(i for b in blocks for i in b.instructions)]
        self._refuse_calls(inst, [i.callee.name for i in emitted if isinstance(i, llvm.CallInstr)])
        if not isinstance(inst, ir.Return):
            for exit_ in (i for i in emitted if isinstance(i, llvm.Ret)):
                self._mark(exit_, inst)

    def lower_dynamic_raise(self, inst: Any) -> None:
        self.return_exception(inst.exc_class, (), loc=self.loc)  # `_mark` records the arguments

    def lower_print(self, inst: Any) -> None:
        raise RefusalError(
            "print would make the audio thread wait. Put the value in state, and print "
            "effect.state from ordinary Python",
            self.loc,
        )

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        kind, index_kind, value_kind = signature.args
        indices = index_kind if isinstance(index_kind, types.BaseTuple) else [index_kind]
        if not (is_array(kind) and is_array(value_kind)) or any(map(is_array, indices)):
            return super().lower_setitem(target, index, value, signature)
        getitem = self.context.typing_context.resolve_function_type(
            operator.getitem, (kind, index_kind), {}
        )
        if not is_array(getitem.return_type):
            return super().lower_setitem(target, index, value, signature)
        view = self.lower_getitem(getitem.return_type, None, target, index, getitem)
        part = Operand(self.context, self.builder, getitem.return_type, view)
        return part.assign(self._operand(value))

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        function, operands = self._operation(expr)
        kinds = [self.typeof(operand.name) for operand in operands]
        if function in (np.dot, operator.matmul) and [k.ndim for k in kinds] == [1, 1]:
            product = self._operand(operands[0]).dot(self._operand(operands[1]))
            return self.context.cast(self.builder, product, kinds[0].dtype, resty)
        if expr.op == "inplace_binop" and is_array(kinds[0]):
            self._prepare(operands[1:], operands[:1])
        elif isinstance(inputs := getattr(function, "nin", None), int):  # a ufunc
            self._prepare(operands[:inputs], operands[inputs:])
        return super().lower_expr(resty, expr)

    def _refuse_unsafe(self, inst: Any) -> None:
        for variable in inst.list_vars():
            kind = self.typeof(variable.name)
            if isinstance(kind, types.RecursiveCall):
                raise RefusalError(
                    "recursion could overflow the audio thread's stack. Use a loop", self.loc
                )
        container, _ = self._indexing(inst)
        if container and isinstance(self.typeof(container.name), types.NumpyFlatType):
            raise RefusalError("an index into .flat cannot be checked. Index the array", self.loc)

    def _operation(self, expr: Any) -> tuple[Any, list[Any]]:
        """The function that `expr` applies, if it is known, and its operands."""
        if expr.op == "call":
            return getattr(self.typeof(expr.func.name), "typing_key", None), list(expr.args)
        if expr.op in ("binop", "inplace_binop"):
            return expr.fn, [expr.lhs, expr.rhs]
        return None, []

    def _operand(self, variable: Any) -> Operand:
        kind, value = self.typeof(variable.name), self.loadvar(variable.name)
        return Operand(self.context, self.builder, kind, value)

    def _prepare(self, inputs: list[Any], outputs: list[Any]) -> None:
        """Make an element-wise operation into existing arrays safe."""
        for output in outputs:
            for position, source in enumerate(inputs):
                if is_array(self.typeof(source.name)) and source.name != output.name:
                    safe = self._operand(source).as_source_for(self._operand(output), position % 2)
                    self._stand_ins[source.name] = safe.value

    def _refuse_calls(self, inst: Any, functions: list[str]) -> None:
        if functions:
            graph = self.metadata["call_graph"]
            graph.add(self.library._linking_libraries)
            if objection := graph.objection(functions):
                kinds = [self.typeof(variable.name) for variable in inst.list_vars()]
                makes_text = types.unicode_type in kinds
                raise RefusalError(_MAKES_TEXT if makes_text else objection, self.loc)

    def _mark(self, exit_: Any, inst: Any) -> None:
        """Make a failing exit say that it is this instruction's, unless it is a helper's."""
        builder, sites, code = self.builder, self.metadata["sites"], exit_.return_value
        resume = builder.block
        builder.position_at_end(exit_.parent)
        builder.remove(exit_)
        with builder.if_then(builder.icmp_signed("==", code, callconv.RETCODE_USEREXC)):
            values: list[Any] = []
            template, replaces_message = self._describe(inst, values)
            for index, value in enumerate(values):
                address = cgutils.intp_t(sites.values[index:].ctypes.data)
                builder.store(value, builder.inttoptr(address, value.type.as_pointer()))
            builder.ret(code.type(FIRST_SITE + len(sites)))
        builder.ret(code)
        builder.position_at_end(resume)
        place = Place(self.loc.filename, self.loc.line, self.func_ir.func_id.func_name)
        sites.append(Site(place, template, replaces_message))

    def _describe(self, inst: Any, values: list[Any]) -> tuple[str, bool]:
        """A `Site`'s template, whose numbers go to `values`."""
        if isinstance(inst, ir.DynamicRaise):
            return ", ".join(self._show(argument, values) for argument in inst.exc_args), True
        container, index = self._indexing(inst)
        if container and index and is_array(self.typeof(container.name)):
            text = f"[{self._show(index, values)}] of {self._show(container, values)}"
            if isinstance(inst.value, ir.Var) and is_array(self.typeof(inst.value.name)):
                text += f", from {self._show(inst.value, values)}"
            return text, False
        expr = inst.value if isinstance(inst, ir.Assign) else None
        operands = self._operation(expr)[1] if isinstance(expr, ir.Expr) else []
        arrays = [operand for operand in operands if is_array(self.typeof(operand.name))]
        return " and ".join(self._show(array, values) for array in arrays), False

    def _indexing(self, inst: Any) -> tuple[Any, Any]:
        """The variables of what `inst` indexes and of the index, or None."""
        if isinstance(inst, ir.SetItem):
            return inst.target, inst.index
        if isinstance(inst, ir.StaticSetItem):
            return inst.target, inst.index_var
        expr = inst.value if isinstance(inst, ir.Assign) else None
        if isinstance(expr, ir.Expr) and expr.op in ("getitem", "static_getitem"):
            return expr.value, expr.index if expr.op == "getitem" else expr.index_var
        return None, None

    def _show(self, operand: Any, values: list[Any]) -> str:
        if not isinstance(operand, ir.Var):
            return str(operand).replace("{", "{{").replace("}", "}}")
        return ", ".join(self._parts(self.typeof(operand.name), self.loadvar(operand.name), values))

    def _parts(self, kind: Any, value: Any, values: list[Any]) -> Iterator[str]:
        if is_array(kind):
            shape = Operand(self.context, self.builder, kind, value).shape
            sizes = [part for size in shape for part in self._parts(types.intp, size, values)]
            yield f"an array of shape ({', '.join(sizes)}{',' * (len(sizes) == 1)})"
        elif isinstance(kind, types.BaseTuple):
            members = cgutils.unpack_tuple(self.builder, value, len(kind))
            for member in zip(kind, members, strict=True):
                yield from self._parts(*member, values)
        elif isinstance(kind, _REAL) and len(values) < MAX_VALUES:
            values.append(self.context.cast(self.builder, value, kind, types.float64))
            yield "{}"
        else:
            yield "slice" if isinstance(kind, types.SliceType) else "..."
