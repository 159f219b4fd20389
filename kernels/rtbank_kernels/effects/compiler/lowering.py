"""Numba's last step, from typed instructions to LLVM's, with each instruction looked over.

One that can fail returns a status code of its own and leaves its operands in the effect's record,
so that Python can name the line and the index. A loop that may never end watches the clock.
"""

import operator
from collections.abc import Iterator
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import analysis, callconv, cgutils, ir
from numba.core.lowering import Lower

from rtbank_kernels.effects.compiler import records, runtime
from rtbank_kernels.effects.faults import (
    ENDLESS,
    FIRST_SITE,
    MAX_VALUES,
    VALUES,
    Place,
    RefusalError,
    Site,
)
from rtbank_kernels.effects.stand_ins import indexing
from rtbank_kernels.effects.stand_ins.operands import WORD, Operand, is_array

_REAL = (types.Integer, types.Float, types.Boolean)
_MAKES_TEXT = (
    "making text is not for the audio thread. Give an exception its numbers apart, as in "
    "raise ValueError('too loud', level)"
)
_TURNS_PER_CHECK = 1024
_MOST_TURNS = 10**9
"""Of an innermost `for`, which a look at the clock would keep from being vectorised."""


class GuardedLower(Lower):  # type: ignore[misc]
    """Its `metadata` holds the `compilation`, whose `sites` and `calls` it adds to."""

    context: Any

    def init(self) -> None:
        super().init()
        # Numba would leave a large outer array where it is, and compile its address in.
        self.context = self.context.subtarget()
        self.context.make_constant_array = self.context.subtarget(
            allow_dynamic_globals=False
        ).make_constant_array
        self._stand_ins: dict[str, Operand] = {}
        loops = analysis.compute_cfg_from_blocks(self.blocks).loops()
        self._watched = {
            self.blocks[header]
            for header, loop in loops.items()
            if len(loop.body & loops.keys()) > 1 or not self._is_counted(self.blocks[header])
        }

    def _is_counted(self, header: Any) -> bool:
        """Whether this block heads a `for` over something that has an end."""
        kinds = [self.typeof(expr.value.name) for expr in header.find_exprs("iternext")]
        return bool(kinds) and not isinstance(kinds[0], types.Generator)

    def lower_block(self, block: Any) -> None:
        self._turning = block in self._watched
        super().lower_block(block)

    def loadvar(self, name: str) -> Any:
        return self._stand_ins[name].value if name in self._stand_ins else super().loadvar(name)

    def lower_inst(self, inst: Any) -> None:
        first, known_blocks = self.builder.block, len(self.function.blocks)
        known = len(first.instructions)
        self._refuse_unsafe(inst)
        if self._turning and inst.is_terminator:
            self._count_turn()
        if isinstance(inst, ir.SetAttr):
            self._set_field(inst)
        else:
            super().lower_inst(inst)
        blocks = self.function.blocks[known_blocks:]
        emitted = [*first.instructions[known:], *(i for b in blocks for i in b.instructions)]
        called = [i.callee.name for i in emitted if isinstance(i, llvm.CallInstr)]
        self.metadata["compilation"].calls.append((self._place(), called))
        if not isinstance(inst, ir.Return):
            self._mark([i for i in emitted if isinstance(i, llvm.Ret)], inst)

    def lower_dynamic_raise(self, inst: Any) -> None:
        self.return_exception(inst.exc_class, (), loc=self.loc)  # `_mark` records the arguments

    def lower_print(self, inst: Any) -> None:
        raise RefusalError(
            "print would make the audio thread wait. Put the value in state, and print "
            "effect.state from ordinary Python",
            self.loc,
        )

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if not indexing.is_advanced(*signature.args):
            return super().lower_getitem(resty, expr, value, index, signature)
        return indexing.Selection(self._operand(value), self._operand(index)).gather()

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        kind, index_kind, value_kind = (self.typeof(v.name) for v in (target, index, value))
        if indexing.is_advanced(kind, index_kind):
            selection = indexing.Selection(self._operand(target), self._operand(index))
            return selection.scatter(self._operand(value))
        if not (is_array(kind) and is_array(value_kind)):
            return super().lower_setitem(target, index, value, signature)
        getitem = self.context.typing_context.resolve_function_type(
            operator.getitem, (kind, index_kind), {}
        )
        if not is_array(getitem.return_type):
            return super().lower_setitem(target, index, value, signature)
        view = self.lower_getitem(getitem.return_type, None, target, index, getitem)
        part = Operand(self.context, self.builder, getitem.return_type, view)
        part.assign(self._operand(value))
        return part.release()

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op == "getattr" and (
            kind := records.field_type(self.typeof(expr.value.name), expr.attr)
        ):
            return self.context.cast(self.builder, self._get_field(expr), kind, resty)
        function, operands = self._operation(expr)
        if expr.op == "inplace_binop" and is_array(self.typeof(expr.lhs.name)):
            self._prepare(operands[1:], operands[:1])
        elif isinstance(inputs := getattr(function, "nin", None), int):  # a ufunc
            self._prepare(operands[:inputs], operands[inputs:])
        result = super().lower_expr(resty, expr)
        while self._stand_ins:
            self._stand_ins.popitem()[1].release()
        if isinstance(resty, types.RangeType):
            turns = self.context.get_function(len, types.intp(resty))(self.builder, [result])
            ends = self.builder.icmp_signed("<=", turns, WORD(_MOST_TURNS))
            Operand(self.context, self.builder, resty, result).require(ends, ENDLESS, TimeoutError)
        return result

    def _member(self, owner: Any, name: str) -> Operand:
        kind = self.typeof(owner.name)
        index = kind.fields.index(name)
        value = self.builder.extract_value(self.loadvar(owner.name), index)
        return Operand(self.context, self.builder, kind[index], value)

    def _get_field(self, expr: Any) -> Any:
        member = self._member(expr.value, expr.attr)
        if not (records.is_state(self.typeof(expr.value.name)) and is_array(member.kind)):
            return member.held()
        return records.Slot(member).read().held() if member.shape else member.load([], [])

    def _set_field(self, inst: Any) -> None:
        member, value = self._member(inst.target, inst.attr), self._operand(inst.value)
        if member.shape:
            records.Slot(member).replace(value)
        else:
            value.require_fit([])
            member.fill_from(value)

    def _count_turn(self) -> None:
        builder, turns = self.builder, cgutils.alloca_once(self.builder, WORD, zfill=False)
        builder.store(count := builder.add(builder.load(turns), WORD(1)), turns)
        due = cgutils.is_null(builder, builder.urem(count, WORD(_TURNS_PER_CHECK)))
        with builder.if_then(due, likely=False):
            self.context.compile_internal(builder, runtime.check_time, types.none(), [])

    def _place(self) -> Place:
        return Place(self.loc.filename, self.loc.line, self.func_ir.func_id.func_name)

    def _refuse_unsafe(self, inst: Any) -> None:
        for variable in inst.list_vars():
            kind = self.typeof(variable.name)
            if isinstance(kind, types.RecursiveCall):
                raise RefusalError(
                    "recursion could overflow the audio thread's stack. Use a loop", self.loc
                )
        made = getattr(getattr(inst, "value", None), "op", None) in ("call", "binop")
        if made and self.typeof(inst.target.name) == types.unicode_type:
            raise RefusalError(_MAKES_TEXT, self.loc)
        container, _ = self._indexing(inst)
        if container and isinstance(self.typeof(container.name), types.NumpyFlatType):
            raise RefusalError("an index into .flat cannot be checked. Index the array", self.loc)

    def _operation(self, expr: Any) -> tuple[Any, list[Any]]:
        """The function that `expr` applies, if it is known, and its operands."""
        if expr.op == "call":
            return getattr(self.typeof(expr.func.name), "typing_key", None), list(expr.args)
        if expr.op in ("binop", "inplace_binop"):
            return expr.fn, [expr.lhs, expr.rhs]
        if expr.op == "arrayexpr":
            return None, list(dict.fromkeys(expr.list_vars()))
        return None, []

    def _operand(self, variable: Any) -> Operand:
        kind, value = self.typeof(variable.name), self.loadvar(variable.name)
        return Operand(self.context, self.builder, kind, value)

    def _prepare(self, inputs: list[Any], outputs: list[Any]) -> None:
        """Make an element-wise operation into existing arrays safe."""
        for output in outputs:
            for source in inputs:
                if is_array(self.typeof(source.name)) and source.name != output.name:
                    safe = self._operand(source).as_source_for(self._operand(output))
                    if source.name in self._stand_ins:
                        self._stand_ins[source.name].release()
                    self._stand_ins[source.name] = safe

    def _mark(self, exits: list[Any], inst: Any) -> None:
        """Make failing exits say that they are this instruction's, unless they are a helper's."""
        if not exits:
            return
        builder, sites = self.builder, self.metadata["compilation"].sites
        resume, failed = builder.block, builder.append_basic_block("failed")
        builder.position_at_end(failed)
        code = builder.phi(exits[0].return_value.type)
        for exit_ in exits:
            builder.position_at_end(exit_.parent)
            builder.remove(exit_)
            builder.branch(failed)
            code.add_incoming(exit_.return_value, exit_.parent)
        builder.position_at_end(failed)
        with builder.if_then(builder.icmp_signed("==", code, callconv.RETCODE_USEREXC)):
            values: list[Any] = []
            template, replaces_message = self._describe(inst, values)
            for index, value in enumerate(values):
                word = builder.gep(runtime.emit_call_words(builder), [WORD(runtime.RECORD)])
                record = builder.inttoptr(builder.load(word), value.type.as_pointer())
                builder.store(value, builder.gep(record, [WORD(VALUES + index)]))
            builder.ret(code.type(FIRST_SITE + len(sites)))
        builder.ret(code)
        builder.position_at_end(resume)
        sites.append(Site(self._place(), template, replaces_message))

    def _describe(self, inst: Any, values: list[Any]) -> tuple[str, bool]:
        """A `Site`'s template, whose numbers go to `values`."""
        if isinstance(inst, ir.DynamicRaise):
            return ", ".join(self._show(argument, values) for argument in inst.exc_args), True
        if isinstance(inst, ir.SetAttr):
            field = self._member(inst.target, inst.attr)
            held = (
                "".join(self._parts(field.kind, field.value, values)) if field.shape else "a number"
            )
            return (
                f"state.{inst.attr} is {held}, and this is {self._show(inst.value, values)}",
                False,
            )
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
