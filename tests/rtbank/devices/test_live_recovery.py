"""A stream that looks after itself, on a real PulseAudio server."""

import os
import re
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import rtbank
from rtbank.devices import stream
from rtbank.devices.backlog import Backlog
from tests.support import pulse
from tests.support.commands import Outcome, run
from tests.support.servers import stall
from tests.support.signals import noise
from tests.support.terminal import on_terminal

RATE = pulse.SAMPLE_RATE
ROOMY = {"block_size": 1024, "latency": 0.08}  # so that a busy machine causes no gaps of its own


def flat():
    return rtbank.Equalizer({1000: 0})


def stalled_scenario():
    def round_trip_s():
        microphone, _, headphones, _ = pulse.listen(0.2).T
        return np.median(microphone - headphones) * 2**21 / RATE

    ramp = np.arange(40 * RATE) / 2**21  # each sample tells its own time
    with pulse.sounding(ramp), rtbank.Live(flat(), capture_s=40, **ROOMY) as live:
        time.sleep(1)
        before_s = round_trip_s()
        # A stream that is captured keeps a backlog of up to 0.2 s, which a busy machine can add
        # after the recovery. Another stall then makes it start afresh.
        for _ in range(6):
            stall(os.getpid(), 1)
            time.sleep(2)
            if (after_s := round_trip_s()) < before_s + 0.05:
                break
        delays_s = before_s, after_s, live.latency_s
        live.check()
    return delays_s, live.stats, live.gaps, live.read_input(fill_gaps=True)[:, 0] * 2**21 / RATE


@pytest.mark.device
def test_a_backlog_is_shed_and_the_capture_keeps_time(pulse_server):
    (before_s, after_s, shown_s), stats, gaps, clock_s = pulse_server.run(stalled_scenario)
    assert 0 < after_s < before_s + 0.05 < 0.5
    assert shown_s == pytest.approx(after_s, abs=0.1)
    assert stats.recoveries >= len(gaps) >= 1
    assert (len(stats), max(gaps, key=lambda gap: gap.duration_s).cause) == (8, "backlog")
    assert len(clock_s) - stats.frames == pytest.approx(stats.gap_s * RATE, abs=len(gaps))
    assert not clock_s[gaps[0].frame : gaps[0].frame + round(gaps[0].duration_s * RATE)].any()
    first = np.flatnonzero(clock_s)[0]
    drift_s = clock_s[-1] - clock_s[first] - (len(clock_s) - first) / RATE
    assert abs(drift_s) < stats.gap_s / 2


def quiet_start_scenario():
    """The fewest dropouts and zeros in a few starts, since a busy machine can cause real ones."""
    starts = []
    with pulse.sounding(np.full(20 * RATE, 0.25)):
        time.sleep(0.3)
        while len(starts) < 5 and (0, 0) not in starts:
            with rtbank.Live(flat(), capture_s=2, **ROOMY) as live:
                time.sleep(0.3)
            starts.append((live.stats.xruns, np.count_nonzero(live.read_input() == 0)))
    return min(starts)


@pytest.mark.device
def test_filling_the_output_at_the_start_is_no_dropout_and_no_input(pulse_server):
    assert pulse_server.run(quiet_start_scenario) == (0, 0)


def dying_scenario(server_id):
    """One stream dies as it starts, one times out, one dies later, and then the server goes."""
    start, started = stream.Stream.start, []

    def start_badly(opening):
        started.append(opening)
        if len(started) == 2:  # PortAudio mostly gives up after a second, and then cannot close it
            os.kill(server_id, signal.SIGSTOP)
            threading.Timer(1.5, os.kill, (server_id, signal.SIGCONT)).start()
        if len(started) > 1:
            start(opening)

    stream.Stream.start = start_badly
    with rtbank.Live(flat(), **ROOMY) as live:
        at_start = live.stats.recoveries, len(started), live.gaps
        live.check(wait=True)
        started[-1]._stream.abort()
        live.check(wait=True)
        gaps = live.gaps
        os.kill(server_id, signal.SIGKILL)
        began_s = time.monotonic()
        with pytest.raises(rtbank.DeviceError, match="has stopped delivering"):
            [live.check(wait=True) for _ in range(1000)]
        return at_start, gaps, time.monotonic() - began_s


