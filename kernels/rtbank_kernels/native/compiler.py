"""Compiles kernels to C-callable code, and caches that code on disk where it can."""

import ctypes
import functools
import hashlib
import logging
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar, cast

import numba
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.ccallback import CFunc
from numba.core.codegen import get_host_cpu_features
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from rtbank_kernels.native import processes
from rtbank_kernels.native.interpreter import keeping_interrupts, with_room
from rtbank_kernels.native.locks import ControlLock
from rtbank_kernels.native.pipeline import HelperCompiler, KernelCompiler, PlainHelperCompiler

cache_root: Path | None = None
"""The folder for compiled code. With None, or one that is not writable, nothing is cached."""

CPU_FEATURES: str = (
    get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES
)
TARGET = (
    binding.get_process_triple(),
    numba.config.CPU_NAME or binding.get_host_cpu_name(),
    CPU_FEATURES,
)
"""What code is compiled for. Computers that share a cache must not load each other's code."""

# Without numba's runtime (_nrt), code that would allocate does not compile.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_PACKAGE = Path(__file__).parents[1]
_BLAS = "scipy.linalg.cython_blas"
_IMPORTS = re.compile(r"^from rtbank_kernels([\w.]*) import (\([^)]*|.*)", re.MULTILINE)

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IDLE: Any = ctypes.CFUNCTYPE(*[ctypes.c_ssize_t] * 5)(lambda arguments, source, sink, frames: 0)
_rehearsed: list[tuple[Callable[..., Any], Any, Path | None]] | None = None
_lock = ControlLock()
_log = logging.getLogger("rtbank.compile")


def inline(function: _Function, pipeline: type = HelperCompiler) -> _Function:
    """Mark a helper that kernels call. It is compiled into them and cannot be run from Python."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**_OPTIONS, **options, pipeline_class=pipeline)(function))


def inline_plain(function: _Function) -> _Function:
    """The same, optimised only as part of the kernel. That compiles sooner, but may run slower."""
    return inline(function, PlainHelperCompiler)


def _unroll(typing_context: Any, body: Any, count: Any, arguments: Any) -> Any:
    call = body.get_call_type(typing_context, (types.int64, *arguments), {})

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit, rest = context.get_function(body, call), cgutils.unpack_tuple(builder, args[2])
        for index in range(count.literal_value):
            emit(builder, [context.get_constant(types.int64, index), *rest])
        return context.get_dummy_value()

    return types.none(body, count, arguments), generate


unroll: Callable[[Any, int, tuple[Any, ...]], None] = intrinsic(prefer_literal=True)(_unroll)
"""`unroll(body, count, arguments)` calls `body(index, *arguments)` a literal `count` of times.

LLVM unrolls only short loops, and a loop that stays rolled keeps its `registers` in memory.
"""


@functools.cache
def compiled(function: Callable[..., Any], signature: Any) -> Any:
    """`function` as a numba cfunc, with its `address` and a `ctypes` that releases the GIL."""
    with _lock:
        folder = _cache_folder(function, signature)
        if _rehearsed is not None and len(signature.args) == len(_IDLE.argtypes):
            _rehearsed.append((function, signature, folder))
            return _Loaded(ctypes.cast(_IDLE, ctypes.c_void_p).value or 0, None)
        with keeping_interrupts():
            if not _is_filled(folder):
                _log.info("compiling %s.%s", function.__module__, function.__name__)
                rehearsal, processes.rehearsal = processes.rehearsal, None
                if rehearsal and folder:
                    processes.in_copies(functools.partial(_compile_ahead, rehearsal))
            return with_room(_compile, function, signature, folder)


def _compile_ahead(rehearsal: Callable[[], object]) -> None:
    """In a copy of the process: compile those of a rehearsal's kernels that no other copy has."""
    global _rehearsed
    jobs = _rehearsed = []
    # numba would take a tenth of a second to load BLAS, which no kernel uses.
    blas = sys.modules.setdefault(_BLAS, cast(Any, None))
    with_room(cpu_target.target_context.refresh)
    if blas is None:
        del sys.modules[_BLAS]
    with suppress(Exception):  # it may not like the results of kernels that do nothing
        rehearsal()
    # The largest first, so that the copies end together.
    for function, signature, folder in sorted(jobs, key=lambda job: -_source_length(job[0])):
        if folder and not _is_filled(folder) and processes.claim(folder):
            with_room(_compile, function, signature, folder)


