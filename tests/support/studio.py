"""Runs `rtbank studio`, and talks to it as a page does or through the system's Chromium."""

import http.client
import json
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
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
def open_page(browser, studio, script=None, **options):
    """The page, once it shows levels. Its console must stay clean. `script` runs before it."""
    from playwright.sync_api import expect

    complaints = []
    with browser.new_context(**{"viewport": {"width": 1280, "height": 720}, **options}) as context:
        page = context.new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        if script:
            page.add_init_script(script)
        page.goto(studio.url)
        expect(page.locator("#source-facts")).to_contain_text("kHz", timeout=1000 * START_S)
        yield page
    assert not complaints, complaints


def centre_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()
