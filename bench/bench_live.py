"""Real PortAudio streams on JACK dummy devices, each beside a busy Python thread.

RTBANK_BENCH_LIVE_S sets the length of each run, 20 s by default.
"""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba import types

import rtbank
from bench.bench_effects import gated
from tests.support.jack import running_server

DURATION_S = float(os.environ.get("RTBANK_BENCH_LIVE_S", 20))
RATE = 48_000


def stereo_aid():
    return rtbank.HearingAid(rtbank.Audiogram.standard("N3"), "fig6", channels=2)


PROCESSORS = {"meter": rtbank.Meter, "stereo aid": stereo_aid, "effect": gated}


def lost_beside_a_busy_thread(count_frames):
    """The frames that were due by the clock and did not arrive, and those that were due."""
    time.sleep(0.5)
    began_s, first = time.perf_counter(), count_frames()

    def spin():
        while time.perf_counter() < began_s + DURATION_S:
            sum(range(1000))

    thread = threading.Thread(target=spin)
    thread.start()
    thread.join()
    due = round((time.perf_counter() - began_s) * RATE)
    return max(due - (count_frames() - first), 0), due


def rtbank_scenario(name, block_size):
    with rtbank.Live(PROCESSORS[name](), "system", block_size) as live:
        return *lost_beside_a_busy_thread(lambda: live.stats.frames), live.stats


def pass_through_scenario(block_size):
    import sounddevice

    samples, counter = types.CPointer(types.float32), types.CPointer(types.int64)

    @numba.cfunc(types.intc(samples, samples, types.ulong, types.voidptr, types.ulong, counter))
    def callback(source, sink, frames, _time, _flags, count):
        for index in range(2 * frames):
            sink[index] = source[index]
        count[0] += frames
        return 0

    count = np.zeros(1, np.int64)
    user_data = sounddevice._ffi.cast("void *", count.ctypes.data)
    with sounddevice._StreamBase(
        "duplex",
        *(RATE, block_size, "system", 2, "float32", "low"),
        callback=callback.address,
        userdata=user_data,
        wrap_callback=None,
    ):
        return lost_beside_a_busy_thread(lambda: int(count[0]))


@pytest.mark.parametrize(
    ("name", "block_size"), [("meter", 256), ("meter", 64), ("stereo aid", 64), ("effect", 64)]
)
def test_live(report, name, block_size):
    """Both streams run at once, on a server each, so that they meet the same pauses."""
    timeout_s = DURATION_S + 120
    with (
        running_server(RATE, block_size) as ours,
        running_server(RATE, block_size) as theirs,
        ThreadPoolExecutor() as pool,
    ):
        plain = pool.submit(theirs.run, pass_through_scenario, block_size, timeout_s=timeout_s)
        lost, due, stats = ours.run(rtbank_scenario, name, block_size, timeout_s=timeout_s)
        plain_lost, plain_due = plain.result()
    case = f"live {name}, {block_size} frames, {DURATION_S:g} s"
    report(
        f"{case}: frames that arrived",
        f"{1 - lost / due:.3%} ({lost} lost, {stats.xruns} xruns); "
        f"pass-through {1 - plain_lost / plain_due:.3%} ({plain_lost} lost)",
        "at least 99.5%" if block_size == 256 else None,
    )
    report(
        f"{case}: callback time over period",
        f"mean {stats.load:.2%}, 99.9th percentile {stats.load_999:.2%}",
        "99.9th under 10%" if block_size == 64 else None,
    )
