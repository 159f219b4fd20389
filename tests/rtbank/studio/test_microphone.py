"""The microphone, on real PortAudio streams."""

import os
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import rtbank
from tests.support import pulse
from tests.support.jack import DEVICE, Loopback
from tests.support.studio import (
    button,
    eventually,
    open_page,
    running_studio,
    sine,
)

pytestmark = pytest.mark.device

RATE = 48_000


def scenario():
    tone = 0.01 * np.sqrt(2) * np.sin(2 * np.pi * 1100 * np.arange(100 * RATE) / RATE)
    options = "--device", DEVICE, "--calibration", "110", "--audiogram", "N5"
    found = {}

    def heard_db(answering=None):
        """The median of short spans, since a busy machine may drop a block."""
        for _ in range(15):
            end = device.wait(RATE // 10)
            if answering:
                answering.ask("restart")
        spans = device.recorded[end - RATE // 4 : end].reshape(25, -1)
        return np.median(10 * np.log10(np.mean(spans**2, axis=1) + 1e-30))

    with Loopback(tone) as device, running_studio(*options, environment=dict(os.environ)) as studio:
        with studio.client() as client:
            client.ask("source", name="music")
            client.set(volume_db=0)
            client.ask("sound", on=True, headphones=False)
            device.start()
            client.ask("source", name="microphone")
            found["before asking"] = heard_db()
            found["refusal"] = client.answer('{"type":"sound","on":true,"headphones":false}')
            client.ask("sound", on=True, headphones=True)
            found["level"] = client.next_reading()["total_db"], client.state["unit"]
            found["name"] = client.state["source"]["name"]
            found["listening"] = heard_db(client)
        found["after the page closed"] = heard_db()
        with studio.client() as client:
            client.ask("sound", on=True, headphones=True)
            client.set(view="aid", through_loss=False, bank="octave")
            found["aided"] = heard_db(client)
        found["status"] = studio.end()
    return found


def test_the_microphone_is_heard_only_with_headphones_and_at_a_safe_gain(jack_server):
    found = jack_server.run(scenario, timeout_s=300)
    assert found["before asking"] < -200
    assert "headphones" in found["refusal"]
    assert found["level"] == (pytest.approx(70, abs=1), "dB SPL")
    assert found["name"] == DEVICE
    assert found["listening"] == pytest.approx(-40, abs=0.2)
    assert found["after the page closed"] < -200
    assert -38 < found["aided"] <= -30
    assert found["status"] == 0


@pytest.fixture
def room(pulse_server):
    """The environment of a sound server whose microphone hears a tone at -23 dBFS."""
    with pulse.sounding(sine(1000, 300), pulse_server.environment):
        yield pulse_server.environment


def headphones_db(environment):
    return 10 * np.log10(np.mean(pulse.listen(0.1, environment)[:, 2:] ** 2) + 1e-10)


def listen(page):
    button(page, "Play").click()
    button(page, "I am wearing headphones").click()


def test_a_lost_microphone_keeps_its_measurement_and_a_frozen_page_is_not_heard(browser, room):
    options = "--device", "default", "--calibration", "110", "--block-size", "1024"
    with running_studio(*options, environment=room) as studio, open_page(browser, studio) as page:
        metrics = page.get_by_role("region", name="Metrics")
        expect(metrics).to_contain_text("LZF 87.0 dB SPL")
        assert headphones_db(room) == pytest.approx(-100)
        listen(page)
        eventually(lambda: headphones_db(room), -23, 1)

        pulse.pactl("suspend-sink card 1", room)
        try:
            expect(page.get_by_text("The microphone is not answering")).to_be_visible()
            marked = re.compile(r"\u2013 dB SPL.*LAFmax\D+87.*Not measured", re.DOTALL)
            expect(metrics).to_contain_text(marked)
            with studio.client() as client:
                kept = client.reading
        finally:
            pulse.pactl("suspend-sink card 0", room)
        expect(metrics).to_contain_text("LZF 87.0 dB SPL")
        expect(page.get_by_role("status", name="Notes")).to_contain_text("was lost")
        with studio.client() as client:
            assert client.state["settings"]["source"] == "microphone"
            assert client.reading["measured_s"] > kept["measured_s"] > 0
            assert client.reading["missing_s"] >= kept["missing_s"] >= 2
        assert headphones_db(room) == pytest.approx(-100)

        listen(page)
        eventually(lambda: headphones_db(room), -23, 1)
        debugger = page.context.new_cdp_session(page)
        debugger.send("Debugger.enable")
        debugger.send("Debugger.pause")  # its socket stays open
        eventually(lambda: headphones_db(room), -100, 1)
        debugger.send("Debugger.resume")
        expect(page.get_by_role("status", name="Notes")).to_contain_text("stopped answering")

        listen(page)
        eventually(lambda: headphones_db(room), -23, 1)
        page.close()
        eventually(lambda: headphones_db(room), -100, 1)


def test_a_computer_with_no_output_analyses_its_microphone(browser, room, tmp_path):
    (tmp_path / "asound.conf").write_text("pcm.default { type asym capture.pcm { type pulse } }")
    environment = room | {"ALSA_CONFIG_PATH": str(tmp_path / "asound.conf")}
    with running_studio(environment=environment) as studio, open_page(browser, studio) as page:
        page.get_by_label("Source").select_option("microphone")
        button(page, "Analyse without sound").click()
        readout = page.get_by_role("group", name="Cursor readout")
        expect(readout).to_contain_text(re.compile(r"1 kHz\s+\u221223\.0 dBFS"))
        listen(page)
        expect(page.get_by_role("alert")).to_contain_text("there is no audio output device")
        with studio.client() as client:
            client.set(view="aid")
            client.until(lambda: max(client.reading["ears"]["left"]["input_db_hl"]) > 70)
            assert (client.state["source"]["is_live"], client.state["listener"]) == (True, None)
        setup = rtbank.load_setup(studio.download("fitting.toml", tmp_path))
        assert setup.volume_db < 0
        assert b"not recorded" in studio.request("download/aided.wav").body
