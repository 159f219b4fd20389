"""`Live` on a real PortAudio stream, through a JACK dummy server."""

import gc
import itertools
import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc

import numpy as np
import pytest

import rtbank
from rtbank.devices import host, stream
from tests.support.jack import DEVICE, Loopback, running_server
from tests.support.signals import noise, sine

pytestmark = pytest.mark.device


def meter_scenario(x, block_size):
    meter = rtbank.Meter(weighting="A", channels=2)
    with Loopback(x) as device, rtbank.Live(meter, DEVICE, block_size, capture_s=20) as live:
        device.play()
        live.check()
    return meter.readings(), live.stats, live.read_input(), live.output_device


@pytest.mark.parametrize("block_size", [256, 100, 1000])
def test_live_levels_equal_offline_levels(jack_server, block_size):
    x = noise(24_000, 2).astype(np.float32)
    x[100, 0], x[200, 1] = np.nan, 1.0
    readings, stats, captured, output_device = jack_server.run(meter_scenario, x, block_size)

    start = np.flatnonzero(captured[:, 1])[0]
    np.testing.assert_array_equal(captured[start : start + len(x)], x)
    offline = rtbank.Meter(weighting="A", channels=2)
    offline.process(np.pad(x, [(start, stats.frames - start - len(x)), (0, 0)]))
    for live_db, offline_db in zip(readings, offline.readings(), strict=True):
        np.testing.assert_allclose(live_db, offline_db, atol=1e-9)
    assert (stats.invalid_samples, stats.clipped_samples) == (1, 1)
    assert stats.dropped_capture_frames == 0
    assert 0 < stats.load <= stats.peak_load
    assert output_device is None


def flat_bank():
    return rtbank.Bank(rtbank.design.resonator([200, 1000, 5000], exact_sum=True))


def chain_scenario(x):
    meter, bank = rtbank.Meter(), flat_bank()
    bank.set_gains_db([12] * 4)
    chain = rtbank.Chain(meter, bank)
    with Loopback(x) as device, rtbank.Live(chain, DEVICE, 256, capture_s=0.01) as live:
        heard = device.play()[:, 0]
        refusals = [message_of(call) for call in (bank.reset, lambda: meter.process(x), live.start)]
    meter.process(x)
    return heard, refusals, live.stats


def message_of(call):
    with pytest.raises(rtbank.Error) as caught:
        call()
    return str(caught.value)


def test_a_chain_plays_saturates_and_is_not_shared(jack_server):
    x = noise(12_000).astype(np.float32)
    heard, refusals, stats = jack_server.run(chain_scenario, x)
    start = np.flatnonzero(heard)[0]
    expected = np.clip(10 ** (12 / 20) * x, -1, 1)
    np.testing.assert_allclose(heard[start : start + len(x)], expected, atol=1e-6)
    assert ["live stream" in text for text in refusals] == [True, True, False]
    assert "already running" in refusals[2]
    assert stats.dropped_capture_frames == stats.frames - 256


def changes_scenario(x):
    """The sine's band, 4, is always inside one merged band, whose gain is 0 or -6 dB."""
    rng = np.random.default_rng(0)
    bank, meter = rtbank.Bank("uniform-250hz"), rtbank.Meter("uniform-250hz")

    def change():
        low, high = rng.integers(1, 4), rng.integers(6, 40)
        groups = [range(low), range(low, high), range(high, 97)]
        for processor in (bank, meter):
            processor.merge(groups)
        bank.set_gains_db([rng.uniform(-20, 0), 0, rng.uniform(-20, 0)])
        with pytest.raises(rtbank.ArgumentError):
            bank.merge([[0, 2]])
        assert meter.levels_db.shape == (1, 3)

    def held_bytes_after(count):
        for _ in range(count):
            change()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    with Loopback(x) as device, rtbank.Live(rtbank.Chain(meter, bank), DEVICE, 256):
        change()
        device.start()
        changes = 0
        while device.playing or changes < 1000:
            change()
            changes += 1
        tracemalloc.start()
        before = held_bytes_after(20)
        growth_bytes = held_bytes_after(100) - before
    return device.recorded[:, 0], growth_bytes


def test_thousands_of_changes_leave_a_sine_whole(jack_server):
    x = sine(1050, 3 * 48_000, amplitude=0.5)
    heard, growth_bytes = jack_server.run(changes_scenario, x)
    steady = heard[12_000 : len(x) - 4000].astype(float)
    # A sine obeys this recursion, so what is left is the size of any step or corner.
    residue = steady[2:] - 2 * np.cos(2 * np.pi * 1050 / 48_000) * steady[1:-1] + steady[:-2]
    assert np.abs(residue).max() < 1e-4
    assert np.abs(steady).max() == pytest.approx(0.5, rel=0.01)
    assert growth_bytes < 50_000  # one leaked mix a change would be megabytes


def polling_scenario():
    meter = rtbank.Meter(metrics="usual", interval_s=0.01)
    with Loopback(np.zeros(1)), rtbank.Live(meter, DEVICE, capture_s=1) as live:
        gc.disable()
        for _ in range(2):  # the first round imports and compiles
            gc.collect()
            live.check(wait=True)
            assert live.stats.frames
            assert live.latency_s >= 0
            live.read_input(fill_gaps=True)
            meter.readings()
            meter.read_intervals()
        return gc.collect()


def test_polling_a_stream_leaves_nothing_for_the_garbage_collector(jack_server):
    assert jack_server.run(polling_scenario) == 0


