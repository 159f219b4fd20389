"""Uses the commands as a person would, on whatever platform runs this, and checks their numbers."""

import csv
import io
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, redirect_stdout
from pathlib import Path

import numpy as np
import soundfile

import rtbank
from rtbank.cli import main

NAME = "é ő 語.wav"
RATE = 48_000
TONE_DBFS = -23.01


def expect(holds: bool, claim: str) -> None:
    if not holds:
        sys.exit(f"not true: {claim}")
    print(f"ok: {claim}", flush=True)


def command(line: str, *more: str) -> str:
    """Its output. It runs in this process, as a new one is slow under emulation."""
    with redirect_stdout(io.StringIO()) as output:
        status = main([*line.split(), *more])
    expect(status == 0, f"rtbank {line} succeeds")
    return output.getvalue()


def expect_level(path: str, level_db: float, tolerance_db: float) -> None:
    samples = soundfile.read(path)[0][RATE // 2 :]
    found_db = 10 * np.log10(np.mean(samples**2))
    expect(abs(found_db - level_db) < tolerance_db, f"{found_db:.2f} dBFS is near {level_db:.2f}")


def use_files() -> None:
    tone = 0.1 * np.sin(2 * np.pi * 1000 / RATE * np.arange(RATE))
    soundfile.write(NAME, tone, RATE, "FLOAT")
    expect("third-octave" in command("presets"), "the presets are listed")

    with Path("levels.csv").open("wb") as file:
        analyze = [sys.executable, "-m", "rtbank", "analyze", NAME, "--format", "csv"]
        subprocess.run(analyze, stdout=file, check=True, env=os.environ | {"PYTHONUTF8": "0"})
    rows = list(csv.reader(io.StringIO(Path("levels.csv").read_bytes().decode(), newline="")))
    expect(all(NAME in row for row in rows[1:]) and len(rows) > 1, "redirected CSV is UTF-8")

    record = json.loads(command("analyze --format json", NAME))
    level_db = record["leq_db"][0][record["centers_hz"].index(1000)]
    expect(abs(level_db - TONE_DBFS) < 0.15, f"{level_db:.2f} dBFS is near {TONE_DBFS}")
    replayed = json.loads(command("live --duration 0.5 --file", NAME).splitlines()[-1])
    expect(abs(replayed["total_leq_db"][0] - TONE_DBFS) < 0.1, "a replay reads the same")

    command("eq --gain 250=-6,4k=-6", NAME, "eq.flac")
    expect_level("eq.flac", TONE_DBFS - 6, 0.1)
    # NAL-R at 1 kHz for a flat loss of 40 dB: 0.05 * 120 + 0.31 * 40 + 1.
    command("aid --audiogram 250:40,8k:40 --volume=-20", NAME, "aid.wav")
    expect_level("aid.wav", TONE_DBFS + 19.4 - 20, 1)
    command("show octave --plot octave.png")
    expect(Path("octave.png").read_bytes().startswith(b"\x89PNG"), "the plot is a PNG")


def use_windows_devices() -> None:
    listed = command("devices")
    expect(all(api in listed for api in ("MME", "DirectSound", "WASAPI")), "each host API is shown")
    for name in (None, "usb"):
        with rtbank.Live(rtbank.Equalizer({1000: 0}, 44_100), name) as live:
            time.sleep(0.5)
            live.check(wait=True)
            apis = {live.input_device.host_api, live.output_device.host_api}
            where = f"{live.input_device.name}, {1000 * live.latency_s:.0f} ms"
        expect(apis == {"Windows WASAPI"}, f"device={name!r} runs on WASAPI ({where})")
    last = json.loads(command("live --device usb --duration 1").splitlines()[-1])
    expect(last["time_s"] > 0.5, "a device named in part delivers audio")


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="backslashreplace")
    print(platform.system(), platform.machine(), "Python", platform.python_version(), flush=True)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        use_files()
        if "--windows-devices" in sys.argv:
            use_windows_devices()
