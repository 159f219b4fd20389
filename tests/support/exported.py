"""Runs exported code as its users do: from a C program, and in LV2 hosts.

A list of steps drives both the program and Python. A step is a number of frames to process, a pair
of a parameter and its value, "reset", or "failure".
"""

import os
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import soundfile

from tests.support.servers import skip_for
from tests.support.signals import noise

STRICT = "-Wall", "-Wextra", "-Werror", "-pedantic"
BLOCKS = [1, 0, 37, 256, 700, 3, 2048, 255, 1500]

_PACKAGES = {"lv2": "lilv-utils", "qemu": "qemu-user-static", "aarch64": "gcc-aarch64-linux-gnu"}


def need(*programs):
    for program in programs:
        package = next((v for k, v in _PACKAGES.items() if program.startswith(k)), program)
        skip_for(not shutil.which(program) and f"{program} is not installed (Debian: {package})")


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, (done.returncode, done.stderr)
    return done.stdout


def sound(processor, steps):
    frames = sum(step for step in steps if isinstance(step, int))
    return (0.1 * noise(frames, processor.channels)).astype(np.float32).reshape(frames, -1)


def in_python(processor, x, steps):
    blocks, done = [], 0
    for step in steps:
        if isinstance(step, int):
            blocks.append(processor.process(x[done : done + step]))
            done += step
        elif step == "reset":
            processor.reset()
        elif step != "failure":
            processor.set(*step)
    return np.concatenate(blocks).astype(np.float32)


class Host:
    """host.c, linked with the export of `processor`."""

    def __init__(self, processor, folder, target="native", suffix=".so", **options):
        self._outputs, self.path = processor.output_channels, folder / f"host-{target}"
        self.library = folder / f"{target}{suffix}"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are in `notes` too
            self.exported = processor.export(self.library, target=target, name="tested", **options)
        compiler = "aarch64-linux-gnu-gcc" if target == "aarch64-linux" else "cc"
        header, source = f'-DHEADER="{self.exported.files[1]}"', Path(__file__).with_name("host.c")
        output_of(
            compiler, "-std=c99", *STRICT, header, source, self.library, "-lm", "-o", self.path
        )

    def run(self, x, steps, emulator=()):
        """The output. What the steps returned is then in `said`."""
        words = [f"{s[0]}={float(s[1])!r}" if isinstance(s, tuple) else str(s) for s in steps]
        done = subprocess.run(
            [*emulator, self.path, *words], input=x.tobytes(), capture_output=True, env={}
        )
        assert done.returncode == 0, (done.returncode, done.stderr)
        self.said = done.stderr.decode().splitlines()
        return np.frombuffer(done.stdout, np.float32).reshape(-1, self._outputs)


def assert_same_bits(actual, expected):
    assert expected.any()
    np.testing.assert_array_equal(actual.view(np.uint32), expected.view(np.uint32))


def finding(bundle):
    """An environment in which hosts find this bundle, and only those beside it."""
    return os.environ | {"LV2_PATH": str(bundle.parent)}


def through_lv2apply(bundle, uri, x, sample_rate=48_000, **ports):
    source, sink = bundle.parent.parent / "in.wav", bundle.parent.parent / "out.wav"
    soundfile.write(source, x, sample_rate, "FLOAT")
    controls = [word for port, value in ports.items() for word in ("-c", port, value)]
    output_of("lv2apply", "-i", source, "-o", sink, *controls, uri, env=finding(bundle))
    return soundfile.read(sink, dtype="float32", always_2d=True)[0]


def through_ffmpeg(bundle, uri, x, sample_rate=48_000, **ports):
    """The output, or None if the plug-in refused."""
    controls = ":controls=" * bool(ports) + "|".join(f"{k}={v}" for k, v in ports.items())
    plugin = uri.replace(":", r"\\:")
    source = "-f", "f32le", "-ar", str(sample_rate), "-ac", str(x.shape[1]), "-i", "-"
    command = "ffmpeg", "-v", "error", *source, "-af", f"lv2=plugin={plugin}{controls}"
    done = subprocess.run(
        [*command, "-f", "f32le", "-"], input=x.tobytes(), capture_output=True, env=finding(bundle)
    )
    if b"Failed to instantiate" in done.stderr:
        return None
    assert done.returncode == 0, done.stderr
    return np.frombuffer(done.stdout, np.float32).reshape(len(x), -1)
