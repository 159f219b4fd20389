"""This tree beside release 0.2.0, which is taken from the repository's history."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from websockets.sync.client import connect

from bench.bench_commands import cost, installed, stereo_file  # noqa: F401
from rtbank.engine.cache import cache_folder

RELEASE = "6847ba3"
ROOT = Path(__file__).parents[1]
FIRST_STARTS = int(os.environ.get("RTBANK_BENCH_FIRST_STARTS", 2))
SPEEDS = {"the whole Meter": "at least 2.2"}


@pytest.fixture(scope="module")
def versions(tmp_path_factory):
    """The environments of the release and of this tree."""
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("the release is not in this copy's history")
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
    caches = folder / "cache", cache_folder("kernels").parent
    return [
        {
            "PYTHONPATH": os.pathsep.join(str(root / part) for part in ("", "kernels", "designs")),
            "RTBANK_CACHE_DIR": str(cache),
        }
        for root, cache in zip((folder, ROOT), caches, strict=True)
    ]


def python(version, *arguments):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | version, capture_output=True, check=True)
    return json.loads(done.stdout)


def analyze(*arguments):
    return [sys.executable, "-P", "-m", "rtbank", "analyze", *map(str, arguments)]


def test_kernels_and_callbacks(versions, report):
    listing = "import json, rtbank; print(json.dumps(rtbank.presets()))"
    script = ROOT / "bench" / "costs.py", *python(versions[0], "-P", "-c", listing)
    runs = [[python(version, *script) for version in versions] for _ in range(3)]
    for name in runs[0][0]:
        old_ns, new_ns = (min(run[side][name] for run in runs) for side in (0, 1))
        target = SPEEDS.get(name, "at least 0.91")
        report(f"{name}: {new_ns:.1f} ns; speed over the release", old_ns / new_ns, target)


def test_start_up(versions, cost, tmp_path, report):  # noqa: F811
    command = analyze(stereo_file(tmp_path / "short.wav", 3))
    runs = [[cost(command, **version).seconds for version in versions] for _ in range(6)]
    old_s, new_s = map(min, zip(*runs, strict=True))
    report("warm start-up over the release's", new_s / old_s, "at most 1.1")


@pytest.mark.parametrize("name", ["analyze", "aid", "studio"])
def test_first_start(versions, installed, name, tmp_path, report):  # noqa: F811
    """The first round caches the bytecode, and so does not count."""
    source = stereo_file(tmp_path / "short.wav", 3)
    words = [source, *[tmp_path / "out.wav", "-a", "N3", "--force"] * (name == "aid")]

    def first_s(version):
        empty = {"RTBANK_CACHE_DIR": tempfile.mkdtemp(dir=tmp_path)}
        began_s, environment = time.perf_counter(), installed | version | empty
        if name == "studio":
            with first_levels(environment, tmp_path):
                return time.perf_counter() - began_s
        command = [sys.executable, "-P", "-m", "rtbank", name, *words]
        subprocess.run(command, env=environment, capture_output=True, check=True)
        return time.perf_counter() - began_s

    runs = [[first_s(version) for version in versions] for _ in range(1 + FIRST_STARTS)]
    old_s, new_s = map(min, zip(*runs[1:], strict=True))
    report(f"first {name}: {new_s:.1f} s; speed over the release", old_s / new_s, "at least 1.7")


@contextmanager
def first_levels(environment, folder):
    """Starts a studio, and enters once a page would have its first levels."""
    command = [sys.executable, "-P", "-m", "rtbank", "studio", "--no-browser", "--port", "0"]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=environment, cwd=folder, text=True, **streams) as studio:
        try:
            url = studio.stdout.readline().strip().replace("http", "ws", 1) + "socket"
            with connect(url, proxy=None, open_timeout=60) as socket:
                while "levels_db" not in str(socket.recv(120)):
                    pass
                yield
        finally:
            studio.terminate()


def test_an_hour_of_24_bit_stereo(versions, cost, tmp_path, report):  # noqa: F811
    short, hour = (stereo_file(tmp_path / f"{n}.wav", n, "PCM_24") for n in (1, 3600))
    os.sync()  # or writing the file out would take one of the cores from the first runs
    tenths = "-w", "A", "--interval", 0.1
    try:
        for options, target in [((), 1), (tenths, 1), ((*tenths, "--format", "csv"), 1)]:
            for version in versions:
                cost(analyze(short, *options), **version)
            runs = [
                [cost(analyze(hour, *options), **v).seconds for v in versions]
                for _ in range(2 if options else 5)
            ]
            old_s, new_s = map(min, zip(*runs, strict=True))
            name = " ".join(map(str, ["analyze, one hour", *options]))
            report(f"{name}: {new_s:.1f} s; speed over the release", old_s / new_s, target)
    finally:
        hour.unlink()
