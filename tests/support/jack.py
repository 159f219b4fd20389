"""A real PortAudio device without hardware: a JACK dummy server and a loopback client.

def scenario(x):
    with Loopback(x) as device, rtbank.Live(processor, DEVICE, 256):
        return device.play()

heard = jack_server.run(scenario, x)
"""

import itertools
import os
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from tests.support import servers

DEVICE = "loopback"


def missing_reason():
    return servers.missing(["jackd"], "jackd2")


@contextmanager
def _free_name():
    """JACK has eight server slots, and gives a crashed server's slot only to the same name."""
    import fcntl

    for number in itertools.count():
        name = f"rtbank-test-{os.getuid()}-{number}"
        with (Path(tempfile.gettempdir()) / f"{name}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield name, lock.fileno()
            return


@contextmanager
def running_server(sample_rate=48_000, period=256):
    servers.skip_for(missing_reason())
    with _free_name() as (name, lock), servers.private_environment() as (_, environment):
        environment |= {"JACK_DEFAULT_SERVER": name, "JACK_NO_AUDIO_RESERVATION": "1"}
        # Synchronous, so a late client delays the graph instead of losing a block.
        command = f"jackd -n {name} -S -t 2000 -d dummy -r {sample_rate} -p {period}".split()
        # The server holds the lock too, so its name stays taken if it outlives a killed test run.
        with servers.serving(command, environment, ["jack_samplerate"], [lock]) as server:
            yield server


@pytest.fixture(scope="module")
def jack_server():
    with running_server() as server:
        yield server


class Loopback:
    """In a scenario: the device called DEVICE. Make it before anything loads PortAudio."""

    def __init__(self, signal, record_channels=2, tail_frames=4096):
        import jack

        signal = np.asarray(signal, np.float32).reshape(len(signal), -1)
        self._signal = np.pad(signal, [(0, tail_frames), (0, 0)])
        self.recorded = np.zeros((len(self._signal), record_channels), np.float32)
        self._position = None
        self._client = jack.Client(DEVICE, no_start_server=True)
        for channel in range(signal.shape[1]):
            self._client.outports.register(f"microphone_{channel}")
        for channel in range(record_channels):
            self._client.inports.register(f"loudspeaker_{channel}")
        self._client.set_process_callback(self._process)

    def __enter__(self):
        self._client.activate()
        return self

    def __exit__(self, *exception):
        self._client.deactivate()
        self._client.close()

    @property
    def playing(self):
        return self._position is not None and self._position < len(self._signal)

    def wait(self, frames=0):
        """Let this many more frames play, and return how many have been played in all."""
        end = self._position + frames
        while self._position < end:
            assert self.playing, "the signal is too short"
            time.sleep(0.01)
        return self._position

    def start(self):
        """Begin the signal. Before and after it the microphone is silent."""
        self._position = 0

    def play(self):
        """Play the whole signal and return what the loudspeaker got meanwhile."""
        self.start()
        while self.playing:
            time.sleep(0.01)
        return self.recorded

    def _process(self, frames):
        playing = self.playing
        span = slice(self._position, self._position + frames) if playing else slice(0, 0)
        block = self._signal[span]
        for channel, port in enumerate(self._client.outports):
            port.get_array()[:] = np.pad(block[:, channel], (0, frames - len(block)))
        for channel, port in enumerate(self._client.inports):
            self.recorded[span, channel] = port.get_array()[: len(block)]
        if playing:
            self._position += frames
