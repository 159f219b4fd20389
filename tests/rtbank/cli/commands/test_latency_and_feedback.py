"""`latency` and `aid --cancel-feedback`, through PortAudio on private sound servers."""

import json
import re
import subprocess

import numpy as np
import pytest

import rtbank
from rtbank.hearing.tuned_canceller import TunedCanceller
from tests.support import feedback, pulse
from tests.support.commands import command_line, run
from tests.support.jack import DEVICE, Loopback, jack_server  # noqa: F401
from tests.support.pulse import pulse_server  # noqa: F401
from tests.support.signals import level_db

AIR_FRAMES = 1000
PATH = feedback.at_limit(feedback.made_path(1))


class Room(Loopback):
    """A loopback whose microphone hears its loudspeaker through `path`, `air_frames` later."""

    def __init__(self, signal, path):
        super().__init__(signal, record_channels=1)
        self.path, self.air_frames, self._past = path, AIR_FRAMES, np.zeros(4096)

    def _process(self, frames):
        super()._process(frames)
        self._past = np.r_[self._past[frames:], self._client.inports[0].get_array()]
        sent = self._past[-self.air_frames - frames - len(self.path) + 1 : -self.air_frames]
        self._client.outports[0].get_array()[:] += np.convolve(sent, self.path, "valid")


def two_distances():
    with Room(np.zeros(1), [0.5]) as room:
        near = rtbank.measure_round_trip(DEVICE, 256)
        room.air_frames += 321
        return near, run("latency", "-d", DEVICE, "--format", "json").stdout


def test_the_round_trip_is_exact(jack_server):  # noqa: F811
    near, printed = jack_server.run(two_distances)
    assert near.samples - AIR_FRAMES in (256, 512, 768)  # the server's and PortAudio's blocks
    assert near.gain_db == pytest.approx(-6, abs=0.2)
    assert json.loads(printed)["samples"] == near.samples + 321


def a_loop_over_its_limit(x):
    tuned = TunedCanceller(rtbank.Equalizer({1000: 15}), fade_in_s=0.5)
    room = Room(x, PATH)
    with room, rtbank.Live(tuned.processor, DEVICE, 256) as live, tuned.following(live):
        return room.play()[: len(x), 0], tuned.canceller.howls


def test_a_real_stream_is_stable_15_db_over_the_limit(jack_server):  # noqa: F811
    x = feedback.talker(4)
    y, howls = jack_server.run(a_loop_over_its_limit, x)
    assert howls == 0
    assert level_db(y[-96_000:]) - level_db(x[-96_000:]) == pytest.approx(15, abs=1)


def a_loop_that_slips(x):
    tuned = TunedCanceller(rtbank.Equalizer({1000: 10}), fade_in_s=0.2)
    room = Room(x, PATH)
    with room, rtbank.Live(tuned.processor, DEVICE, 256) as live, tuned.following(live):
        before = tuned.round_trip
        room.start()
        room.wait(24_000)
        room.air_frames += 512
        while tuned.round_trip is before:
            room.wait(4800)
        return tuned.round_trip.samples - before.samples


def test_a_round_trip_that_changes_unannounced_is_measured_again(jack_server):  # noqa: F811
    assert jack_server.run(a_loop_that_slips, feedback.talker(12)) == 512


def on(server, *arguments, sink):
    environment = server.environment | {"PULSE_SINK": sink}
    options = {"capture_output": True, "text": True, "timeout": 120, "input": ""}
    return subprocess.run(command_line(*arguments), env=environment, check=False, **options)


def test_headphones_give_a_clear_error(pulse_server):  # noqa: F811
    outcome = on(pulse_server, "latency", sink="phones")
    assert (outcome.returncode, outcome.stdout) == (1, "")
    assert "rtbank: error: nothing came back" in outcome.stderr


def test_the_aid_measures_and_then_runs(pulse_server):  # noqa: F811
    aid = ["aid", "--live", "--cancel-feedback", "-a", "N3", "--latency", "high", "--duration", 2]
    refused = on(pulse_server, *aid, sink="room")
    assert refused.returncode == 1
    assert "headphones" in refused.stderr
    assert "chirp" not in refused.stderr
    with pulse.sounding(feedback.talker(30) / 10, pulse_server.environment):
        outcome = on(pulse_server, *aid, "--yes", sink="room")
    assert outcome.returncode == 0, outcome.stderr
    assert re.search(r"the round trip is \d+\.\d ms", outcome.stderr)
    assert "feedback: round trip" in outcome.stdout


def test_usage():
    assert "--level" in run("latency", "--level", "3").error
    assert "--live" in run("aid", "a.wav", "b.wav", "-a", "N3", "--cancel-feedback").error
