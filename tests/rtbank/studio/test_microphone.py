"""The microphone, on a real PortAudio stream."""

import os

import numpy as np
import pytest

from tests.support.jack import DEVICE, Loopback
from tests.support.studio import running_studio

pytestmark = pytest.mark.device

RATE = 48_000


def scenario():
    tone = 0.01 * np.sqrt(2) * np.sin(2 * np.pi * 1100 * np.arange(100 * RATE) / RATE)
    options = "--device", DEVICE, "--calibration", "110", "--audiogram", "N5"
    found = {}

    def heard_db():
        """The median of short spans, since a busy machine may drop a block."""
        end = device.wait(3 * RATE // 2)
        spans = device.recorded[end - RATE // 4 : end].reshape(25, -1)
        return np.median(10 * np.log10(np.mean(spans**2, axis=1) + 1e-30))

    with Loopback(tone) as device, running_studio(*options, environment=dict(os.environ)) as studio:
        with studio.client() as client:
            client.set(volume_db=0)
            client.ask("sound", on=True, headphones=False)
            device.start()
            client.ask("source", name="microphone")
            found["before asking"] = heard_db()
            found["refusal"] = client.answer('{"type":"sound","on":true,"headphones":false}')
            client.ask("sound", on=True, headphones=True)
            found["level"] = client.next_reading()["total_db"], client.state["unit"]
            found["name"] = client.state["source"]["name"]
            found["listening"] = heard_db()
        found["after the page closed"] = heard_db()
        with studio.client() as client:
            client.ask("sound", on=True, headphones=True)
            client.set(view="aid", through_loss=False, bank="octave")
            found["aided"] = heard_db()
        found["status"] = studio.end()
    return found


def test_the_microphone_is_heard_only_with_headphones_and_at_a_safe_gain(jack_server):
    found = jack_server.run(scenario, timeout_s=300)
    assert found["before asking"] < -200
    assert "headphones" in found["refusal"]
    assert found["level"] == (pytest.approx(70, abs=1), "dB SPL")
    assert found["name"] == DEVICE
    assert found["listening"] == pytest.approx(-40, abs=0.2)
    assert found["after the page closed"] < -200
    assert -38 < found["aided"] <= -30
    assert found["status"] == 0
