"""Prints the costs of whichever rtbank is on the path as JSON, for `bench_release` to compare."""

import ctypes
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import best_s, in_blocks

import rtbank

FRAMES, BLOCK = 12_800, 1280
CALLBACK_FRAMES, CYCLE = 64, 16
MICROPHONE = {10: -5, 20: -1.5, 100: 0, 1000: 0, 5000: 0.5, 10_000: 2, 15_000: 1.5, 20_000: 0}

_CALLER = """
#include <time.h>
typedef long Kernel(void *, double *, void *, long);
void call(Kernel *kernel, void *arguments, double *x, long frames, long count, double *ns) {
    struct timespec before, after;
    for (long index = 0; index < count; index++) {
        clock_gettime(CLOCK_MONOTONIC, &before);
        kernel(arguments, x + index * frames, 0, frames);
        clock_gettime(CLOCK_MONOTONIC, &after);
        ns[index] = 1e9 * (after.tv_sec - before.tv_sec) + (after.tv_nsec - before.tv_nsec);
    }
}
"""


def noise(frames):
    return 0.1 * np.random.default_rng(0).standard_normal(frames)


def longest_callback_ns(meter, library):
    """The work repeats every `CYCLE` callbacks. The best time for each place leaves out pauses."""
    count = 200 * CYCLE
    x, times_ns = noise(count * CALLBACK_FRAMES), np.zeros(count)
    addresses = map(ctypes.c_void_p, meter.entry().kernel.lowered())
    lengths = map(ctypes.c_long, (CALLBACK_FRAMES, count))
    library.call(*addresses, x.ctypes, *lengths, times_ns.ctypes)
    return np.quantile(times_ns.reshape(-1, CYCLE), 0.05, axis=0).max()


def callback_costs():
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder) / "caller.so"
        command = ["gcc", "-O2", "-shared", "-fPIC", "-xc", "-", "-o", built]
        subprocess.run(command, input=_CALLER, text=True, check=True)
        library = ctypes.CDLL(built)
    return {
        f"longest callback, {name}, {weighting}": min(
            longest_callback_ns(rtbank.Meter(name, weighting), library) for _ in range(5)
        )
        for name in ("third-octave", "octave", "semitone")
        for weighting in "ZA"
    }


def kernel_costs(names):
    calls = {}
    for name in names:
        calls[f"{name}, Meter"] = rtbank.Meter(name).process
        for dtype in ("float64", "float32"):
            try:
                calls[f"{name}, {dtype}"] = rtbank.Bank(name, dtype).split
            except rtbank.DesignError:
                calls[f"{name}, {dtype}"] = rtbank.Subbands(name, dtype).analyze
    merged = rtbank.Meter()
    merged.merge([range(14), range(14, 20), range(20, 31)])
    calls["third-octave, Meter, merged"] = merged.process
    calls["third-octave, Meter, float64"] = rtbank.Meter(dtype="float64").process
    feeds = [in_blocks(call, noise(FRAMES), BLOCK) for call in calls.values()]
    whole = rtbank.Meter(
        weighting="A", metrics="usual", percentiles=[10, 90], microphone=MICROPHONE
    )
    feeds.append(in_blocks(whole.process, noise(FRAMES), FRAMES))
    costs_ns = 1e9 * np.array(best_s(*feeds, budget_s=3)) / FRAMES
    return dict(zip([*calls, "the whole Meter"], costs_ns, strict=True))


if __name__ == "__main__":
    print(json.dumps(kernel_costs(sys.argv[1:]) | callback_costs()))
