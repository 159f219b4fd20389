"""numba's compiler, less the work that kernels have no use for."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder

# For `with`, closures, `raise`, `literal_unroll`, array expressions and parallel loops.
_UNUSED_PASSES = {
    *("WithLifting", "InlineClosureLikes", "RewriteDynamicRaises", "MakeFunctionToJitFunction"),
    *("InlineInlinables", "FindLiterallyCalls", "LiteralUnroll", "NopythonRewrites"),
    *("LiteralPropagationSubPipelinePass", "InlineOverloads", "DumpParforDiagnostics"),
}


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """One round of optimisation, where numba has three."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _KernelLibrary(_Library):
    def add_ir_module(self, module: Any) -> None:
        """The kernel is kept out of its C wrapper, or it would be optimised twice."""
        for own in module.functions:
            if own.blocks and own.name.startswith("_ZN") and not own.linkage:
                own.attributes.add("noinline")
        super().add_ir_module(module)


class _HelperLibrary(_Library):
    """Only its IR is used, so it gets no machine code."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def _optimize_functions(self, module: Any) -> None:
        """Without this round, some inner loops are an eighth slower. Declarations need none."""
        super()._optimize_functions(module)
        defined = [own for own in module.functions if not own.is_declaration]
        JITCodeLibrary._optimize_functions(self, SimpleNamespace(functions=defined))

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _PlainHelperLibrary(_HelperLibrary):
    _optimize_functions = _Library._optimize_functions

    def _optimize_final_module(self) -> None:
        pass


@contextmanager
def _remembering_overloads() -> Iterator[None]:
    """numba would choose among a function's overloads anew for each use, in each round."""
    choose, chosen = types.BaseFunction.get_call_type, dict[Any, Any]()

    def recall(function: Any, context: Any, args: Any, kws: Any) -> Any:
        if (key := (function, tuple(args), tuple(dict(kws).items()))) not in chosen:
            chosen[key] = choose(function, context, args, kws)
        return chosen[key]

    types.BaseFunction.get_call_type = recall  # under numba's lock, so no other compiler sees it
    try:
        yield
    finally:
        types.BaseFunction.get_call_type = choose


class KernelCompiler(CompilerBase):  # type: ignore[misc]
    """The `pipeline_class` of a kernel."""

    _library_class: Any = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        with _remembering_overloads():
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = self._library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        steps = DefaultPassBuilder.define_nopython_pipeline(state)
        steps.passes = [step for step in steps.passes if step[0].__name__ not in _UNUSED_PASSES]
        steps.finalize()
        return [steps]


class HelperCompiler(KernelCompiler):
    """That of a function which is compiled into kernels."""

    _library_class = _HelperLibrary


class PlainHelperCompiler(KernelCompiler):
    """That of one which is optimised only there."""

    _library_class = _PlainHelperLibrary
