"""Sets the process up for one command: signals, output streams and first-use notices."""

import gc
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TextIO

from rtbank.cli import terminal
from rtbank.engine.cache import cache_folder

_NO_CACHE = "on every run, until RTBANK_CACHE_DIR names a writable folder"


class Process:
    """Turns requests to stop into Ctrl-C, so that files are finished or removed in the same way."""

    interrupted_status = 128 + signal.SIGINT

    def interrupt(self, number: int, frame: object) -> None:
        self.interrupted_status = 128 + number
        raise KeyboardInterrupt


class _FirstUseNotice(logging.Handler):
    """Explains a slow start once, however many kernels it takes."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        subject = "compiling kernels" if record.name == "rtbank.compile" else record.getMessage()
        if subject not in self._said:
            self._said.add(subject)
            folder = cache_folder("kernels")
            kept = folder is not None and os.access(folder, os.W_OK)
            how_often = "first use only" if kept else _NO_CACHE
            terminal.note(f"{subject} ({how_often})")


@contextmanager
def command_process() -> Iterator[Process]:
    """Everything is put back afterwards, so `main` can be called from another program."""
    process, logger, notice = Process(), logging.getLogger("rtbank"), _FirstUseNotice()
    with ExitStack() as undo:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                undo.callback(_restore, stream, stream.encoding, stream.errors)
                stream.reconfigure(encoding=_encoding(stream), errors="backslashreplace")
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)
                if number and signal.getsignal(number) == signal.SIG_DFL:  # nohup ignores SIGHUP
                    undo.callback(signal.signal, number, signal.signal(number, process.interrupt))
        # Importing numba makes 100,000s of lasting objects, and collections that find nothing.
        undo.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(100_000)
        undo.callback(logger.setLevel, logger.level)
        undo.callback(logger.removeHandler, notice)
        logger.setLevel(logging.INFO)
        logger.addHandler(notice)
        yield process


@contextmanager
def native_messages_hidden() -> Iterator[None]:
    """Keep what audio libraries print off a terminal. Python's standard error still reaches it."""
    original = sys.__stderr__
    with ExitStack() as undo:
        if os.name == "posix" and original and original is sys.stderr and original.isatty():
            original.flush()
            settings: dict[str, Any] = {"encoding": original.encoding, "errors": original.errors}
            # Never closed: a library may go on holding it, as logging does.
            moved = os.fdopen(os.dup(2), "w", buffering=1, closefd=False, **settings)
            undo.callback(os.dup2, moved.fileno(), 2)
            for name in ("stderr", "__stderr__"):
                undo.callback(setattr, sys, name, original)
                setattr(sys, name, moved)
            _discard(2)
        yield


def _encoding(stream: TextIO) -> str:
    """Files and pipes get UTF-8, where Windows would choose a code page that lacks most letters."""
    chosen = os.environ.get("PYTHONIOENCODING", "").partition(":")[0]
    return stream.encoding if chosen or stream.isatty() else "utf-8"


def _discard(descriptor: int) -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, descriptor)
    os.close(nowhere)


def _restore(stream: io.TextIOWrapper, encoding: str, errors: str | None) -> None:
    """Python flushes again at exit, and would then report a closed pipe with a traceback."""
    try:
        stream.flush()
    except OSError:
        _discard(stream.fileno())
    stream.reconfigure(encoding=encoding, errors=errors)
