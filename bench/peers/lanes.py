"""A hand-vectorised C bank, compiled for this processor."""

import ctypes
import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import signal

from bench.peers import work
from rtbank_kernels.native import memory

_BANDS, _SECTIONS = 32, 3


class Lanes:
    """`split` reuses its output, which is aligned: both are in the C bank's favour."""

    def __init__(self, dtype):
        if not shutil.which("gcc"):
            raise work.AbsentError("apt install gcc")
        self._library = _build({"float32": "float", "float64": "double"}[dtype])
        self._filters = memory.scratch((1 + 4 * _SECTIONS, _BANDS), dtype)
        for band, edges_hz in enumerate(work.EDGES_HZ):
            _, poles, gain = signal.butter(3, edges_hz, "band", fs=work.SAMPLE_RATE, output="zpk")
            upper = poles[poles.imag > 0]
            stiffnesses = np.abs(1 - upper) ** 2
            self._filters[0, band] = gain
            self._filters[1::4, band] = stiffnesses
            self._filters[2::4, band] = np.abs(upper) ** 2 - stiffnesses
        self._address = self._filters.ctypes.data
        self._room = functools.cache(lambda frames: _with_address((frames, _BANDS), dtype))

    def split(self, x):
        bands, address = self._room(len(x))
        self._library.split(self._address, _pointer(x), len(x), address)
        return bands[:, : len(work.EDGES_HZ)].T

    def mean_squares(self, x):
        sums = np.zeros(_BANDS)
        self._library.add_squares(self._address, _pointer(x), len(x), _pointer(sums))
        return sums[: len(work.EDGES_HZ)] / len(x)


def _with_address(shape, dtype):
    array = memory.scratch(shape, dtype)
    return np.asarray(array), array.ctypes.data


def _pointer(array):
    return (ctypes.c_char * 0).from_buffer(array)


def _build(sample):
    source = Path(__file__).with_suffix(".c")
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder) / "lanes.so"
        flags = f"-O3 -march=native -ffp-contract=fast -shared -fPIC -DSAMPLE={sample}".split()
        subprocess.run(["gcc", *flags, source, "-o", built], check=True)
        library = ctypes.CDLL(built)
    for function in (library.split, library.add_squares):
        function.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_long, ctypes.c_void_p]
    return library
