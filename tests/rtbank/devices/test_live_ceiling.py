"""Nothing but what the processor wrote reaches a real sound server."""

import os
import time

import numpy as np
import pytest

import rtbank
from tests.support import pulse, servers
from tests.support.signals import noise

pytestmark = pytest.mark.device

CEILING_DBFS = -20
OPENINGS = [(128, "low"), (64, "high"), (100, 0.1), (1000, 0.3), (16, 0.02), (0, "high")]


def scenario():
    from concurrent.futures import ThreadPoolExecutor

    aid = rtbank.HearingAid(rtbank.Audiogram.standard("N3"), ceiling_dbfs=CEILING_DBFS)
    aid.entry()
    peaks = {}
    with pulse.sounding(0.1 * noise(40 * pulse.SAMPLE_RATE)), ThreadPoolExecutor() as pool:
        for block_size, latency in OPENINGS:
            live = rtbank.Live(aid, None, block_size, latency=latency)
            heard = pool.submit(pulse.listen, 2)
            time.sleep(0.2)
            with live:
                time.sleep(0.3)
                servers.stall(os.getpid(), 0.4)
                peaks[block_size, latency] = np.abs(heard.result()[:, 2:]).max()
    return peaks


def test_no_sample_passes_the_ceiling_through_starts_and_stalls(pulse_server):
    # glibc then fills new memory with bytes that are a huge float.
    server = servers.Server(None, pulse_server.environment | {"MALLOC_PERTURB_": "129"})
    peaks = server.run(scenario)
    assert {k: peak for k, peak in peaks.items() if not peak <= 10 ** (CEILING_DBFS / 20)} == {}
    assert max(peaks.values()) > 0.05
