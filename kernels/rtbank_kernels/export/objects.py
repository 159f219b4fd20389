"""Turns a compiled kernel into an object file that needs only libc and libm.

It starts from the optimised LLVM IR that this process runs, so for this CPU the arithmetic is the
same to the bit. For another CPU, LLVM splits the vectors to fit, and the memory keeps its layout.
"""

import functools
import hashlib
import re
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba.core.compiler_lock import global_compiler_lock

from rtbank_kernels.effects.cache import Code
from rtbank_kernels.native import compiler, machine


class Target(NamedTuple):
    """A system and a CPU, in LLVM's terms."""

    triple: str
    cpu: str
    features: str

    @property
    def architecture(self) -> str:
        return self.triple.partition("-")[0].replace("arm64", "aarch64")


NATIVE = Target(*compiler.TARGET)
PORTABLE = Target(NATIVE.triple, "x86-64" if NATIVE.architecture == "x86_64" else "generic", "")
ARM_LINUX = Target("aarch64-unknown-linux-gnu", "generic", "+neon")

_BYTES, _WORD = ir.IntType(8).as_pointer(), ir.IntType(64)
_KERNEL = ir.FunctionType(_WORD, [_BYTES, _BYTES, _BYTES, _WORD])
_X86_MODE = re.compile(r"^ .*call void @llvm\.x86\.sse\.(?:st|ld)mxcsr\(.*\n", re.MULTILINE)
_ARM_FLUSH_BIT = 1 << 24


class Object(NamedTuple):
    """An object file. Its one symbol is a kernel, and is hidden from outside a shared library."""

    symbol: str
    content: bytes


def compiled_object(code: Any, target: Target) -> Object:
    """The object for one of an `Image`'s `codes`."""
    with global_compiler_lock:
        if isinstance(code, Code):
            return _emitted(code.ir, code.symbol, False, target)
        library = getattr(code, "library", None) or code._library
        module = library._get_module_for_linking()
        # Numba's own wrapper would bring in the interpreter, for errors that no kernel raises.
        wrapper = next(f.name for f in module.functions if f.name.startswith("cfunc."))
        return _emitted(str(module), wrapper.removeprefix("cfunc."), True, target)


@functools.lru_cache(maxsize=128)
def _emitted(text: str, inner: str, is_numbas: bool, target: Target) -> Object:
    # Two static libraries in one program share a kernel only where it is the same.
    symbol = "rtbank_kernel_" + hashlib.sha256(f"{target} {text}".encode()).hexdigest()[:24]
    flushes = 0
    if target.architecture != NATIVE.architecture:
        text, flushes = _X86_MODE.subn("", text)
    module = binding.parse_assembly(text)
    module.link_in(_c_function(module, symbol, inner, is_numbas, flushes > 0))
    for value in (*module.functions, *module.global_variables):
        if not (value.is_declaration or value.name.startswith("llvm.")):
            value.linkage = "internal"
    kernel = module.get_function(symbol)
    kernel.linkage = "external" if "windows" in target.triple else "weak_odr"
    kernel.visibility = "hidden"
    emitter = _target_machine(target)
    module.triple, module.data_layout = target.triple, str(emitter.target_data)
    passes = binding.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    options = binding.create_pipeline_tuning_options()
    passes.run(module, binding.create_pass_builder(emitter, options))
    module.verify()
    return Object(symbol, emitter.emit_object(module))


def _c_function(beside: Any, symbol: str, inner: str, is_numbas: bool, flushes: bool) -> Any:
    """A module in which `symbol` calls `inner`. With `flushes`, in ARM's flush-to-zero mode."""
    module = ir.Module()
    module.triple, module.data_layout = beside.triple, beside.data_layout
    builder = ir.IRBuilder(ir.Function(module, _KERNEL, symbol).append_basic_block())
    arguments, result, error = builder.function.args, builder.alloca(_WORD), builder.alloca(_BYTES)
    if flushes:
        callers_mode = machine.emit_get_mode(builder, "aarch64")
        machine.emit_set_mode(builder, "aarch64", builder.or_(callers_mode, _WORD(_ARM_FLUSH_BIT)))
    if is_numbas:
        prototype = ir.FunctionType(ir.IntType(32), [result.type, error.type, *_KERNEL.args])
        builder.call(ir.Function(module, prototype, inner), [result, error, *arguments])
        count = builder.load(result)
    else:
        count = builder.call(ir.Function(module, _KERNEL, inner), arguments)
    if flushes:
        machine.emit_set_mode(builder, "aarch64", callers_mode)
    builder.ret(count)
    return binding.parse_assembly(str(module))


@functools.cache
def _target_machine(target: Target) -> Any:
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    # At level 2, ARM's back end fuses the same multiplications and additions as x86's does.
    level = 3 if target.architecture == NATIVE.architecture else 2
    return binding.Target.from_triple(target.triple).create_target_machine(
        target.cpu, target.features, opt=level, reloc="pic", codemodel="default"
    )
