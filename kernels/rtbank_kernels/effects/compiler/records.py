"""Makes `state.name = value` mean what it means in Python.

A number is an array of no dimensions, which is read and written in place. An array that is
replaced must keep its values for any other name that it has, as in `old = state.x; state.x = new`.
So the field moves to a copy in the pool, which is written back when the call ends.
"""

from typing import Any, Self

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np import arrayobj

from rtbank_kernels.effects.faults import RefusalError
from rtbank_kernels.effects.stand_ins.loops import NUMBERS
from rtbank_kernels.effects.stand_ins.operands import Operand, dtype_of, is_array

_SLOT = ir.ArrayType(cgutils.voidptr_t, 2)
_FIRST_VALUES = {types.Integer: 0, types.Float: 0.0, types.Complex: 0j}


def _role(kind: Any) -> str | None:
    """Not the class's name, which a named tuple of the user's may have too."""
    return getattr(getattr(kind, "instance_class", None), "_effect_role", None)


def is_state(kind: Any) -> bool:
    """Whether this is the type of a state with named fields."""
    return _role(kind) == "State"


def is_params(kind: Any) -> bool:
    """Whether this is the type of an effect's params."""
    return _role(kind) == "Params"


def field_type(kind: Any, name: str) -> Any:
    """The type that the function sees for a field of a named tuple; None if there is none."""
    if not (isinstance(kind, types.BaseNamedTuple) and name in kind.fields):
        return None
    field = kind[kind.fields.index(name)]
    return field.dtype if is_state(kind) and is_array(field) and not field.ndim else field


def check_assignment(owner: Any, name: str, value: Any) -> None:
    """Refuse `owner.name = value`, unless it is a field of the state that can hold the value."""
    field = field_type(owner, name) if is_state(owner) else None
    if field is None and is_state(owner):
        raise RefusalError(f"Unknown attribute '{name}' of type State")
    if field is None or not all(isinstance(dtype_of(k), NUMBERS) for k in (field, value)):
        raise RefusalError(
            f"{name} cannot be replaced. Only numbers and arrays in a dict of state can, as in "
            "state={'count': 0}; params are changed with set_params"
        )
    ranks = [types.Boolean, *_FIRST_VALUES]
    held, given = ([isinstance(dtype_of(k), r) for r in ranks].index(True) for k in (field, value))
    if given > held:
        first = _FIRST_VALUES[ranks[given]]
        remedy = f"dtype={type(first).__name__}" if is_array(field) else first
        raise RefusalError(
            f"state.{name} was made to hold {dtype_of(field)}, and this is {dtype_of(value)}. "
            f"Make it with {remedy}"
        )


class Slot:
    """Where an array of the state lies now: its owner in the pool, if any, and its data.

    The array in the named tuple points to its slot with `parent`, which only the interpreter uses.
    """

    def __init__(self, member: Operand) -> None:
        self.member, self._builder = member, member.builder
        slot = self._builder.bitcast(member.fields.parent, _SLOT.as_pointer())
        self._words = [cgutils.gep_inbounds(self._builder, slot, 0, index) for index in range(2)]

    @classmethod
    def made_for(cls, home: Operand) -> Self:
        """A slot on the stack, for an array that lies at `home` between calls."""
        builder, array = home.builder, home.beside(home.kind, home.value).fields
        array.parent = builder.bitcast(cgutils.alloca_once(builder, _SLOT), array.parent.type)
        slot = cls(home.beside(home.kind, array._getvalue()))
        slot._point_to(home)
        return slot

    def read(self) -> Operand:
        """The array. It is not counted as a reference."""
        member, builder = self.member, self._builder
        array = member.context.make_array(member.kind)(member.context, builder)
        owner, data = (builder.load(word) for word in self._words)
        arrayobj.populate_array(
            array,
            builder.bitcast(data, array.data.type),
            member.shape,
            member.strides,
            member.fields.itemsize,
            builder.bitcast(owner, array.meminfo.type),
        )
        return member.beside(member.kind, array._getvalue())

    def replace(self, value: Operand) -> None:
        """`state.name = value`."""
        old = self.read()
        with self._builder.if_then(self._builder.not_(old.same_as(value))):
            value.require_fit(old.shape)
            new = old.empty(old.dtype, old.shape)
            new.fill_from(value)
            old.release()
            self._point_to(new)

    def write_back(self) -> None:
        """At the end of a call."""
        now = self.read()
        with self._builder.if_then(self._builder.not_(now.same_as(self.member))):
            self.member.fill_from(now)

    def _point_to(self, array: Operand) -> None:
        for word, value in zip(self._words, (array.fields.meminfo, array.fields.data), strict=True):
            self._builder.store(self._builder.bitcast(value, cgutils.voidptr_t), word)
