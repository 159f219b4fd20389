"""Shares compiling between processes, since numba compiles on one thread at a time."""

import gc
import logging
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

rehearsal: Callable[[], object] | None = None
"""Makes and runs processors like those that are about to be needed.

When a kernel is first found missing from the cache, copies of this process call it to learn what
else to compile. Kernels do nothing there. Only a program that owns its process should set it.
"""

_MOST_PROCESSES = 4
_PATIENCE_S, _POLL_S = 90.0, 0.005


def in_copies(work: Callable[[], None]) -> None:
    """Run `work` in a copy of this process on each core, if there are several, and wait.

    What goes wrong there is dropped. Only on Linux is it safe to make such a copy.
    """
    cores = min(len(os.sched_getaffinity(0)), _MOST_PROCESSES) if sys.platform == "linux" else 1
    children: list[int] = []
    try:
        with warnings.catch_warnings(), suppress(OSError):
            warnings.simplefilter("ignore")  # of other threads, whose locks compiling does not take
            while cores > 1 and len(children) < cores:
                if not (child := os.fork()):
                    try:
                        logging.disable()
                        gc.disable()
                        work()
                    finally:
                        os._exit(0)
                children.append(child)
        deadline = time.monotonic() + _PATIENCE_S
        while children and time.monotonic() < deadline:
            time.sleep(_POLL_S)
            children = [child for child in children if not _has_ended(child)]
    finally:
        for child in children:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def claim(folder: Path) -> bool:
    """Whether no other process has claimed this folder. A claim lasts until this one ends."""
    import fcntl

    try:
        fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _has_ended(child: int) -> bool:
    try:
        return bool(os.waitpid(child, os.WNOHANG)[0])
    except ChildProcessError:
        return True
