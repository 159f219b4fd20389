"""What the tests' sound servers share. Each is private, and hides the machine's own devices.

PortAudio lists its devices once, and aborts if JACK goes first, so scenarios run in a child:

    def scenario(x):                        # at module level; arguments and result are pickled
        with rtbank.Live(processor):
            ...

    result = server.run(scenario, x)
"""

import ctypes.util
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}

_NO_ALSA_DEVICE = "pcm.absent { type absent }"  # PortAudio aborts on an empty list
_CHILD = """
import pickle, runpy, sys
path, name, args = pickle.load(open(sys.argv[1], "rb"))
result = runpy.run_path(path)[name](*args)
pickle.dump(result, open(sys.argv[1], "wb"))
"""


class Server:
    def __init__(self, process, environment):
        self.process = process
        self.environment = environment
        """For any child process that should see this server's devices."""

    def run(self, scenario, *args, timeout_s=120):
        """Call a module-level function in a child process that sees this server."""
        with tempfile.TemporaryDirectory() as folder:
            parcel = Path(folder) / "parcel"
            parcel.write_bytes(
                pickle.dumps((scenario.__code__.co_filename, scenario.__name__, args))
            )
            child = subprocess.run(
                [sys.executable, "-c", _CHILD, parcel],
                env=self.environment,
                cwd=ROOT,
                capture_output=True,
                text=True,
                timeout=timeout_s,
            )
            assert child.returncode == 0, f"status {child.returncode}: {child.stderr}"
            return pickle.loads(parcel.read_bytes())

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def missing(programs, packages):
    """Why device tests that need these programs cannot run, or None."""
    if not ctypes.util.find_library("portaudio"):
        return "PortAudio is not installed (Debian: libportaudio2)"
    absent = [program for program in programs if not shutil.which(program)]
    return f"{absent[0]} is not installed (Debian: {packages})" if absent else None


def skip_for(reason):
    if reason:
        (pytest.fail if os.environ.get("RTBANK_REQUIRE_DEVICES") else pytest.skip)(reason)


@contextmanager
def private_environment(alsa_configuration=_NO_ALSA_DEVICE):
    """Yield a folder, and an environment in which PortAudio finds only what is started there."""
    with tempfile.TemporaryDirectory(prefix="rtbank-") as name:
        folder = Path(name)
        (folder / "asound.conf").write_text(alsa_configuration)
        yield (
            folder,
            os.environ
            | {
                "ALSA_CONFIG_PATH": str(folder / "asound.conf"),
                "PULSE_SERVER": f"unix:{folder}/pulse/native",
                "PULSE_COOKIE": str(folder / "cookie"),
                "PIPEWIRE_RUNTIME_DIR": name,
                "JACK_DEFAULT_SERVER": folder.name,
                "JACK_NO_START_SERVER": "1",
            },
        )


@contextmanager
def serving(command, environment, probe, pass_fds=()):
    """Start `command`, and yield its `Server` once the command `probe` succeeds."""
    process = subprocess.Popen(command, env=environment, pass_fds=pass_fds, **QUIET)
    server = Server(process, environment)
    try:
        deadline = time.monotonic() + 20
        while subprocess.run(probe, env=environment, **QUIET).returncode:
            assert server.process.poll() is None, f"{command[0]} did not start"
            assert time.monotonic() < deadline, f"{command[0]} did not answer"
            time.sleep(0.05)
        yield server
    finally:
        server.stop()


def stall(process_id, duration_s):
    """Freeze a process, which may be this one, as a busy machine or Ctrl-Z would."""
    script = f"kill -STOP {process_id}; sleep {duration_s}; kill -CONT {process_id}"
    subprocess.run(["sh", "-c", script], check=True)
