"""A private PulseAudio server, which PortAudio reaches through ALSA as it does on a desktop.

Its default devices are a stereo microphone and headphones on one clock. What is played to the sink
"room" is heard by the microphone, so with `PULSE_SINK=room` a stream hears its own output.
"""

import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from tests.support import servers

SAMPLE_RATE = 48_000

_FRONT, _REAR = "front-left,front-right", "rear-left,rear-right"
_STEREO = f"channels=2 channel_map={_FRONT} remix=no"
_MODULES = [
    f"module-null-sink sink_name=card rate={SAMPLE_RATE} format=float32le norewinds=1 "
    f"channels=4 channel_map={_FRONT},{_REAR}",
    f"module-remap-sink sink_name=room master=card master_channel_map={_FRONT} {_STEREO}",
    f"module-remap-sink sink_name=phones master=card master_channel_map={_REAR} {_STEREO}",
    f"module-remap-source source_name=mic master=card.monitor master_channel_map={_FRONT} "
    f"{_STEREO} source_properties=device.description=USB-Microphone",
]
_PLUGIN = "alsa-lib/libasound_module_pcm_pulse.so"
_RAW = ["--raw", "--format=float32le", f"--rate={SAMPLE_RATE}"]


def missing_reason():
    packages = "pulseaudio pulseaudio-utils libasound2-plugins"
    if not any(any(Path("/usr").glob(f"{folder}/{_PLUGIN}")) for folder in ("lib*", "lib/*")):
        return f"ALSA's PulseAudio plugin is not installed (Debian: {packages})"
    return servers.missing(["pulseaudio", "pactl", "pacat"], packages)


def make_devices(environment):
    """Give a server that speaks PulseAudio's protocol the microphone and the headphones."""
    for module in _MODULES:
        pactl(f"load-module {module}", environment)


def pactl(command, environment=os.environ):
    subprocess.run(["pactl", *command.split()], env=environment, check=True, **servers.QUIET)


@contextmanager
def running_server():
    servers.skip_for(missing_reason())
    with servers.private_environment("pcm.default { type pulse }") as (folder, environment):
        command = [
            *["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"],
            "--load=module-native-protocol-unix auth-anonymous=1",
        ]
        home = dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"), str(folder))
        with servers.serving(command, environment | home, ["pactl", "info"]) as server:
            server.environment = environment
            make_devices(environment)
            pactl("set-default-source mic", environment)
            pactl("set-default-sink phones", environment)
            yield server


@pytest.fixture(scope="module")
def pulse_server():
    with running_server() as server:
        yield server


@contextmanager
def running(command, environment, **streams):
    with subprocess.Popen(command, env=environment, **streams) as child:
        try:
            yield child
        finally:
            child.kill()


@contextmanager
def sounding(x, environment=os.environ):
    """While inside, the microphone hears the mono signal `x`, until it ends."""
    with tempfile.TemporaryFile() as file:
        np.asarray(x, np.float32).tofile(file)
        file.seek(0)
        command = ["pacat", "-d", "room", "--channels=1", "--latency-msec=200", *_RAW]
        with running(command, environment, stdin=file):
            yield


def listen(duration_s, environment=os.environ):
    """The next `duration_s` as (frames, 4): the microphone's two channels, then the headphones'."""
    command = ["pacat", "-r", "-d", "card.monitor", "--latency-msec=50", *_RAW]
    command += ["--channels=4", f"--channel-map={_FRONT},{_REAR}"]
    with running(command, environment, stdout=subprocess.PIPE) as recorder:
        recorded = recorder.stdout.read(16 * round(duration_s * SAMPLE_RATE))
    return np.frombuffer(recorded, np.float32).reshape(-1, 4)


def round_trip_s(environment=os.environ):
    """From microphone to headphones, by correlation over the next 0.6 s. Noise must be sounding."""
    microphone, _, headphones, _ = listen(0.6, environment).T
    likeness = np.abs(signal.correlate(headphones, microphone))[len(microphone) - 1 :]
    assert likeness.max() > 10 * likeness.std(), "the headphones do not play the microphone"
    return likeness.argmax() / SAMPLE_RATE
