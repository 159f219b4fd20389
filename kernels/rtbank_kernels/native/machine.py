"""The few processor instructions that numba lacks: atomics, a clock and flush-to-zero."""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rtbank_kernels.native.kernel import Samples, element_address
from rtbank_kernels.native.memory import Array

# The process's, not the computer's: an x64 Python also runs on Windows for ARM.
ARCHITECTURE = binding.get_process_triple().partition("-")[0].replace("arm64", "aarch64")
FLUSH_BITS = {"x86_64": 0x8040, "aarch64": 1 << 24}.get(ARCHITECTURE, 0)
"""The bits of the floating-point mode that make subnormal numbers zero."""

_WORD, _HALF_WORD = ir.IntType(64), ir.IntType(32)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    prototype = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), values)


def _read_register(builder: Any, name: str) -> Any:
    """Not inline assembly, for which numba's LLVM has no parser loaded."""
    register = builder.module.add_metadata([name])
    return _call(builder, "llvm.read_volatile_register.i64", _WORD, register)


def emit_get_mode(builder: Any, architecture: str) -> Any:
    """IR that reads the floating-point control register."""
    if architecture == "aarch64":
        return _read_register(builder, "fpcr")
    if architecture != "x86_64":
        return _WORD(0)
    slot = cgutils.alloca_once(builder, _HALF_WORD)
    _call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), builder.bitcast(slot, cgutils.voidptr_t))
    return builder.zext(builder.load(slot), _WORD)


def emit_set_mode(builder: Any, architecture: str, mode: Any) -> None:
    """IR that writes the floating-point control register."""
    if architecture == "aarch64":
        register = builder.module.add_metadata(["fpcr"])
        _call(builder, "llvm.write_register.i64", ir.VoidType(), register, mode)
    elif architecture == "x86_64":
        slot = cgutils.alloca_once_value(builder, builder.trunc(mode, _HALF_WORD))
        pointer = builder.bitcast(slot, cgutils.voidptr_t)
        _call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), pointer)


def emit_ticks(builder: Any, architecture: str) -> Any:
    """IR that reads the constant-rate counter."""
    if architecture == "aarch64":
        return _read_register(builder, "cntvct_el0")
    return _call(builder, "llvm.readcyclecounter", _WORD)


def _float_mode(typing_context: Any) -> Any:
    return types.int64(), lambda context, builder, *_: emit_get_mode(builder, ARCHITECTURE)


def _set_float_mode(typing_context: Any, mode: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit_set_mode(builder, ARCHITECTURE, args[0])
        return context.get_dummy_value()

    return types.none(types.int64), generate


def _ticks(typing_context: Any) -> Any:
    return types.int64(), lambda context, builder, *_: emit_ticks(builder, ARCHITECTURE)


def _forget_memory(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], True)
        return context.get_dummy_value()

    return types.none(), generate


def _prefetch(typing_context: Any, memory: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        for_reading, second_level, of_data = map(_HALF_WORD, (0, 2, 1))
        _call(
            builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, second_level, of_data
        )
        return context.get_dummy_value()

    return types.none(memory, types.int64), generate


def _keep_in_memory(typing_context: Any, pointer: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.asm(ir.FunctionType(ir.VoidType(), [args[0].type]), "", "r", args, True)
        return context.get_dummy_value()

    return types.none(pointer), generate


def _load_acquire(typing_context: Any, words: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(element_address(context, builder, words, *args), "acquire", 8)

    return types.int64(words, types.int64), generate


def _exchange(typing_context: Any, words: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = element_address(context, builder, words, *args[:2])
        return builder.atomic_rmw("xchg", word, args[2], "acq_rel")

    return types.int64(words, types.int64, types.int64), generate


float_mode: Callable[[], int] = intrinsic(_float_mode)
set_float_mode: Callable[[int], None] = intrinsic(_set_float_mode)
ticks: Callable[[], int] = intrinsic(_ticks)

forget_memory: Callable[[], None] = intrinsic(_forget_memory)
"""Makes the compiler load again what it has loaded or stored. It costs no instruction."""

prefetch: Callable[[Samples, int], None] = intrinsic(_prefetch)
"""`prefetch(pointer, index)` starts to bring an element into the cache. Any address is safe."""

keep_in_memory: Callable[[Samples], None] = intrinsic(_keep_in_memory)
"""Keeps these `vector.registers` on the stack, so that the compiler spills nothing costlier."""

load_acquire: Callable[[Array | Samples, int], int] = intrinsic(_load_acquire)
"""`load_acquire(words, index)` reads an int64 and all that was written before it was stored."""

exchange: Callable[[Array | Samples, int, int], int] = intrinsic(_exchange)
"""`exchange(words, index, value)` swaps an int64 atomically, with acquire and release order."""
