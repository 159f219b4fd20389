"""Compiles a user's function, and every function that it calls, with our own passes."""

import re
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import compiler, errors, typed_passes, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted

from rtbank_kernels.effects import passes
from rtbank_kernels.effects.faults import CompileError, Place, Sites
from rtbank_kernels.effects.symbols import CallGraph
from rtbank_kernels.native.interpreter import with_room


class Compilation:
    """`function` for arguments of these numba types. Raises `CompileError`.

    Nothing is cached, because the globals that a function reads are compiled into it.
    """

    def __init__(self, function: Callable[..., Any], arguments: Any, check_bounds: bool) -> None:
        self.sites = Sites()
        self.function = function
        self._check_bounds = check_bounds
        self._call_graph = CallGraph()
        self._guarded: dict[Any, Any] = {}
        self._error: CompileError | None = None
        dispatcher = self.guarded(function)
        folded = dispatcher._compiler.fold_argument_types(arguments, {})[1]
        with _bounds_checks(check_bounds), warnings.catch_warnings():
            warnings.simplefilter("ignore", errors.NumbaWarning)
            try:
                with_room(dispatcher.compile, tuple(folded))
            except Exception as error:
                raise self._error or CompileError(error, []) from None
        self.result = dispatcher.overloads[tuple(folded)]

    def guarded(self, function: Any) -> Any:
        """A dispatcher of our own for a plain or jitted function, which is left as it is."""
        if function not in self._guarded:
            jitted = is_jitted(function)
            dispatcher = self._guarded[function] = numba.njit(
                boundscheck=self._check_bounds,
                error_model="python",
                fastmath=jitted and function.targetoptions.get("fastmath", False),
                locals=function.locals if jitted else {},
                forceinline=True,
                no_cpython_wrapper=True,
                no_cfunc_wrapper=True,
                pipeline_class=lambda *given: _Pipeline(self, *given),
            )(function.py_func if jitted else function)
            if jitted and not function._can_compile:
                for signature in function.nopython_signatures:  # they may convert
                    dispatcher.compile(signature)
                dispatcher.disable_compile()
        return self._guarded[function]

    def run(self, pipeline: Any, compile_it: Callable[[], Any]) -> Any:
        """Compile one function, and keep the innermost error, which numba would bury in text."""
        pipeline.state.metadata.update(
            compilation=self, sites=self.sites, call_graph=self._call_graph
        )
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


@contextmanager
def _bounds_checks(wanted: bool) -> Iterator[None]:
    """A function's own option does not reach numba's versions of NumPy's functions. This does."""
    with global_compiler_lock:
        before, numba.config.BOUNDSCHECK = numba.config.BOUNDSCHECK, wanted
        try:
            yield
        finally:
            numba.config.BOUNDSCHECK = before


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
        steps.add_pass_after(passes.GuardCalls, untyped_passes.MakeFunctionToJitFunction)
        steps.add_pass_after(passes.RefuseLostResults, typed_passes.NopythonTypeInference)
        swapped = {typed_passes.NativeLowering: passes.GuardedLowering}
        steps.passes = [(swapped.get(step, step), title) for step, title in steps.passes]
        steps.finalize()
        return [steps]
