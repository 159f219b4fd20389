"""Devices that come after the start, and losses that a host does not report."""

import numpy as np
import pytest

import rtbank
from rtbank.devices.lag import Lag
from tests.support.jack import DEVICE, Loopback, running_server
from tests.support.signals import noise


def connect_later():
    import sounddevice

    with pytest.raises(rtbank.DeviceError):
        rtbank.Live(rtbank.Meter(), DEVICE)
    earlier = rtbank.Live(rtbank.Meter(), "system")
    with Loopback(noise(9600)) as device:
        with sounddevice.InputStream(device="system") as own:
            with pytest.raises(rtbank.DeviceError):
                rtbank.Live(rtbank.Meter(), DEVICE)
            assert own.active, "a program's own stream must not be closed"
        with rtbank.Live(meter := rtbank.Meter(), DEVICE):
            device.play()
        with earlier:
            return meter.total_max_db[0], earlier.input_device.name


@pytest.mark.device
def test_a_microphone_that_is_connected_later_is_found():
    with running_server() as server:
        level_db, name = server.run(connect_later)
    assert (level_db, name) == (pytest.approx(-21, abs=0.5), "system")


@pytest.mark.parametrize("drift", [-3e-4, 0, 3e-4])
@pytest.mark.parametrize("lost_at", [[], [100], [100, 400, 700]])
def test_losses_are_told_from_jitter_drift_and_a_stall(drift, lost_at):
    audio_s = 0.04 * np.arange(1000)
    arrived_s = (1 + drift) * audio_s + np.random.default_rng(0).exponential(0.008, 1000)
    arrived_s[250:] = np.maximum(arrived_s[250:], arrived_s[250] + 0.5)  # late, and nothing lost
    for poll in lost_at:
        arrived_s[poll:] += 0.01
    assert sum(map(Lag().shows_loss, arrived_s, audio_s)) == len(lost_at)
