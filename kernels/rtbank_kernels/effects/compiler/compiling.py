"""Compiles a user's function, and every function that it calls, with our own passes."""

import logging
import re
import traceback
import warnings
from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core import compiler, errors, typed_passes, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted

from rtbank_kernels.effects.cache import Code
from rtbank_kernels.effects.compiler import calling, linking, passes, rewriting
from rtbank_kernels.effects.faults import CompileError, Place, RefusalError, Site
from rtbank_kernels.native.interpreter import keeping_interrupts, with_room
from rtbank_kernels.native.packing import Packed

_OBJECTIONS = {
    r"numba_(xx|ez|raw)": (
        "this needs BLAS or LAPACK, which may wait and allocate. Work it out beforehand into "
        "params, or use @, np.linalg.solve or np.linalg.inv"
    ),
    r"numba_(list|dict)_": "a dict lives on the heap. Use variables, a tuple, or arrays in state",
    r"": passes.NEEDS_PYTHON,
}
_INNER: Any = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compile_kernel(
    function: Any, packed: Packed, symbol: str, check_bounds: bool, watched: tuple[bool, ...]
) -> Code:
    """The kernel of `function`, for these arguments. Raises `CompileError`."""
    logging.getLogger("rtbank.compile").info("compiling %s", function.__qualname__)
    with global_compiler_lock, keeping_interrupts(), warnings.catch_warnings():
        warnings.simplefilter("ignore", errors.NumbaWarning)
        with linking.in_pieces(check_bounds):
            compilation = Compilation(function, check_bounds)
            linked = with_room(compilation.link, packed, symbol, watched)
        return Code(symbol, *linked.assemble(), compilation.sites, not linked.holds_addresses)


class Compilation:
    """One function and its helpers, on their way through numba."""

    def __init__(self, function: Any, check_bounds: bool) -> None:
        self.function = function
        self.sites: list[Site] = []
        self.calls: list[tuple[Place, list[str]]] = []
        """The native functions that each instruction calls."""
        self._check_bounds = check_bounds
        self._guarded: dict[Any, Any] = {}
        self._error: CompileError | None = None

    def link(self, packed: Packed, symbol: str, watched: tuple[bool, ...]) -> linking.Linked:
        """Compile the function and the kernel around it."""
        dispatcher = self.guarded(self.function)
        kinds = calling.argument_types(packed.numba_type)
        folded = tuple(dispatcher._compiler.fold_argument_types(kinds, {})[1])
        try:
            dispatcher.compile(folded)
        except Exception as error:
            raise self._error or CompileError(error, []) from None
        run = calling.kernel(dispatcher.overloads[folded], packed.value, watched)
        kernel, samples = numba.njit(error_model="numpy", **_INNER)(run), types.voidptr
        kernel.compile(taken := (types.CPointer(packed.numba_type), samples, samples, types.int64))
        linked = linking.Linked(kernel.overloads[taken], symbol)
        if foreign := linked.foreign_symbols:
            places = [p for p, called in self.calls if linked.reached_from(called) & foreign]
            first = {(place.file, place.function): place for place in places[::-1]}
            reason = next(v for k, v in _OBJECTIONS.items() if any(re.match(k, f) for f in foreign))
            raise CompileError(RefusalError(reason), list(first.values()))
        return linked

    def guarded(self, function: Any) -> Any:
        """A dispatcher of our own for a plain or jitted function, which is left as it is."""
        if function not in self._guarded:
            jitted = is_jitted(function)
            dispatcher = self._guarded[function] = numba.njit(
                boundscheck=self._check_bounds,
                error_model="python",
                fastmath=jitted and function.targetoptions.get("fastmath", False),
                locals=function.locals if jitted else {},
                pipeline_class=lambda *given: _Pipeline(self, *given),
                **_INNER,
            )(function.py_func if jitted else function)
            if jitted and not function._can_compile:
                for signature in function.nopython_signatures:  # they may convert
                    dispatcher.compile(signature)
                dispatcher.disable_compile()
        return self._guarded[function]

    def run(self, pipeline: Any, compile_it: Callable[[], Any]) -> Any:
        """Compile one function, and keep the innermost error, which numba would bury in text."""
        pipeline.state.metadata["compilation"] = self
        inner, self._error = self._error, None
        try:
            result = compile_it()
        except Exception as error:
            function = pipeline.state.func_id.func
            place = _place(function, error)
            self._error = self._error or CompileError(error, [])
            if place not in self._error.places:
                self._error.places.insert(0, place)
            raise
        self._error = inner
        return result


def _place(function: Any, error: Exception) -> Place:
    """The line of `function` that `error` is about."""
    code = function.__code__
    # An error that numba did not foresee has no line, but the step that it came from has.
    steps = [frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__)]
    places: list[Any] = [getattr(holder, "loc", None) for holder in (error, *reversed(steps))]
    lines = [p.line for p in places if getattr(p, "filename", None) == code.co_filename]
    lines += map(int, re.findall(rf"{re.escape(code.co_filename)} \((\d+)", str(error))[::-1])
    return Place(code.co_filename, lines[0] if lines else code.co_firstlineno, code.co_name)


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def __init__(self, compilation: Compilation, *given: Any) -> None:
        super().__init__(*given)
        self._compilation = compilation

    def compile_extra(self, function: Any) -> Any:
        compile_it = super().compile_extra
        return self._compilation.run(self, lambda: compile_it(function))

    def define_pipelines(self) -> list[Any]:
        steps = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        steps.add_pass_after(passes.RefuseStatements, untyped_passes.IRProcessing)
        steps.add_pass_after(rewriting.Rewrite, untyped_passes.MakeFunctionToJitFunction)
        steps.add_pass_after(passes.RefuseLostResults, typed_passes.NopythonTypeInference)
        swapped = {
            typed_passes.NopythonTypeInference: passes.Inference,
            typed_passes.NativeLowering: passes.GuardedLowering,
        }
        steps.passes = [(swapped.get(step, step), title) for step, title in steps.passes]
        steps.finalize()
        return [steps]
