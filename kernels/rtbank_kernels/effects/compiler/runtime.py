"""What numba's code expects of numba's C library, written again for the audio thread.

Nothing here is global. Each call of an effect has a few words on its stack, which `linking` passes
to every function that asks for `call_words`. They lead to the effect's own pool and generator.

The pool has a free list for each power of two, so an array comes and goes in constant time. It
starts empty at each call, since an exception leaves without freeing anything.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rtbank_kernels.effects.faults import ENDLESS
from rtbank_kernels.effects.stand_ins.table import plain

CALL_WORDS_SYMBOL = "rtbank_call_words"
NEXT, END, RECORD, RANDOM, _SECOND, _SECONDS_SEEN, _FREE_LISTS = range(7)
_SIZE_CLASSES = 34
CALL_WORDS = _FREE_LISTS + _SIZE_CLASSES

# A block's header. Numba's code knows where the count and the data are.
_COUNT, _CLASS, _NEXT_FREE, _DATA, _SIZE, _CALL = range(6)
_HEADER_BYTES = 64

_TWISTER_WORDS, _TWISTER_STEP = 624, 397
_WORD = ir.IntType(64)
_TIME = "_time64" if sys.platform == "win32" else "time"


def emit_call_words(builder: Any) -> Any:
    """A pointer to the words of this call."""
    prototype = ir.FunctionType(_WORD.as_pointer(), [])
    function = cgutils.get_or_insert_function(builder.module, prototype, CALL_WORDS_SYMBOL)
    return builder.call(function, [])


def _call_words(typing_context: Any) -> Any:
    return types.CPointer(types.int64)(), lambda _, builder, *__: emit_call_words(builder)


def _pointer(typing_context: Any, address: Any, dtype: Any) -> Any:
    kind = types.CPointer(dtype.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(kind))

    return kind(types.int64, dtype), generate


def _address(typing_context: Any, pointer: Any) -> Any:
    return types.int64(pointer), lambda _, builder, __, args: builder.ptrtoint(args[0], _WORD)


def _bit_length(typing_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(_WORD(64), builder.ctlz(args[0], cgutils.false_bit))

    return types.int64(types.int64), generate


def _clock_s(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        prototype = ir.FunctionType(_WORD, [cgutils.voidptr_t])
        time = cgutils.get_or_insert_function(builder.module, prototype, _TIME)
        return builder.call(time, [cgutils.voidptr_t(None)])

    return types.int64(), generate


call_words: Any = intrinsic(_call_words)
pointer: Any = intrinsic(_pointer)
address: Any = intrinsic(_address)
bit_length: Any = intrinsic(_bit_length)
clock_s: Any = intrinsic(_clock_s)


def check_time() -> None:
    """For long loops. It counts the seconds that it sees begin, so one long pause is forgiven."""
    call, now = call_words(), clock_s()
    if now != call[_SECOND]:
        call[_SECOND] = now
        call[_SECONDS_SEEN] += 1
        if call[_SECONDS_SEEN] > 2:
            raise TimeoutError(ENDLESS)


@plain()
def _allocate(size: int) -> int:
    call, size_class = call_words(), bit_length(max(size - 1, 0) // _HEADER_BYTES)
    if size < 0 or size_class >= _SIZE_CLASSES:
        return 0
    block = call[_FREE_LISTS + size_class]
    if block:
        call[_FREE_LISTS + size_class] = pointer(block, np.int64)[_NEXT_FREE]
    else:
        block, block_bytes = call[NEXT], _HEADER_BYTES + (_HEADER_BYTES << size_class)
        if block_bytes > call[END] - block:
            return 0
        call[NEXT] = block + block_bytes
    header = pointer(block, np.int64)
    header[_COUNT], header[_CLASS], header[_CALL] = 1, size_class, address(call)
    header[_DATA], header[_SIZE] = block + _HEADER_BYTES, size
    return int(block)


@plain()
def _free(block: int) -> None:
    header = pointer(block, np.int64)
    call, free_list = pointer(header[_CALL], np.int64), _FREE_LISTS + header[_CLASS]
    header[_NEXT_FREE], call[free_list] = call[free_list], block


def _allocate_array(size: int, unused: int) -> int:
    return int(_allocate(size))


@plain()
def _allocate_bytes(size: int) -> int:
    block = _allocate(size)
    return block + _HEADER_BYTES if block else 0


def _resize(block: int, size: int) -> int:
    """A list that grows moves to a block of its own."""
    header, data = pointer(block, np.int64), _allocate_bytes(size)
    if data:
        old, new = pointer(header[_DATA], np.uint8), pointer(data, np.uint8)
        for index in range(min(size, header[_SIZE])):
            new[index] = old[index]
        if header[_DATA] != block + _HEADER_BYTES:
            _free(header[_DATA] - _HEADER_BYTES)
        header[_DATA], header[_SIZE] = data, size
    return int(data)


def _hold(block: int) -> None:
    if block:
        pointer(block, np.int64)[_COUNT] += 1


def _let_go(block: int) -> None:
    if block:
        header = pointer(block, np.int64)
        header[_COUNT] -= 1
        if header[_COUNT] == 0:
            if header[_DATA] != block + _HEADER_BYTES:
                _free(header[_DATA] - _HEADER_BYTES)
            _free(block)


def _generator() -> int:
    return int(call_words()[RANDOM])


def _twist(generator: int) -> None:
    """The next 624 words of MT19937 (Matsumoto and Nishimura, 1998)."""
    words = pointer(generator + 4, np.uint32)
    for index in range(_TWISTER_WORDS):
        both = (words[index] & 0x80000000) | (words[(index + 1) % _TWISTER_WORDS] & 0x7FFFFFFF)
        later = words[(index + _TWISTER_STEP) % _TWISTER_WORDS]
        words[index] = later ^ (both >> 1) ^ ((both & 1) * 0x9908B0DF)


def _seed(generator: int, seed: int) -> None:
    words = pointer(generator, np.uint32)
    words[0], words[1 + _TWISTER_WORDS] = _TWISTER_WORDS, 0
    for index in range(1, 1 + _TWISTER_WORDS):
        words[index] = seed
        seed = (1812433253 * (seed ^ (seed >> 30)) + index) & 0xFFFFFFFF


def _contiguous_strides(
    _: int, __: int, ___: int, ndim: int, shape: int, strides: int, itemsize: int, ____: int
) -> int:
    """Numba reshapes only contiguous arrays."""
    for axis in range(ndim - 1, -1, -1):
        pointer(strides, np.int64)[axis] = itemsize
        itemsize *= pointer(shape, np.int64)[axis]
    return 1


def _complex_power(dtype: Any) -> Callable[[int, int, int], None]:
    def power(base: int, exponent: int, result: int) -> None:
        a, b = pointer(base, dtype)[0], pointer(exponent, dtype)[0]
        value = 1 + 0j if b == 0 else 0j
        if a != 0:
            angle, log_size = math.atan2(a.imag, a.real), math.log(abs(a))
            size, phase = b.real * log_size - b.imag * angle, b.real * angle + b.imag * log_size
            value = math.exp(size) * complex(math.cos(phase), math.sin(phase))
        pointer(result, dtype)[0] = value

    return power


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "NRT_MemInfo_alloc": _allocate,
    "NRT_MemInfo_alloc_aligned": _allocate_array,
    "NRT_MemInfo_alloc_dtor": _allocate_array,  # what a list holds stays until the call ends
    "NRT_MemInfo_new_varsize": _allocate,
    "NRT_MemInfo_new_varsize_dtor": _allocate_array,
    "NRT_MemInfo_varsize_realloc": _resize,
    "NRT_Allocate": _allocate_bytes,
    "NRT_incref": _hold,
    "NRT_decref": _let_go,
    **{f"numba_get_{name}_random_state": _generator for name in ("np", "py", "internal")},
    "numba_rnd_shuffle": _twist,
    "numba_rnd_init": _seed,
    "numba_attempt_nocopy_reshape": _contiguous_strides,
    "numba_cpow": _complex_power(np.complex128),
    "numba_cpowf": _complex_power(np.complex64),
}
"""By their names in C. Every argument and result is a whole number or an address."""
