"""Drives the system's Firefox over WebDriver BiDi, which needs no driver of its own."""

import itertools
import json
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from websockets.sync.client import connect

from tests.support import servers
from tests.support.studio import PATIENCE_S, START_S

_PREFERENCES = {
    "network.dns.disabled": True,  # so that it reaches nothing but the studio
    "network.proxy.type": 0,
    "layout.frame_rate": 10,  # with no GPU, drawing is most of what a test costs
    "browser.download.folderList": 2,
    "browser.download.alwaysOpenPanel": False,
}


class Firefox:
    """One tab. Elements are named by CSS selectors. `errors` has those of the page's scripts."""

    def __init__(self, socket, downloads):
        self._socket, self._numbers = socket, itertools.count()
        self.downloads, self.errors = downloads, []
        self._call("session.new", capabilities={})
        self._call("session.subscribe", events=["log.entryAdded"])
        self._tab = self._call("browsingContext.create", type="tab")["context"]

    def open(self, url, width=1280, height=720):
        viewport = {"width": width, "height": height}
        self.in_tab("browsingContext.setViewport", viewport=viewport)
        self.in_tab("browsingContext.navigate", url=url, wait="complete")

    def in_tab(self, method, **parameters):
        return self._call(method, context=self._tab, **parameters)

    def value(self, selector, expression):
        """`expression` of the element `it`, or None while there is no such element."""
        found = f"document.querySelector({json.dumps(selector)})"
        result = self._evaluate(f"JSON.stringify(((it) => it && {expression})({found}))")
        return json.loads(result["value"])

    def wait_for(self, selector, text, patience_s=PATIENCE_S):
        deadline_s = time.monotonic() + patience_s
        while text not in (found := self.value(selector, "it.textContent") or ""):
            assert time.monotonic() < deadline_s, (selector, found)
            time.sleep(0.05)

    def click(self, selector, drag_to=None):
        """With a real pointer, once the page has laid out its last change."""
        for _ in range(2):
            self._evaluate("new Promise(requestAnimationFrame)")
        start, end = (self._centre(each) for each in (selector, drag_to or selector))
        button = {"button": 0}
        actions = [start, {"type": "pointerDown", **button}, end, {"type": "pointerUp", **button}]
        self._perform("pointer", actions)

    def press(self, keys):
        kinds = "keyDown", "keyUp"
        self._perform("key", [{"type": kind, "value": key} for key in keys for kind in kinds])

    def choose_file(self, selector, path):
        element = self._evaluate(f"document.querySelector({json.dumps(selector)})")
        self.in_tab("input.setFiles", element={"sharedId": element["sharedId"]}, files=[str(path)])

    def _centre(self, selector):
        box = self.value(selector, "it.getBoundingClientRect()")
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        return {"type": "pointerMove", "x": round(x), "y": round(y)}

    def _perform(self, kind, actions):
        self.in_tab(
            "input.performActions", actions=[{"type": kind, "id": kind, "actions": actions}]
        )

    def _evaluate(self, expression):
        target = {"context": self._tab}
        answer = self._call(
            "script.evaluate", expression=expression, target=target, awaitPromise=True
        )
        assert answer["type"] == "success", answer
        return answer["result"]

    def _call(self, method, **parameters):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": parameters}))
        while (message := json.loads(self._socket.recv(START_S))).get("id") != number:
            if message["params"].get("level") == "error":
                self.errors.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]


@contextmanager
def running_firefox(environment):
    """It plays on the sound server of `environment`."""
    path = shutil.which("firefox-esr") or shutil.which("firefox")
    servers.skip_for(None if path else "Firefox is not installed (Debian: firefox-esr)")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        profile, downloads = Path(name), Path(name) / "downloads"
        downloads.mkdir()
        preferences = _PREFERENCES | {"browser.download.dir": str(downloads)}
        lines = (f"user_pref({json.dumps(pair)[1:-1]});\n" for pair in preferences.items())
        (profile / "user.js").write_text("".join(lines))
        command = [
            path,
            "--headless",
            "--no-remote",
            "--profile",
            name,
            "--remote-debugging-port=0",
        ]
        process = subprocess.Popen(command, env=environment | {"HOME": name}, **servers.QUIET)
        try:
            deadline_s, record = time.monotonic() + START_S, profile / "WebDriverBiDiServer.json"
            while not (record.exists() and record.read_text().endswith("}")):
                assert process.poll() is None, "Firefox did not start"
                assert time.monotonic() < deadline_s, "Firefox did not answer"
                time.sleep(0.05)
            url = "ws://127.0.0.1:{ws_port}/session".format(**json.loads(record.read_text()))
            with connect(url, proxy=None, max_size=None, open_timeout=START_S) as socket:
                yield Firefox(socket, downloads)
        finally:
            servers.Server(process, environment).stop()
