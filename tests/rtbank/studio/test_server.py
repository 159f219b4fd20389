"""The server as a client meets it: its guards, bad messages, uploads, stalls and its end."""

import json
import signal
import socket
import time

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from rtbank.studio.uploads import MAX_BYTES
from tests.support.commands import run
from tests.support.studio import running_studio, sine, wav


def test_the_page_is_served_on_loopback_with_a_policy(studio):
    assert studio.address.hostname == "127.0.0.1"
    assert len(studio.address.path) > 32
    for path, kind in {"": "text/html", "main.js": "text/javascript"}.items():
        response = studio.request(path, Origin=f"http://{studio.address.netloc}")
        assert response.status == 200
        assert response.headers.get_content_type() == kind
        assert "default-src 'none'" in response.headers["Content-Security-Policy"]
    for path in ("../server.py", "..%2Fserver.py", "nothing.js", "download/..%2Fupload-0"):
        assert studio.request(path).status == 404
    assert studio.request("upload/other", "POST", b"").status == 404


ROUTES = [
    *(("GET", end) for end in ("", "main.js", "download/levels.csv", "download/aided.wav")),
    *(("POST", f"upload/{kind}") for kind in ("sound", "audiogram", "gains")),
]


def test_strangers_are_refused(studio):
    port, path = studio.address.port, studio.address.path
    strangers = [
        *[
            (start, {})
            for start in ("/", path[:-2] + "/", path[:-1] + "x/", "/%C3%A9/", "/" + path)
        ],
        *[(path, {"Host": host}) for host in (f"evil.test:{port}", "127.0.0.1:1", "127.0.0.1", "")],
        *[(path, {"Origin": o}) for o in ("http://evil.test", "null", "http://127.0.0.1:1")],
    ]
    handshake = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Key": "A" * 22 + "==",
        "Sec-WebSocket-Version": "13",
    }
    assert studio.request("socket", **handshake).status == 101
    for start, headers in strangers:
        for method, end in ROUTES:
            response = studio.request(start + end, method, **headers)
            assert response.status == 403, (start, headers)
            assert path[1:-1].encode() not in response.body
        assert studio.request(start + "socket", **handshake, **headers).status in (400, 403)
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://{studio.address.netloc}{path}socket", origin="http://evil.test", proxy=None)


def setting(**changes):
    return {"type": "set", "changes": changes}


def threshold(ears=("left",), freq_hz=1000, level_db_hl=40):
    return {"type": "threshold", "ears": ears, "freq_hz": freq_hz, "level_db_hl": level_db_hl}


def point(**fields):
    return threshold(**fields) | {"type": "point", "gesture": None}


BAD_MESSAGES = [
    *({}, {"type": []}, {"type": "explode"}, {"type": "restart", "more": 1}, {"type": "solo"}),
    *({"type": "set", "changes": value} for value in (None, [], "view")),
    *(setting(volume_db=value) for value in (1, float("nan"), 10**400, "-3", None, True)),
    *(setting(weighting="A", **rest) for rest in ({"hear": "x"}, {"sound": True}, {"solo": 1})),
    *(setting(bank=value) for value in ("cosine-4", "../design.json", {}, None)),
    *(setting(prescription="gains.csv"), setting(linked=1), setting(channel=1)),
    *({"type": "merge", "first": a, "last": b} for a, b in [(3, 2), (0, 31), (-1, 2), (0.5, 2)]),
    *({"type": kind, "band": value} for kind in ("solo", "split") for value in (31, "1", [1])),
    *({"type": "source", "name": value} for value in ("file", "speech.wav", {}, "microphone")),
    *({"type": "audiogram", "name": value} for value in ("own", "mine.csv", [])),
    *(threshold(level_db_hl=value) for value in (131, float("inf"), None, "loud", {}, [1])),
    *(threshold(freq_hz=value) for value in (999, "1000", [], None)),
    *(threshold(ears=value) for value in ([], "left", ["middle"], None)),
    *(point(freq_hz=value) for value in (49, 20_001, "1000", None)),
    *(point(level_db_hl=value) for value in (131, -21, "131", "loud", "40 dB SPL", [], True)),
    *(point(ears=value) for value in ([], "left")),
    {"type": "seek", "position_s": 0},
    setting(prescription="table"),
    {"type": "sound", "on": "yes", "headphones": False},
    {"type": "pace", "spare_s": 1e9},
]


def test_a_bad_message_gets_an_error_and_changes_nothing(studio):
    raw = ["", "{", "[]", "null", "[" * 4000, " " * 5000 + '{"type":"restart"}', b"\x00\xff"]
    with studio.client() as client:
        before = client.state
        for data in [*raw, *map(json.dumps, BAD_MESSAGES)]:
            assert client.answer(data), data
        client.ask("restart")
        assert client.state == before


def test_merges_splits_and_solos(studio):
    with studio.client() as client:

        def soloed():
            solo = client.state["settings"]["solo"]
            return solo and client.state["bands"][solo]["label"]

        client.ask("solo", band=17)
        client.ask("merge", first=2, last=4)
        assert soloed() == "1k"
        client.ask("merge", first=14, last=16)
        assert soloed() == "800-1.25k"
        client.ask("split", band=14)
        assert (soloed(), len(client.state["bands"])) == (None, 29)
        client.ask("split", band=None)
        assert len(client.state["bands"]) == 31


