"""Exported libraries against the callback that `Live` gives PortAudio, both called from C."""

import ctypes
import functools
import subprocess

import numpy as np
import pytest

import rtbank
from bench.timing import best_s
from rtbank_kernels.engine.callback import Callback
from rtbank_kernels.native.handover import Ring
from tests.support.signals import noise

FRAMES = 48_000
TEN = [("peak", 31.25 * 2**n, (-1) ** n * 4, 1.41) for n in range(10)]
DRIVER = """
#include <stddef.h>
typedef int callback(float *, float *, unsigned long, double *, unsigned long, void *);
typedef void process(void *, float *, float *, size_t);
void live(callback *run, void *self, float *x, float *y, int frames, int block, int width) {
    double times[3] = {0};
    for (int at = 0; at < frames; at += block)
        run(x + at * width, y + at * width, block, times, 0, self);
}
void exported(process *run, void *self, float *x, float *y, int frames, int block, int width) {
    for (int at = 0; at < frames; at += block)
        run(self, x + at * width, y + at * width, block);
}
"""


def soften(bands, state, params):
    bands *= params.factor


PROCESSORS = {
    "ten biquads": lambda: rtbank.ParametricEqualizer(TEN, -4, channels=2),
    "equaliser": lambda: rtbank.Equalizer({100: 6, 5000: -6}, channels=2),
    "masking bank": lambda: rtbank.Bank("masking-octave", channels=2),
    "cosine subbands": lambda: rtbank.Subbands("cosine-16", channels=2),
    "hearing aid": lambda: rtbank.HearingAid(rtbank.Audiogram.standard("N3"), "fig6", channels=2),
    "band effect": lambda: rtbank.BandEffect(soften, params={"factor": 0.5}, channels=2),
}


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    path = tmp_path_factory.mktemp("driver") / "driver.so"
    command = ["cc", "-O2", "-shared", "-fPIC", "-x", "c", "-", "-o", path]
    subprocess.run(command, input=DRIVER, text=True, check=True)
    return ctypes.CDLL(path)


@pytest.mark.parametrize("name", PROCESSORS)
def test_library_against_live(report, driver, tmp_path, name):
    processor = PROCESSORS[name]()
    callback = Callback(processor.entry().kernel, 2, [0, 1], Ring(0, 2), 0)
    runs = [(driver.live, *map(ctypes.c_void_p, (callback.address, callback.user_data)))]
    for target in "native", "portable":
        processor.export(path := tmp_path / f"{target}.so", target=target, name="timed")
        library = ctypes.CDLL(path)
        library.timed_create.restype = ctypes.c_void_p
        instance = ctypes.c_void_p(library.timed_create())
        runs.append((driver.exported, library.timed_process, instance))
    x = (0.01 * noise(FRAMES, 2)).astype(np.float32)
    outputs = [np.zeros_like(x) for _ in runs]
    for block in 32, 240:
        pairs = zip(runs, outputs, strict=True)
        calls = [functools.partial(*run, x.ctypes, y.ctypes, FRAMES, block, 2) for run, y in pairs]
        live_s, native_s, portable_s = best_s(*calls)
        np.testing.assert_array_equal(outputs[1], outputs[0])
        case = f"{name}, stereo, {block} frames"
        report(f"{case}: native ns a sample", 1e9 * native_s / x.size)
        report(f"{case}: native, times as fast as Live", live_s / native_s, "1")
        report(f"{case}: portable, times as fast as Live", live_s / portable_s)
