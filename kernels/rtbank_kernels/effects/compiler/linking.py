"""Joins numba's pieces and our `runtime` into one module that needs only libc and libm."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target

from rtbank_kernels.effects.compiler import runtime

_NAME = r'@("[^"]+"|[\w.$]+)'
_DEFINITION = re.compile(rf"^define [^@\n]*{_NAME}(.*?)^}}", re.MULTILINE | re.DOTALL)
_CALL_WORDS = "%rtbank.call"
_COUNTING = "NRT_incref", "NRT_decref"
_IN_LIBM = re.compile(r"@numba_(gamma|(?:frexp|ldexp|nextafter|lgamma|erfc?)f?|gammaf)\b")
_FOREIGN = re.compile(r"NRT_|_?numba|_?Py|\.numba|_ZN")
_HEAP_ADDRESS = "numba.dynamic.globals"
_WORD = ir.IntType(64)

_internal_functions: dict[bool, dict[Any, Any]] = {False: {}, True: {}}
_runtime_functions: dict[str, Any] = {}


class _Piece(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only linked into other code. Numba would optimise and assemble every piece."""

    _assembled = False

    def get_pointer_to_function(self, name: str) -> int:
        """Code that is to run by itself after all, such as a new ufunc's, is assembled now."""
        self._ensure_finalized()
        if not self._assembled and any(f.name == name for f in self.get_defined_functions()):
            self._assembled = True
            super()._optimize_final_module()
            super()._finalize_final_module()
        return int(super().get_pointer_to_function(name))

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None: ...

    def _finalize_final_module(self) -> None:
        self._finalized = True


@contextmanager
def in_pieces(check_bounds: bool) -> Iterator[None]:
    """Set numba up for an effect, and then put it back. The caller holds the compiler's lock."""
    context = cpu_target.target_context
    context.refresh()
    codegen, before = context.codegen(), (numba.config.BOUNDSCHECK, context.cached_internal_func)
    set_env = codegen.set_env
    # A function's own option does not reach numba's versions of NumPy's functions. This does.
    numba.config.BOUNDSCHECK = check_bounds
    # Kernels count no references, so they and effects must not get each other's code.
    context.cached_internal_func = _internal_functions[check_bounds]
    codegen._library_class = _Piece
    codegen.set_env = lambda name, env: (
        codegen._engine.is_symbol_defined(name) and set_env(name, env)
    )
    try:
        yield
    finally:
        numba.config.BOUNDSCHECK, context.cached_internal_func = before
        del codegen._library_class, codegen.set_env