@pytest.mark.device
def test_a_stream_that_dies_is_reopened_until_the_device_has_gone():
    with pulse.running_server() as server:
        at_start, gaps, noticed_s = server.run(dying_scenario, server.process.pid)
    recoveries, starts, early_gaps = at_start
    assert recoveries == starts - 1 >= 1
    assert all(gap.frame for gap in early_gaps), "nothing is lost before the first frame"
    assert gaps[-1].cause == "failure"
    assert noticed_s < 10


def priorities_scenario():
    with rtbank.Live(flat(), **ROOMY):
        threads = [int(task.name) for task in Path("/proc/self/task").iterdir()]
        policies = {os.sched_getscheduler(thread) for thread in threads}
        return policies, os.getpriority(os.PRIO_PROCESS, 0)


@pytest.mark.device
def test_no_thread_can_starve_the_server_and_the_callers_priority_stays(pulse_server):
    own = {os.sched_getscheduler(0)}, os.getpriority(os.PRIO_PROCESS, 0)
    assert pulse_server.run(priorities_scenario) == own


def suspended_scenario():
    """A suspended device opens and starts, and gives nothing."""
    outcomes = [run("eq", "--live", "--yes", "--duration", 2.5, "--latency", 80)]
    pulse.pactl("suspend-sink card 1")
    outcomes.append(run("live", "--duration", 1))
    return [tuple(outcome) for outcome in outcomes]


@pytest.mark.device
def test_exact_zeros_get_a_note_and_no_audio_is_an_error():
    with pulse.running_server() as server:
        muted, dead = (Outcome(*outcome) for outcome in server.run(suspended_scenario))
    assert (muted.status, muted.stderr.count("gives exact zeros")) == (0, 1)
    assert "delivers no audio" in dead.error


@pytest.mark.device
def test_the_screen_stays_clean_through_dropouts_and_a_lost_server():
    with (
        pulse.running_server() as server,
        on_terminal("eq", "--live", "--yes", environment=server.environment) as terminal,
    ):
        terminal.wait_for("latency")
        with pulse.sounding(noise(20 * RATE), server.environment):
            time.sleep(0.5)
            stall(terminal.child.pid, 2.5)  # longer than a device may stall
            terminal.wait_for(r"dropouts [1-9]\d* · reopened")
        server.process.kill()
        assert terminal.finish() == 1
    assert not re.search("ALSA|Expression|Traceback", terminal.text)
    assert re.search(r"left \d+ gaps?: .*rtbank: error: .* has stopped", terminal.text, re.S)


def shed_at(backlog, ages_s, open_s=5):
    backlog.opened()
    due = (n for n, age_s in enumerate(ages_s) if backlog.needs_shedding(age_s, open_s))
    return next(due, None)


def test_only_delay_that_has_stayed_and_that_reopening_mends_is_a_backlog():
    backlog = Backlog(promised_s=0.01, block_s=0.005, keeps_input=False)
    assert shed_at(backlog, [0.3] * 10, open_s=0) == 5, "a slow start"
    assert shed_at(backlog, [0.02] * 10 + [0.5] * 5 + [0.02] * 10) is None
    assert shed_at(backlog, [0.02] * 10 + [0.04] * 10) == 15, "one dropout"
    assert shed_at(backlog, [0.04] * 10, open_s=1.5) is None, "not again so soon"
    assert shed_at(backlog, 0.02 + 0.002 * np.arange(50)) == 13, "two clocks"
    wireless = [shed_at(backlog, [age_s] * 50) for age_s in (0.2, 0.21, 0.205, 0.21)]
    assert wireless == [5, 5, None, None]
    recording = Backlog(promised_s=0.01, block_s=0.005, keeps_input=True)
    assert shed_at(recording, [0.02] * 10 + [0.15] * 10 + [0.3] * 10) == 25
