"""Indexing with arrays of whole numbers and with masks, by NumPy's rules. Bounds are checked."""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError

from rtbank_kernels.effects.stand_ins.arrays import flat
from rtbank_kernels.effects.stand_ins.loops import each_element
from rtbank_kernels.effects.stand_ins.operands import WORD, Operand, is_array
from rtbank_kernels.effects.stand_ins.table import plain


def is_advanced(array: Any, index: Any) -> bool:
    """Whether these types make what NumPy calls advanced indexing."""
    return is_array(array) and any(is_array(p) or isinstance(p, types.List) for p in _parts(index))


def _parts(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def _is_mask(part: Any) -> bool:
    return is_array(part) and part.dtype == types.boolean


def _axes_taken(part: Any) -> int:
    if _is_mask(part):
        return int(part.ndim)
    return 0 if part in (types.none, types.ellipsis) else 1


def _picks(part: Any) -> bool:
    return isinstance(part, types.Array | types.Integer | types.List)


def result_type(array: Any, index: Any) -> Any:
    """The type of `array[index]`."""
    parts = _parts(index)
    for part in parts:
        whole = isinstance(getattr(part, "dtype", part), types.Integer) or _is_mask(part)
        if not (whole or isinstance(part, types.SliceType) or part in (types.none, types.ellipsis)):
            raise TypingError(f"Unsupported array index type {getattr(part, 'dtype', part)}")
    if (taken := sum(map(_axes_taken, parts))) > array.ndim:
        raise TypingError(f"cannot index {array.copy(readonly=False)} with {taken} indices")
    picking = [part for part in parts if _picks(part)]
    picked = max(
        1 if _is_mask(p) else getattr(p, "ndim", isinstance(p, types.List)) for p in picking
    )
    ndim = array.ndim - sum(map(_axes_taken, picking)) + parts.count(types.none) + picked
    return types.Array(array.dtype, ndim, "C")


@plain()
def _offset(index: int, size: int, stride: int) -> int:
    if not -size <= np.int64(index) < size:
        raise IndexError("index is out of bounds")
    return int(np.int64(index) + size * (index < 0)) * stride


@plain()
def _offsets_of_numbers(indices: Any, shape: Any, strides: Any) -> Any:
    return each_element(_offset, (indices,), (shape[0], strides[0]))


@plain()
def _offsets_of_list(indices: Any, shape: Any, strides: Any) -> Any:
    return each_element(_offset, (flat(indices),), (shape[0], strides[0]))


@plain()
def _offsets_of_mask(mask: Any, shape: Any, strides: Any) -> Any:
    if mask.shape != shape:
        raise IndexError("the mask's shape does not match")
    offsets, count = np.empty(mask.size, np.int64), 0
    for place in np.ndindex(mask.shape):
        offset = 0
        for axis in range(mask.ndim):
            offset += place[axis] * strides[axis]
        offsets[count] = offset
        count += mask[place]
    return offsets[:count]


class Selection:
    """The elements `array[index]`: a view for the slices, and offsets for what is picked."""

    def __init__(self, array: Operand, index: Operand) -> None:
        context, builder, kinds = array.context, array.builder, _parts(index.kind)
        is_tuple = isinstance(index.kind, types.BaseTuple)
        values = (
            cgutils.unpack_tuple(builder, index.value, len(kinds)) if is_tuple else [index.value]
        )
        whole = types.slice2_type, self._call(array, slice, [(types.none, None)] * 2).value
        spare = array.kind.ndim - sum(map(_axes_taken, kinds))
        basic: list[tuple[Any, Any]] = []
        picks = []
        for kind, value in zip(kinds, values, strict=True):
            if _picks(kind):
                picks.append((kind, value, range(len(basic), len(basic) + _axes_taken(kind))))
                basic += [whole] * _axes_taken(kind)
            else:
                basic += [whole] * spare if kind == types.ellipsis else [(kind, value)]
        basic_kind = types.BaseTuple.from_types([kind for kind, _ in basic])
        basic_value = context.make_tuple(builder, basic_kind, [value for _, value in basic])
        given = [(array.kind, array.value), (basic_kind, basic_value)]
        self._view = view = self._call(array, operator.getitem, given)

        def sizes(numbers: list[Any], axes: range) -> tuple[Any, Any]:
            kind = types.UniTuple(types.intp, len(axes))
            return kind, context.make_tuple(builder, kind, [numbers[axis] for axis in axes])

        self._offsets = []
        for kind, value, axes in picks:
            function = _offsets_of_mask if _is_mask(kind) else _offsets_of_numbers
            function = _offsets_of_list if isinstance(kind, types.List) else function
            given = [(kind, value), sizes(view.shape, axes), sizes(view.strides, axes)]
            self._offsets.append(self._call(array, function, given))
        self._picked = view.common_shape([offsets.shape for offsets in self._offsets])
        used = [axis for *_, axes in picks for axis in axes]
        self._rest = [axis for axis in range(len(view.shape)) if axis not in used]
        places = [place for place, kind in enumerate(kinds) if _picks(kind)]
        self._first = used[0] if places[-1] - places[0] == len(places) - 1 else 0
        self._shape = [view.shape[axis] for axis in self._rest]
        self._shape[self._first : self._first] = self._picked

    def gather(self) -> Any:
        """A new array of them."""
        view = self._view
        result = view.empty(view.dtype, self._shape)
        with view.loops(self._shape) as indices:
            result.store(indices, view.load([], [], self._offset(indices)), view.dtype)
        self._release()
        return result.value

    def scatter(self, values: Operand) -> None:
        """Write to them."""
        view = self._view
        values.require_fit(self._shape)
        safe = values.copy() if is_array(values.kind) else values  # they may overlap
        with view.loops(self._shape) as indices:
            view.store([], safe.load(indices, self._shape), safe.dtype, self._offset(indices))
        safe.release()
        self._release()

    def _offset(self, indices: Any) -> Any:
        builder, offset, end = self._view.builder, WORD(0), self._first + len(self._picked)
        for offsets in self._offsets:
            offset = builder.add(offset, offsets.load(indices[self._first : end], self._picked))
        for axis, index in zip(self._rest, [*indices[: self._first], *indices[end:]], strict=True):
            offset = builder.add(offset, builder.mul(index, self._view.strides[axis]))
        return offset

    def _release(self) -> None:
        for held in (self._view, *self._offsets):
            held.release()

    @staticmethod
    def _call(beside: Operand, function: Any, given: list[tuple[Any, Any]]) -> Operand:
        context, builder = beside.context, beside.builder
        kind = context.typing_context.resolve_value_type(function)
        call = kind.get_call_type(context.typing_context, tuple(k for k, _ in given), {})
        values = [
            context.cast(builder, context.get_dummy_value() if value is None else value, k, wanted)
            for (k, value), wanted in zip(given, call.args, strict=True)
        ]
        return beside.beside(call.return_type, context.get_function(kind, call)(builder, values))
