"""`rtbank aid --live` and `rtbank eq --live`, on a terminal and a real PortAudio stream."""

import re

import numpy as np
import pytest

import rtbank
from tests.support.commands import Outcome, run
from tests.support.files import piped
from tests.support.hearing import RATE, fitted_tone
from tests.support.jack import DEVICE, Loopback
from tests.support.signals import level_db, noise, sine
from tests.support.terminal import on_terminal

pytestmark = pytest.mark.device

AUDIOGRAM = "left=N2 right=N4"
LONG_ENOUGH_FRAMES = 200 * RATE  # for a first start on a busy machine
UP, DOWN, RIGHT = "\x1b[A", "\x1b[B", "\x1b[C"


def pulsing_noise(frames):
    period = noise(RATE // 2) * np.geomspace(0.003, 1, RATE // 2)
    return np.resize(period.astype(np.float32), frames)


def aid_scenario():
    options = "-d", DEVICE, "-a", AUDIOGRAM, "-p", "fig6"
    with (
        Loopback(pulsing_noise(LONG_ENOUGH_FRAMES)) as device,
        on_terminal("aid", "--live", *options) as terminal,
    ):
        terminal.wait_for("headphones")
        device.start()
        answered = device.wait(RATE // 10)
        terminal.press("y\n")
        terminal.wait_for("AIDED")
        pressed = device.wait(round(2.5 * RATE))
        terminal.press("b" + 3 * UP + DOWN + UP + UP)
        terminal.wait_for(r"BYPASS +volume -23 dB")
        end = device.wait(RATE // 2)
        terminal.press("q")
        return terminal.finish(), terminal.text, device.recorded[:end], answered, pressed


def test_the_aid_asks_fades_in_equals_offline_and_obeys_its_keys(jack_server):
    aid = rtbank.HearingAid(rtbank.Audiogram.parse(AUDIOGRAM), "fig6", full_scale_db_spl=100)
    aid.set_volume_db(-31)
    status, text, heard, answered, pressed = jack_server.run(aid_scenario, timeout_s=300)
    assert status == 0
    assert "taken as 100 dB SPL, and the volume starts at -31 dB" in text
    assert re.search(r"right ear: input level.*input( +\d+){24}.*gain( +-?\d+){24}", text, re.S)

    start, x = np.flatnonzero(heard[:, 0])[0], pulsing_noise(len(heard))
    assert start > answered
    tail, most = slice(-RATE // 4, None), RATE // 10
    lag = most - np.correlate(x[tail.start - most :], heard[tail, 0]).argmax()
    bypassed = 10 ** (-23 / 20) * np.roll(x, lag)[tail]
    np.testing.assert_allclose(heard[tail].T, [bypassed, bypassed], 0, 1e-8)

    offline = np.roll(aid.process(x), lag - aid.delay_samples, axis=0)
    faded = slice(start + 2 * RATE, pressed)
    np.testing.assert_allclose(heard[faded], offline[faded], 0, 1e-5 * np.abs(offline).max())
    for span, below_db in [(slice(start, start + 4800), 40), (slice(start, start + RATE), 12)]:
        assert np.all(level_db(heard[span]) < level_db(offline[span]) - below_db)


def eq_scenario():
    x = np.resize(sine(2000, 24, amplitude=0.1).astype(np.float32), LONG_ENOUGH_FRAMES)
    options = "--yes", "-d", DEVICE, "--gain", "250=0,4k=12"
    with Loopback(x, 1) as device, on_terminal("eq", "--live", *options) as terminal:
        terminal.wait_for("EQUALISED")
        device.start()
        ends = [device.wait(round(0.7 * RATE))]
        for keys, shown in [(RIGHT + 5 * DOWN, r"2k Hz +\+4\.0 dB"), ("b", "BYPASS")]:
            terminal.press(keys)
            terminal.wait_for(shown)
            ends.append(device.wait(RATE // 4))
        terminal.press("\x03")
        return terminal.finish(), device.recorded[: ends[-1], 0], ends


def test_the_equalizers_keys_move_a_band_and_bypass(jack_server):
    status, heard, ends = jack_server.run(eq_scenario, timeout_s=300)
    levels_db = [level_db(fitted_tone(heard[end - 2400 : end], 2000)) + 23.01 for end in ends]
    assert levels_db == pytest.approx([9, 4, 0], abs=0.3)
    assert status == 0


def piped_scenario():
    outcomes = []
    with Loopback(np.zeros(1)):
        for answer in (b"", b"n\n", b"Y\n"):
            with piped(answer):
                outcomes.append(run("aid", "-a", "N3", "--live", "-d", DEVICE, "--duration", 0.1))
    return [tuple(outcome) for outcome in outcomes]


def test_without_a_terminal_the_aid_needs_a_yes_and_prints_lines(jack_server):
    *refused, accepted = (Outcome(*outcome) for outcome in jack_server.run(piped_scenario))
    for outcome in refused:
        assert ("Put headphones on" in outcome.error, outcome.stdout) == (True, "")
    assert accepted.status == 0
    line = r"right ear: input dB SPL( 0){24}, gain dB( \d+){19} 24( \d+){3} 0\n"
    assert re.search(line, accepted.stdout)


def mono_output_scenario():
    with Loopback(np.zeros(1), record_channels=1):
        aid = "aid", "--live", "--yes", "-a", AUDIOGRAM, "-d", DEVICE, "--duration", 0.1
        return tuple(run(*aid)), tuple(run(*aid, "--ears", "right"))


def test_a_mono_output_takes_one_ear_and_the_refusal_of_two_says_how(jack_server):
    both, one = (Outcome(*outcome) for outcome in jack_server.run(mono_output_scenario))
    assert "--ears left or --ears right" in both.error
    assert one.status == 0