class Linked:
    """The compiled `kernel` as the C function `symbol`, with everything that it calls."""

    def __init__(self, kernel: Any, symbol: str) -> None:
        self.symbol = symbol
        module = _c_function(kernel, symbol, "i64", ["ptr", "ptr", "ptr", "i64"]).clone()
        for name, result, arguments in _wanted(str(module)):
            module.link_in(_runtime_function(name, result, arguments), preserve=True)
        text = _IN_LIBM.sub(lambda found: "@" + "t" * (found[1][0] == "g") + found[1], str(module))
        # This one turns an exception's values into Python's objects. We read them ourselves.
        text = re.sub(r'store ptr @"?__excinfo_unwrap_args\w*"?', "store ptr null", text)
        self._callees = {
            name.strip('"'): {callee.strip('"') for callee in re.findall(_NAME, body)}
            for name, body in _DEFINITION.findall(text)
        }
        self._module = binding.parse_assembly(self._with_call_words(text))
        self._optimise()

    @property
    def foreign_symbols(self) -> set[str]:
        """What it still needs of the interpreter, or of numba's C library."""
        values = *self._module.functions, *self._module.global_variables
        return {v.name for v in values if v.is_declaration and _FOREIGN.match(v.name)}

    @property
    def holds_addresses(self) -> bool:
        """Whether it points into this process, as a call through ctypes does."""
        return any(v.name.startswith(_HEAP_ADDRESS) for v in self._module.global_variables)

    def reached_from(self, functions: Iterable[str]) -> set[str]:
        """These functions, and all that they call."""
        reached, waiting = set(), set(functions)
        while waiting:
            reached.add(name := waiting.pop())
            waiting |= self._callees.get(name, set()) - reached
        return reached

    def assemble(self) -> tuple[Any, str]:
        """A library of numba's that is ready to run, and its LLVM IR."""
        library = JITCodeLibrary(cpu_target.target_context.codegen(), self.symbol)
        library.enable_object_caching()
        text = str(self._module)
        library._final_module = self._module
        library._finalize_final_module()
        return library, text

    def _with_call_words(self, text: str) -> str:
        """Give the address of the call's words to each function that leads to a use of them."""
        needing, more = set(), {runtime.CALL_WORDS_SYMBOL}
        while more:
            needing |= more
            more = {name for name, callees in self._callees.items() if callees & more} - needing

        def passed(found: re.Match[str]) -> str:
            if found[1].strip('"') not in needing - {self.symbol}:
                return found[0]
            return f"@{found[1]}(ptr {_CALL_WORDS}{found[2] or ', '}"

        text = re.sub(rf"^declare .*@{runtime.CALL_WORDS_SYMBOL}\(.*", "", text, flags=re.M)
        text = re.sub(rf"{_NAME}\((\))?", passed, text)
        words = f"{_CALL_WORDS} = alloca [{runtime.CALL_WORDS} x i64], align 8"
        text = re.sub(rf"(?m)^(define .*@{self.symbol}\(.*\n.*:.*\n)", rf"\1  {words}\n", text)
        return text + f"\ndefine ptr @{runtime.CALL_WORDS_SYMBOL}(ptr %words) {{ ret ptr %words }}"

    def _optimise(self) -> None:
        module, codegen = self._module, cpu_target.target_context.codegen()
        module.verify()
        for value in (*module.functions, *module.global_variables):
            kept = value.name.startswith((self.symbol, _HEAP_ADDRESS, "llvm."))
            if not (value.is_declaration or kept):
                value.linkage = "internal"
        manager, builder = codegen._module_pass_manager()
        manager.run(module, builder)
        # The JIT would offer even an internal `NRT_decref` to all the code that it links later.
        for number, value in enumerate((*module.functions, *module.global_variables)):
            if value.linkage.name == "internal":
                value.name = f"{self.symbol}.{number}"


def _wanted(text: str) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """The runtime's functions that `text` uses, each with the types of its result and arguments."""
    for before, name, after in re.findall(r"^de(?:clare|fine) (.*)@(\w+)\((.*)", text, re.M):
        if name in runtime.FUNCTIONS:
            kinds = r"\b(?:ptr|void|i32|i64)\b"
            yield name, re.findall(kinds, before)[-1], tuple(re.findall(kinds, after))


def _runtime_function(name: str, result: str, arguments: tuple[str, ...]) -> Any:
    if name not in _runtime_functions:
        options: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
        function = numba.njit(_nrt=False, error_model="numpy", **options)(runtime.FUNCTIONS[name])
        function.compile(signature := (types.int64,) * len(arguments))
        _runtime_functions[name] = _c_function(
            function.overloads[signature], name, result, arguments
        )
    return _runtime_functions[name]


def _c_function(compiled: Any, name: str, result: str, arguments: Iterable[str]) -> Any:
    """A module in which `name` calls a function of numba's that cannot fail."""
    context, signature = cpu_target.target_context, compiled.signature
    kinds = {"ptr": _WORD.as_pointer(), "void": ir.VoidType(), "i32": ir.IntType(32), "i64": _WORD}
    module = context.create_module(name)
    prototype = ir.FunctionType(kinds[result], [kinds[kind] for kind in arguments])
    builder = ir.IRBuilder(ir.Function(module, prototype, name).append_basic_block("entry"))

    def converted(value: Any, kind: Any) -> Any:
        if isinstance(kind, ir.PointerType):
            return (builder.inttoptr if value.type == _WORD else builder.bitcast)(value, kind)
        if isinstance(value.type, ir.PointerType):
            return builder.ptrtoint(value, kind)
        return (builder.zext if value.type.width < kind.width else builder.trunc)(value, kind)

    wanted = map(context.get_value_type, signature.args)
    values = list(map(converted, builder.function.args, wanted))
    _, value = context.call_internal_no_propagate(builder, compiled.fndesc, signature, values)
    if result == "void":
        builder.ret_void()
    else:
        builder.ret(converted(value, kinds[result]))
    linked = binding.parse_assembly(str(module))
    linked.link_in(compiled.library._get_module_for_linking(), preserve=True)
    return linked
