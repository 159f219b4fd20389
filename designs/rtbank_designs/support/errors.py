"""Every error that rtbank raises on purpose."""


class Error(Exception):
    """Base of all rtbank errors. The message names the cause and, where there is one, a remedy."""


class ArgumentError(Error, ValueError):
    """An argument, or the content of a file, is not one of the allowed values."""


class DesignError(Error, ValueError):
    """A design is impossible, damaged or unstable, or cannot do what was asked of it."""


class FileError(Error, OSError):
    """A file cannot be read or written."""


class DeviceError(Error, OSError):
    """An audio device is missing, refuses its settings or has gone."""


class EffectError(Error, RuntimeError):
    """The function of a `BandEffect` or `GainEffect` cannot be compiled, or failed as it ran."""


class BusyError(Error, RuntimeError):
    """A processor is already being run by a live stream or by another thread."""
