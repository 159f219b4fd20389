"""`rtbank analyze` as a whole process: start-up, memory, growth with length, and `--jobs`."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
import soundfile

from tests.support.commands import command_line
from tests.support.drafts import EXAMPLES
from tests.support.signals import noise

RATE = 48_000


class Cost(NamedTuple):
    seconds: float
    peak_mib: float
    stderr: str


# Linux starts a child's peak memory at its parent's, so a small parent does the measuring.
_MEASURER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment in which Python's bytecode is cached, as it is after an installation."""
    return os.environ | {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(tmp_path_factory.mktemp("bytecode")),
    }


@pytest.fixture(scope="module")
def cost(installed):
    """Runs a command in that environment."""

    def measure(command, **variables):
        done = subprocess.run(
            [sys.executable, "-c", _MEASURER, *command],
            env=installed | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        seconds, peak = map(float, done.stdout.split())
        return Cost(seconds, peak / 2 ** (20 if sys.platform == "darwin" else 10), done.stderr)

    return measure


def stereo_file(path, seconds, subtype="PCM_16"):
    block = (2**31 * noise(RATE, 2)).astype("int32")
    with soundfile.SoundFile(path, "w", RATE, 2, subtype) as file:
        for _ in range(seconds):
            file.write(block)
    return path


def best(cost, commands, rounds):
    """The fastest run of each command, taken in turns so that all meet the same load."""
    runs = [[cost(command) for command in commands] for _ in range(rounds)]
    return [min(own) for own in zip(*runs, strict=True)]


def test_start_up(tmp_path, cost, report):
    analyze = command_line("analyze", stereo_file(tmp_path / "short.wav", 3))
    numba, warm = best(cost, [[sys.executable, "-c", "import numba"], analyze], rounds=10)
    cold = cost(analyze, RTBANK_CACHE_DIR=str(tmp_path / "empty-cache"))
    uncached = cost(analyze, RTBANK_CACHE_DIR=os.devnull)
    assert "compiling kernels (first use only)" in cold.stderr
    assert "compiling kernels (on every run" in uncached.stderr
    assert warm.stderr == ""
    report("analyze, 3 s of stereo, warm (s)", warm.seconds)
    report("analyze, warm, over `import numba`", warm.seconds / numba.seconds, "at most 4")
    report("analyze, first run (s)", cold.seconds, "under 15")
    report("analyze, with nowhere to cache (s)", uncached.seconds)


def test_start_up_of_a_cached_effect(tmp_path, cost, report):
    files = stereo_file(tmp_path / "short.wav", 3), tmp_path / "out.wav"
    eq = command_line("eq", *files, "--gain", "1k=-6")
    program = [sys.executable, str(EXAMPLES / "noise_gate.py"), *map(str, files)]
    seconds = [[], []]
    for _ in range(6):
        for command, taken in zip((eq, program), seconds, strict=True):
            files[1].unlink(missing_ok=True)
            taken.append(cost(command).seconds)
    eq_s, program_s = map(min, seconds)
    report(
        "noise_gate.py over eq, both warm",
        f"{program_s / eq_s:.2f} ({program_s:.2f} s)",
        "at most 1.2",
    )


def test_memory_and_time_against_length(tmp_path, cost, report):
    paths = [stereo_file(tmp_path / f"{seconds}.wav", seconds) for seconds in (1, 360, 3600)]
    try:
        start_up, short, long = best(cost, [command_line("analyze", p) for p in paths], rounds=3)
    finally:
        for path in paths:
            path.unlink()
    growth = (long.seconds - start_up.seconds) / (short.seconds - start_up.seconds)
    report("analyze, one hour of stereo (s)", long.seconds)
    report("analyze, one hour of stereo, peak memory (MiB)", long.peak_mib)
    report("peak memory, one hour over six minutes", long.peak_mib / short.peak_mib, "at most 1.1")
    report("time less start-up, one hour over six minutes", growth, "about 10")


def test_intervals(tmp_path, cost, report):
    whole = command_line("analyze", stereo_file(tmp_path / "a.wav", 360), "--format", "json")
    plain, tenths = best(cost, [whole, [*whole, "--interval", "0.1"]], rounds=2)
    report("time with --interval 0.1 over without, six minutes", tenths.seconds / plain.seconds)


def test_memory_against_text(tmp_path, cost, report):
    path = stereo_file(tmp_path / "a.wav", 600)
    for name in ("json", "csv"):
        peak_mib = cost(
            command_line("analyze", path, "--interval", 0.01, "--format", name)
        ).peak_mib
        report(f"ten minutes in intervals of 0.01 s as {name}, peak memory (MiB)", peak_mib)


@pytest.mark.parametrize(("count", "seconds"), [(120, 60), (1200, 5)])
def test_two_jobs(tmp_path, cost, report, count, seconds):
    first = stereo_file(tmp_path / "0.wav", seconds)
    for number in range(1, count):
        (tmp_path / f"{number}.wav").hardlink_to(first)
    commands = [command_line("analyze", tmp_path, "--format", "json", "--jobs", n) for n in (1, 2)]
    one, two = best(cost, commands, rounds=2)
    files = f"{count} stereo files of {seconds} s"
    report(f"{files}, one job (s)", one.seconds)
    report(f"{files}, speed of --jobs 2 over one job", one.seconds / two.seconds, "at least 1.6")


def test_a_week_of_files(tmp_path, cost, report):
    """At 8 kHz. Each hourly file is a link to the same one, so that a week fits on the disk."""
    hour = (2**31 * noise(3600 * 8000)).astype("int32")
    soundfile.write(tmp_path / "hour.wav", hour, 8000, "PCM_16")
    soundfile.write(tmp_path / "long.wav", np.tile(hour, 6), 8000, "PCM_16")
    for hours in 6, 24, 168:
        (tmp_path / str(hours)).mkdir()
        for number in range(hours):
            os.link(tmp_path / "hour.wav", tmp_path / str(hours) / f"{number}.wav")

    def analyze(name):
        options = "--join", "--interval=15min", "--metrics=LAeq,LAF90", "--percentiles=90"
        return command_line("analyze", tmp_path / name, *options)

    six, long = best(cost, [analyze("6"), analyze("long.wav")], rounds=3)
    day, week = cost(analyze("24")), cost(analyze("168"))
    report("six hourly files: time over one file's", six.seconds / long.seconds, "at most 1")
    report("a week: time for each sample over that file's", week.seconds / 28 / long.seconds)
    report(f"a week: {week.peak_mib:.0f} MiB; memory over a day's", week.peak_mib / day.peak_mib)