def _source_length(function: Callable[..., Any]) -> int:
    path = Path(function.__code__.co_filename)
    return sum(map(len, _sources(path))) if path.is_relative_to(_PACKAGE) else 0


def _is_filled(folder: Path | None) -> bool:
    return folder is not None and any(folder.rglob("*.nbc"))


def _compile(function: Callable[..., Any], signature: Any, folder: Path | None) -> Any:
    if folder is not None:
        try:
            return _compile_cached(function, signature, folder)
        except numba.core.errors.NumbaError:
            raise
        except Exception:  # a damaged cache or a full disk must cost only time
            for file in folder.rglob("*.nb?"):
                file.unlink(missing_ok=True)
    return numba.cfunc(signature, pipeline_class=KernelCompiler, **_OPTIONS)(function)


def _compile_cached(function: Callable[..., Any], signature: Any, folder: Path) -> Any:
    cache = _cache_in(folder, function)
    if loaded := _loaded(cache, signature):
        return loaded
    native: Any = CFunc(
        function, (signature.args, signature.return_type), {}, dict(_OPTIONS), KernelCompiler
    )
    native._cache = cache
    native.compile()
    return native


def _cache_in(folder: Path, function: Callable[..., Any]) -> Any:
    """numba's own cache also goes by the source's path, so each installation would compile anew."""
    locator: Any = SimpleNamespace(
        from_function=lambda *_: locator,
        ensure_cache_path=lambda: None,
        get_cache_path=lambda: str(folder),
        get_source_stamp=lambda: folder.name,
        get_disambiguator=lambda: "0",
    )
    located = type("Located", (CompileResultCacheImpl,), {"_locator_classes": [locator]})
    return type("Cache", (FunctionCache,), {"_impl_class": located})(function)


class _Loaded(NamedTuple):
    address: int
    library: Any


def _loaded(cache: Any, signature: Any) -> _Loaded | None:
    """Cached code, without the third of a second in which numba would get ready to compile."""
    context = cpu_target.target_context
    try:
        rtsys.initialize(context)  # a cfunc's wrapper refers to numba's runtime
        found = cache._load_overload(signature, context)
        name = found.fndesc.llvm_cfunc_wrapper_name
    except (AttributeError, TypeError):  # it is not there, or this numba keeps it in another way
        return None
    return _Loaded(found.library.get_pointer_to_function(name), found.library)


def _cache_folder(function: Callable[..., Any], signature: Any) -> Path | None:
    """One folder for each signature, target and source.

    numba misses a change to a callee in another file, and processes that fill one folder at once
    can leave its index pointing at each other's code.
    """
    path = Path(function.__code__.co_filename)
    if cache_root is None or not path.is_relative_to(_PACKAGE):
        return None
    try:
        key = hashlib.sha256(f"{signature} {numba.__version__} {sys.version} {TARGET}".encode())
        for source in sorted(_sources(path)):
            key.update(source.encode())
        folder = (
            cache_root
            / f"{function.__module__.partition('.')[2]}.{function.__name__}-{key.hexdigest()[:16]}"
        )
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


@functools.cache
def _sources(path: Path) -> frozenset[str]:
    """The text of a kernel module and of every kernel module that it imports."""
    text = path.read_text(encoding="utf-8")
    imported = (
        _source_file(_PACKAGE.joinpath(*module.split(".")), name)
        for module, names in _IMPORTS.findall(text)
        for name in re.findall(r"\w+", names)
    )
    return frozenset({text}).union(*map(_sources, set(imported) - {path}))


def _source_file(module: Path, name: str) -> Path:
    """The file that `from module import name` reads: a submodule's, or the module's own."""
    files = (f for m in (module / name, module) for f in (m.with_suffix(".py"), m / "__init__.py"))
    return next(file for file in files if file.is_file())
