"""A lock for controlling threads that Ctrl-C cannot leave held. The audio thread takes none."""

import _thread


class ControlLock(_thread.RLock):  # type: ignore[misc]
    """A reentrant lock, for `with` statements."""

    # Python 3.14 looks for Ctrl-C after each call of a C function, and so between a plain lock's
    # `__enter__` and its block. It does not look after reading a property, or after a return.
    _acquired = property(_thread.RLock.acquire)

    def __enter__(self) -> bool:  # type: ignore[override]
        return self._acquired  # type: ignore[no-any-return]