def test_no_response_is_told_from_the_worst_threshold(studio):
    with studio.client() as client:
        targets = []
        for level in (120, "NR"):
            client.ask("threshold", ears=["left"], freq_hz=6000, level_db_hl=level)
            assert client.state["ears"]["left"]["points"][-1] == [6000, level]
            targets.append(client.state["ears"]["left"]["targets"][0]["gains_db"][-1])
        assert targets[0] > targets[1] + 10
        client.ask("audiogram", name="N2")


def test_an_upload_plays_and_replaces_the_last(studio):
    with studio.client() as client:
        for name, freq_hz in [("first", 250), ("..%2F%3Cb%3E%1B.wav", 4200)]:
            stereo = np.c_[sine(freq_hz, 30, 44_100), sine(500, 30, 44_100) / 10]
            assert studio.upload("sound", name, wav(stereo, 44_100)) == (200, None)
        for channel, label, level_db in [(0, "4k", -23.0), (1, "500", -43.0)]:
            client.set(channel=channel)
            while client.next_reading()["measured_s"] < 1:
                pass
            levels_db = client.reading["levels_db"]
            assert client.state["bands"][np.argmax(levels_db)]["label"] == label
            assert client.reading["total_db"] == pytest.approx(level_db, abs=0.15)
        assert client.state["source"]["name"] == "../<b>\\x1b.wav"
        assert len(studio.uploads) == 1
        client.ask("source", name="music")


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("sound", b""),
        ("sound", b"not audio" * 99),
        ("sound", wav(np.zeros(0))),
        ("sound", wav(np.zeros(99), 4000)),
        ("audiogram", b"\x00\x01" * 99),
    ],
    ids=["empty", "text", "no frames", "too slow", "binary"],
)
def test_a_bad_upload_is_refused_by_its_own_name(studio, kind, body):
    before = studio.uploads
    status, message = studio.upload(kind, "mine.dat", body)
    assert status == 400
    assert "mine.dat" in message
    assert "upload-" not in message
    assert studio.uploads == before


def test_an_oversized_upload_is_refused(studio):
    before = studio.uploads
    declared = studio.request("upload/sound", "POST", **{"Content-Length": str(MAX_BYTES + 1)})
    undeclared = studio.request(
        "upload/sound", "POST", iter([bytes(MAX_BYTES // 200)] * 200 + [b"x"])
    )
    for response in (declared, undeclared):
        assert response.status == 413
        assert b"200 MB" in response.body
    assert studio.uploads == before


def test_a_stalled_page_is_sent_no_more_and_disturbs_no_other(studio):
    with studio.client() as stalled, studio.client() as client:
        client.ask("source", name="tone")
        client.ask("sound", on=True, headphones=False)
        client.sound(1.5)
        while client.next_reading()["time_s"] < stalled.reading["time_s"] + 4:
            pass
        tone = client.sound(0.1)[:, 0]
        unbroken = tone[2:] - 2 * np.cos(2 * np.pi / 48) * tone[1:-1] + tone[:-2]
        assert np.abs(unbroken).max() < 1e-5 < 0.01 < tone.std()

        backlog = 0
        with pytest.raises(TimeoutError):  # noqa: PT012
            while backlog < 100:
                backlog += '"reading"' in stalled.socket.recv(0.5)
        stalled.socket.send('{"type":"receipt"}')
        assert stalled.next_reading()["time_s"] > client.reading["time_s"]


def test_sound_ends_with_the_page_that_played_it(studio):
    with studio.client() as other:
        with studio.client() as client:
            client.ask("sound", on=True, headphones=False)
        deadline_s = time.monotonic() + 30
        other.ask("restart")
        while other.state["settings"]["sound"]:
            assert time.monotonic() < deadline_s
            other.next_reading()


def test_a_file_that_goes_gives_way_to_a_signal(studio):
    with studio.client() as client:
        assert studio.upload("sound", "brief.wav", wav(sine(440, 0.1)))[0] == 200
        client.ask("sound", on=True, headphones=False)
        studio.uploads[0].unlink()
        deadline_s = time.monotonic() + 30
        while "cannot read brief.wav" not in str(client.state["notes"]):
            assert time.monotonic() < deadline_s
            client.next_reading()
        assert client.state["settings"]["source"] == "music"
        assert "file" not in dict(client.state["choices"]["source"])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_end_removes_uploads(studio, number, tmp_path):
    (tmp_path / "given.wav").write_bytes(wav(sine(440, 0.001)))
    with running_studio(tmp_path / "given.wav") as own, own.client() as client:
        assert own.address.path != studio.address.path
        assert client.state["source"]["name"] == "given.wav"
        assert own.upload("sound", "a.wav", wav(sine(440)))[0] == 200
        assert own.uploads
        assert own.end(number) == 0
        assert [path.name for path in own.folder.iterdir()] == ["stderr"]
    assert (tmp_path / "given.wav").exists()


def test_a_bad_start_prints_no_address(tmp_path):
    (tmp_path / "a.wav").write_bytes(wav(sine(440, 0.1)))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cases = {
            "no such file": [tmp_path / "absent.wav"],
            "in use": ["--port", taken.getsockname()[1]],
            "0 to 65535": ["--port", 70_000],
            "cannot be merged": ["--bank", "cosine-4"],
            "no calibration of its own": [tmp_path / "a.wav", "--calibration", "embedded"],
            "--block-size": ["--block-size=-1"],
        }
        for cause, arguments in cases.items():
            outcome = run("studio", "--no-browser", *arguments)
            assert cause in outcome.error
            assert not outcome.stdout
