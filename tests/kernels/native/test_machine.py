"""Code for a processor that the tests may not be running on, checked as assembly."""

import llvmlite.binding as llvm
import pytest
from llvmlite import ir

from rtbank_kernels.native import machine


@pytest.mark.parametrize(
    ("architecture", "instructions"),
    [
        ("aarch64", ["mrs", "msr", "fpcr", "cntvct_el0"]),
        ("x86_64", ["stmxcsr", "ldmxcsr", "rdtsc"]),
    ],
)
def test_the_float_mode_and_the_clock_assemble(architecture, instructions):
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.IntType(64), []), "probe")
    builder = ir.IRBuilder(function.append_basic_block())
    machine.emit_set_mode(builder, architecture, machine.emit_get_mode(builder, architecture))
    builder.ret(machine.emit_ticks(builder, architecture))
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        target = llvm.Target.from_triple(f"{architecture}-linux-gnu").create_target_machine()
    except RuntimeError:
        pytest.skip(f"this LLVM has no {architecture} target")
    assembly = target.emit_assembly(llvm.parse_assembly(str(module))).lower()
    assert [name for name in instructions if name not in assembly] == []
