"""OSC, on loopback ports that the tests open."""

import socket
import struct
from contextlib import contextmanager

import numpy as np
import pytest
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg

import rtbank
from rtbank import Audiogram, Chain, Gain, HearingAid, Meter, OscServer
from rtbank.setups.adapting import Adapted, made_safe
from rtbank.setups.panel import Panel
from tests.support.jack import DEVICE, Loopback
from tests.support.setups import changed

TONE = 0.5 * np.sin(2 * np.pi * 100 / 48_000 * np.arange(72_000))


class Client:
    def __init__(self, connection):
        self.send_bytes, self._connection = connection.send, connection

    def send(self, address, *arguments):
        self.send_bytes(build_msg(address, list(arguments)).dgram)

    def ask(self, address):
        self.send(address)
        answer = OscMessage(self._connection.recv(65_536))
        assert answer.address == address
        return answer.params


@contextmanager
def connected(processor):
    with OscServer(processor, 0) as server, socket.socket(type=socket.SOCK_DGRAM) as connection:
        assert server.host == "127.0.0.1"
        connection.settimeout(30)
        connection.connect((server.host, server.port))
        yield Client(connection)


@pytest.fixture
def setup():
    return Chain(
        changed(Gain(-3), "wet"),
        Meter("octave", metrics="LAeq"),
        rtbank.Equalizer({1000: 0}),
        rtbank.Mix([[1], [1]]),
        HearingAid(Audiogram.standard("N1"), channels=2),
    )


@pytest.mark.parametrize(
    ("address", "sent", "answer"),
    [
        ("/wet/gain_db", [-12], [-12]),
        ("/wet/gain_db", ["-6 dB"], [-6]),
        ("/hearing_aid/bypass", [1.0], [True]),
        ("/meter/weighting", ["A"], ["A"]),
        ("/meter/groups", ["[[0, 1], [2]]"], [0, 1, 2]),
        ("/equalizer/gains_db", [250, 3, 4000, -6.5], [250, 3, 4000, -6.5]),
        ("/mix/matrix", [0.5, -1], [0.5, -1]),
        ("/hearing_aid/audiogram", ["1k:40"], ["Audiogram({1000: 40})"]),
    ],
)
def test_it_sets_and_reads_parameters(setup, address, sent, answer):
    with connected(setup) as client:
        assert address in client.ask("/rtbank/controls")
        client.send(address, *sent)
        assert client.ask(address) == answer
        assert client.ask("/rtbank/refused") == [0]


def test_it_reads_every_meter(setup):
    setup.process(TONE)
    with connected(setup) as client:
        readings = {address: client.ask(address) for address in client.ask("/rtbank/readings")}
    assert readings["/meter/total_leq_db"] == pytest.approx([-12.03], abs=0.01)
    assert readings["/meter/levels_db"] == pytest.approx(setup["meter"].levels_db[0])
    assert readings["/meter/LAeq"] == pytest.approx([-12.03 - 19.1], abs=0.1)
    assert readings["/hearing_aid/gains_db"] == pytest.approx(setup["hearing_aid"].gains_db.ravel())


def test_a_bundle_is_obeyed_at_once(setup):
    bundle = OscBundleBuilder(IMMEDIATELY)
    bundle.add_content(build_msg("/wet/gain_db", -9))
    bundle.add_content(build_msg("/hearing_aid/volume_db", -4))
    with connected(setup) as client:
        client.send_bytes(bundle.build().dgram)
        assert client.ask("/wet/gain_db") + client.ask("/hearing_aid/volume_db") == [-9, -4]


def test_a_bad_message_is_counted_and_changes_nothing(setup, tmp_path):
    (table := tmp_path / "gains.csv").write_text("Hz,65\n500,10\n4000,20\n")
    good = build_msg("/wet/gain_db", -1.5).dgram
    messages = [
        ("/wet/gain", 0),
        ("/nothing", []),
        *(("/wet/gain_db", value) for value in (500, np.nan, "loud", True, [1, 2], b"blob")),
        ("/hearing_aid/ceiling_dbfs", 0),
        ("/hearing_aid/prescription", str(table)),
        ("/hearing_aid/audiogram", str(table)),
        ("/meter/design", str(table)),
        ("/meter/levels_db", 0),
        ("/meter/groups", "[" * 3000),
        ("/mix/matrix", [1, 2, 3]),
    ]
    packets = [build_msg(*message).dgram for message in messages]
    packets += [b"", b"\xff" * 9, good[:-4], good + b"more", good.replace(b",f", b",x")]
    packets += [b"#bundle\0" + bytes(8) + struct.pack(">i", size) + good for size in (-4, 99)]
    before = repr(setup.parameters)
    with connected(setup) as client:
        for count, packet in enumerate(packets, 1):
            client.send_bytes(packet)
            assert client.ask("/rtbank/refused") == [count], packet
    assert repr(setup.parameters) == before


def test_a_port_that_is_taken_is_refused_and_a_stopped_one_is_free():
    with OscServer(Gain(), 0) as first, pytest.raises(rtbank.DeviceError, match="cannot listen"):
        OscServer(Gain(), first.port).start()
    with OscServer(Gain(), first.port) as second:
        assert second.is_local


def test_no_message_takes_an_aid_past_its_ceiling():
    setup = Chain(HearingAid(Audiogram.standard("N3"), ceiling_dbfs=-12), Gain())
    safe = made_safe(Adapted(setup, Panel(setup), []))
    with connected(safe.panel) as client:
        client.send("/gain/gain_db", 60)
        client.send("/hearing_aid/volume_db", 120)
        assert client.ask("/rtbank/refused") == [0]
    assert -12.1 < 20 * np.log10(np.abs(safe.processor.process(TONE)).max()) <= -12


def turn_down_live():
    setup = Chain(changed(Gain(), "wet"), Meter())
    with Loopback(TONE, 1) as device, rtbank.Live(setup, DEVICE, 256), connected(setup) as client:
        client.send("/wet/gain_db", 0.0)  # with an empty cache, a first change outlasts the tone
        client.ask("/wet/gain_db")
        device.start()
        device.wait(12_000)
        client.send("/wet/gain_db", -12.0)
        for _ in range(200):  # a busy controller
            client.ask("/meter/levels_db")
        while device.playing:
            client.ask("/meter/total_level_db")
        return device.recorded[:, 0]


@pytest.mark.device
def test_on_a_real_stream_a_gain_changes_without_a_click_or_a_dropout(jack_server):
    heard = jack_server.run(turn_down_live)[4800:67_200].astype(float)
    peaks = np.abs(heard).reshape(-1, 480).max(axis=1)
    assert 20 * np.log10(peaks[[0, -1]] / 0.5) == pytest.approx([0, -12], abs=0.01)
    assert np.diff(peaks).max() < 1e-4
    # This filter removes a steady tone, and leaves a step as large as it is.
    rest = np.convolve(heard, [1, -2 * np.cos(2 * np.pi * 100 / 48_000), 1], "valid")
    assert np.abs(rest).max() < 1e-3