def refusals_scenario():
    with Loopback(np.zeros(1)):
        meter = rtbank.Meter()
        other_rate = rtbank.Meter(rtbank.load("octave", 44_100))
        messages = [
            message_of(lambda: rtbank.Live(meter, "no such name")),
            message_of(lambda: rtbank.Live(meter, "jack")),
            message_of(lambda: rtbank.Live(rtbank.Meter(channels=3), DEVICE)),
            message_of(rtbank.Live(other_rate, "LOOP").start),
            message_of(lambda: rtbank.Live(rtbank.Bank(), DEVICE)),
        ]
        other_rate.process(np.zeros(4))
    return messages


def test_refusals_name_the_cause(jack_server):
    causes = ["no input device matches", "more than one", "1 input channels", "48000 Hz", "flat"]
    for message, cause in zip(jack_server.run(refusals_scenario), causes, strict=True):
        assert cause in message


def one_ear_scenario(x, ear, device_channels):
    aid = rtbank.HearingAid(rtbank.Audiogram.parse("left=N1 right=N3"), ears=ear)
    aid.set_volume_db(-40)
    with Loopback(x, device_channels) as device, rtbank.Live(rtbank.Chain(aid), DEVICE, 256):
        heard = device.play()
    aid.reset()
    return heard, aid.process(np.pad(x, (0, 4096)))


@pytest.mark.parametrize(("ear", "sides"), [("left", [1, 0]), ("right", [0, 1]), ("right", [1])])
def test_one_ear_plays_on_its_own_side(jack_server, ear, sides):
    heard, offline = jack_server.run(one_ear_scenario, noise(12_000), ear, len(sides))
    energies = np.sum(heard.astype(float) ** 2, axis=0)
    np.testing.assert_allclose(energies, np.sum(offline**2) * np.array(sides), rtol=1e-3)


def blocks_scenario(x):
    class Failing(rtbank.Meter):
        def _raise_failure(self):
            raise rtbank.Error("it failed")

    def close_slowly(self, *, flowing, close=stream.Stream.close):
        time.sleep(0.2)  # several blocks arrive after `stop` has begun
        return close(self, flowing=flowing)

    stream.Stream.close = close_slowly
    with Loopback(x) as device:
        host.portaudio().default.device = "LOOP"
        marked = [d.name for d in host.list_devices() if d.default_input or d.default_output]
        live = rtbank.Live(rtbank.Meter(channels=2), capture_s=5)
        refusals = [message_of(lambda: live.blocks(10))]
        with live:
            device.play()  # never read, so the next start must forget it
        with live:
            device.start()
            blocks = list(itertools.islice(live.blocks(1000), 5))
            threading.Timer(0.5, live.stop).start()
            blocks += live.blocks(1000)
        with rtbank.Live(Failing(), capture_s=1) as failing:
            refusals += [message_of(failing.check), message_of(lambda: next(failing.blocks(1)))]
        refusals.append(message_of(lambda: rtbank.Live(rtbank.Meter()).blocks(10)))
    return marked, blocks, live.read_input(), live.stats.frames, refusals


def test_blocks_give_all_the_input_of_this_start_from_the_programs_default_device(jack_server):
    x = noise(6000, 2).astype(np.float32)
    marked, blocks, rest, frames, refusals = jack_server.run(blocks_scenario, x)
    assert marked == [DEVICE]
    assert {block.shape for block in blocks} == {(1000, 2)}
    captured = np.concatenate([*blocks, rest])
    assert (len(captured), len(rest)) == (frames, frames % 1000)
    np.testing.assert_array_equal(captured[captured[:, 0] != 0], x)
    for message, cause in zip(refusals, ["start it", "failed", "failed", "capture_s"], strict=True):
        assert cause in message


def interrupt_after(lines, action):
    """Interrupt `action` once it has run this many different lines. Say whether it ran so many."""
    seen = set()

    def trace(frame, event, argument):
        seen.add((frame.f_code, frame.f_lineno))
        if len(seen) > lines:
            raise KeyboardInterrupt
        return trace

    sys.settrace(trace)
    try:
        action()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(None)
    return False


def interrupted_scenario():
    meter = rtbank.Meter()
    live = rtbank.Live(meter, "system", 256)

    def start_and_stop():
        live.start()
        live.stop()

    lines = 0
    while interrupt_after(lines := lines + 1, start_and_stop):
        live.stop()
        meter.process(np.zeros(4))
        ports = subprocess.check_output(["jack_lsp"], text=True)
        assert "PortAudio" not in ports
    with live:
        live.check(wait=True)
    return lines


def test_ctrl_c_anywhere_in_start_or_stop_leaves_all_usable(jack_server):
    assert jack_server.run(interrupted_scenario) > 30


def vanishing_scenario(server_id):
    with rtbank.Live(rtbank.Meter(), "system", 256) as live:
        os.kill(server_id, signal.SIGTERM)

        def watch():
            for _ in range(200):
                live.check()
                time.sleep(0.05)

        return message_of(watch)


def test_a_vanished_device_is_reported_and_the_process_ends_cleanly():
    with running_server() as server:
        assert "stopped delivering" in server.run(vanishing_scenario, server.process.pid)


def test_an_unstopped_stream_does_not_crash_the_exit(jack_server):
    program = "import rtbank; rtbank.Live(rtbank.Meter(), 'system').start()"
    child = subprocess.run([sys.executable, "-c", program], env=jack_server.environment, timeout=60)
    assert child.returncode == 0
