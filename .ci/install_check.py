"""Installs each named form (wheel, sdist, git) into a clean environment, and uses it there."""

import json
import os
import subprocess
import sys
import tempfile
import urllib.request
import venv
from pathlib import Path

import numpy as np
import soundfile
from websockets.sync.client import connect

ROOT = Path(__file__).resolve().parents[1]
PATIENCE_S = 300


def requirement(form: str, folder: Path) -> str:
    if form == "git":
        return f"git+{ROOT.as_uri()}"
    build = [sys.executable, "-m", "build", f"--{form}", "--outdir", str(folder / "dist"), ROOT]
    subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
    return str(next((folder / "dist").iterdir()))


def check(form: str, folder: Path) -> None:
    venv.create(folder / "env", with_pip=True)
    environment = os.environ | {"PYTHONPATH": "", "RTBANK_CACHE_DIR": str(folder / "cache")}

    def run(program: str, *arguments: str) -> bytes:
        command = [folder / "env" / "bin" / program, *arguments]
        return subprocess.check_output(command, cwd=folder, env=environment)

    run("pip", "install", "--quiet", "--disable-pip-version-check", requirement(form, folder))
    if not run("rtbank", "demo").strip():
        sys.exit(f"{form}: rtbank demo printed nothing")
    tone = 0.1 * np.sin(2 * np.pi * 1000 / 48_000 * np.arange(96_000))
    soundfile.write(folder / "tone.wav", tone, 48_000)
    record = json.loads(run("rtbank", "analyze", "tone.wav", "--format", "json"))
    level_db = record["leq_db"][0][record["centers_hz"].index(1000)]
    if abs(level_db + 23.01) > 0.1:
        sys.exit(f"{form}: a tone at -23.01 dBFS read {level_db} dBFS")
    studio = [folder / "env" / "bin" / "rtbank", "studio", "tone.wav", "--no-browser"]
    with subprocess.Popen(studio, cwd=folder, env=environment, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout
            use_studio(form, process.stdout.readline().decode().strip())
        finally:
            process.terminate()
    if process.returncode:
        sys.exit(f"{form}: rtbank studio ended with status {process.returncode}")
    print(
        f"{form}: installed, ran the demo and the studio, "
        f"and read a -23.01 dBFS tone as {level_db:.2f}"
    )


def use_studio(form: str, url: str) -> None:
    """It must serve every file of the page, and send the tone's level."""
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    for file in (ROOT / "rtbank/studio/page").iterdir():
        with fetch(url + file.name, timeout=PATIENCE_S) as response:
            if not response.read():
                sys.exit(f"{form}: the studio's {file.name} is empty")
    with connect(url.replace("http", "ws", 1) + "socket", proxy=None, max_queue=None) as socket:
        socket.send('{"type": "sound", "on": true, "headphones": false}')  # a file opens paused
        for _ in range(1000):
            if isinstance(message := socket.recv(PATIENCE_S), bytes):  # the sound
                continue
            if abs((json.loads(message).get("total_db") or 0) + 23) < 0.15:
                return
            socket.send('{"type": "receipt"}')
    sys.exit(f"{form}: the studio did not read the tone at -23 dBFS")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            check(name, Path(scratch))
