"""Runs `rtbank studio`, and talks to it as a page does or through the system's Chromium."""

import base64
import http.client
import io
import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
import soundfile
from websockets.sync.client import connect

from tests.support import servers
from tests.support.commands import command_line

START_S = 240
"""For a first start, which compiles, on a busy machine."""
PATIENCE_S = 30

_QUIET_CHROMIUM = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
]
# With no GPU, drawing is most of what a test costs.
FEW_FRAMES = """
window.frameMs = 200;
window.requestAnimationFrame = (draw) => setTimeout(draw, window.frameMs);
"""


class Studio:
    def __init__(self, process, folder):
        self.process, self.folder = process, folder
        self.url = process.stdout.readline().strip()
        assert self.url, self.stderr
        self.address = urlsplit(self.url)

    @property
    def stderr(self):
        return (self.folder / "stderr").read_text(encoding="utf-8")

    @property
    def uploads(self):
        return list(self.folder.glob("rtbank-studio-*/*"))

    def request(self, path="", method="GET", body=None, **headers):
        """`path` is below the secret, unless it starts with a slash. Gives a read response."""
        link = http.client.HTTPConnection(self.address.netloc, timeout=START_S)
        link.request(method, path if path[:1] == "/" else self.address.path + path, body, headers)
        response = link.getresponse()
        response.body = response.read()
        link.close()
        return response

    def upload(self, kind, name, body, query=""):
        """Gives the status and the error's text."""
        response = self.request(f"upload/{kind}?name={name}{query}", "POST", body)
        return response.status, json.loads(response.body).get("message")

    def download(self, name, folder):
        response = self.request(f"download/{name}")
        assert response.status == 200, response.body
        (folder / name).write_bytes(response.body)
        return folder / name

    @contextmanager
    def client(self):
        url = self.url.replace("http", "ws", 1) + "socket"
        with connect(url, proxy=None, max_queue=None) as socket:
            yield Client(socket)

    def end(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)


class Client:
    """Keeps the latest state and reading, and all the sound."""

    def __init__(self, socket):
        self.socket, self.state, self.reading = socket, None, None
        self._sound, self._readings = [], 0
        self.hello = json.loads(socket.recv(START_S))
        self.next_reading()

    def receive(self):
        data = self.socket.recv(START_S)
        if isinstance(data, bytes):
            self._sound.append(np.frombuffer(data, "<f4").reshape(-1, 2))
            return {"type": "sound"}
        message = json.loads(data)
        if message["type"] == "state":
            self.state = message
        if message["type"] == "reading":
            self.reading, self._readings = message, self._readings + 1
            if self._readings % self.hello["readings_per_receipt"] == 0:
                self.socket.send('{"type":"receipt"}')
        return message

    def next_reading(self):
        while self.receive()["type"] != "reading":
            pass
        return self.reading

    def until(self, condition):
        """The first reading after which `condition()` holds."""
        deadline_s = time.monotonic() + PATIENCE_S
        while self.next_reading() and not condition():
            assert time.monotonic() < deadline_s, (self.state["notes"], self.reading)
        return self.reading

    def answer(self, data):
        """Send anything, and give the error's text, or None if it was done."""
        self.socket.send(data)
        while (message := self.receive())["type"] not in ("done", "error"):
            pass
        return message.get("message")

    def ask(self, kind, **fields):
        assert (error := self.answer(json.dumps({"type": kind, **fields}))) is None, error

    def set(self, **changes):
        self.ask("set", changes=changes)

    def sound(self, duration_s):
        """All since the last call, and this much more."""
        frames = sum(map(len, self._sound)) + duration_s * self.state["source"]["sample_rate"]
        while sum(map(len, self._sound)) < frames:
            self.receive()
        sound, self._sound = np.concatenate(self._sound), []
        return sound


@contextmanager
def running_studio(*arguments, environment=None):
    """It sees no audio device, unless `environment` is a test server's."""
    with servers.private_environment() as (_, private), tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (
            (folder / "stderr").open("w") as stderr,
            subprocess.Popen(
                command_line("studio", "--no-browser", *arguments),
                env=(environment or private) | {"TMPDIR": name},
                stdout=subprocess.PIPE,
                stderr=stderr,
                text=True,
            ) as process,
        ):
            try:
                studio = Studio(process, folder)
                yield studio
                assert "Traceback" not in studio.stderr, studio.stderr
            finally:
                servers.Server(process, environment).stop()
                print((folder / "stderr").read_text(encoding="utf-8"))  # shown if the test fails


def chromium_path():
    names = os.environ.get("RTBANK_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def running_browser():
    path = chromium_path()
    servers.skip_for(None if path else "Chromium is not installed (Debian: chromium)")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET_CHROMIUM)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_page(browser, studio, script=FEW_FRAMES, **options):
    """The page, once it shows levels. `script` runs before it.

    Its console must stay clean, except for the browser's own line about a file that was refused.
    """
    from playwright.sync_api import expect

    complaints = []
    with browser.new_context(**{"viewport": {"width": 1280, "height": 720}, **options}) as context:
        page = context.new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.add_init_script(script)
        page.goto(studio.url)
        expect(page.locator("#source-facts")).to_contain_text("kHz", timeout=1000 * START_S)
        yield page
    assert not [text for text in complaints if "status of 400" not in text], complaints


def centre_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def eventually(measure, wanted, tolerance=0):
    deadline_s = time.monotonic() + PATIENCE_S
    while (found := measure()) != pytest.approx(wanted, abs=tolerance):
        assert time.monotonic() < deadline_s, found


def drop(page, files):
    """Drop files, a mapping of names to bytes, on the page."""
    transfer = page.evaluate_handle(
        """(files) => {
          const transfer = new DataTransfer();
          for (const [name, text] of files) {
            const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
            transfer.items.add(new File([bytes], name));
          }
          return transfer;
        }""",
        [[name, base64.b64encode(content).decode()] for name, content in files.items()],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})


def wav(samples, sample_rate=48_000, subtype="FLOAT"):
    file = io.BytesIO()
    soundfile.write(file, samples, sample_rate, subtype, format="WAV")
    return file.getvalue()


def sine(freq_hz, duration_s=2.0, sample_rate=48_000):
    """At -23 dBFS."""
    return 0.1 * np.sin(2 * np.pi * freq_hz * np.arange(duration_s * sample_rate) / sample_rate)
