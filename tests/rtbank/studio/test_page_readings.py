"""What the page shows is what was measured, and what it has said stays until it is dismissed."""

import re

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

import rtbank
from rtbank.studio.measurement import METRICS
from tests.support.signals import noise
from tests.support.studio import (
    FEW_FRAMES,
    button,
    drop,
    eventually,
    open_page,
    sine,
    wav,
)

# While `stalled`, the page's messages wait, as they do in a tab that is frozen. Steps that must fit
# into the picture's 8 s are timed in the page, by the clock of the sound.
STALL = """
const held = [], { set } = Object.getOwnPropertyDescriptor(WebSocket.prototype, "onmessage");
let soundS = 0;
Object.defineProperty(WebSocket.prototype, "onmessage", { set(take) {
  const flush = () => {
    for (let event; !window.stalled && (event = held.shift()); take(event)) {
      if (typeof event.data === "string") soundS = JSON.parse(event.data).sound_s ?? soundS;
    }
  };
  set.call(this, (event) => flush(held.push(event)));
  setInterval(flush, 20);
}});
window.sleep = (durationS) => new Promise((wake) => setTimeout(wake, 1000 * durationS));
window.hear = async (durationS) => {
  for (const endS = soundS + durationS; soundS < endS; ) await sleep(0.02);
};
window.freeze = () => document.querySelector("#hold").click();
"""
# Points at each line of the spectrogram under a band, and gives the readouts, newest first.
PAST = """async (band) => {
  const { x, width, top, height } = band.getBoundingClientRect(), found = new Map();
  frameMs = 0;
  await new Promise((wake) => setTimeout(wake, 200));
  for (let down = 0.64; down < 1; down += 0.015) {
    const place = { clientX: x + width / 2, clientY: top + down * height, bubbles: true };
    band.dispatchEvent(new PointerEvent("pointermove", place));
    await new Promise(requestAnimationFrame);
    const texts = [...document.querySelector("#readout").children].map((it) => it.textContent);
    if (texts[2].endsWith("ago")) found.set(texts[2], texts);
  }
  return [...found.values()];
}"""
# In the same frames: the loudest band's readout, and the level at the top of the tallest bar.
READOUT_AND_BAR = """async () => {
  const canvas = document.querySelector("canvas"), pairs = [];
  const top = parseFloat(document.querySelector("#bands").style.top);
  const foot = Math.round(0.58 * canvas.height);
  const copy = new OffscreenCanvas(canvas.width - 110, foot);
  const context = copy.getContext("2d", { willReadFrequently: true });
  frameMs = 0;
  while (pairs.length < 12) {
    await new Promise((wake) => setTimeout(wake, 70));
    context.clearRect(0, 0, copy.width, foot);
    context.drawImage(canvas, -110, 0);
    const { data } = context.getImageData(0, 0, copy.width, foot);
    const first = data.findIndex((red, n) => n % 4 === 0 && data[n + 1] > red + 80);
    const barDb = (-90 * (Math.floor(first / 4 / copy.width) - top)) / (foot - top);
    const text = document.querySelector("#readout-level").textContent;
    pairs.push([parseFloat(text.replace("\\u2212", "-")), barDb]);
  }
  return pairs;
}"""


@pytest.fixture
def page(browser, studio):
    with studio.client() as client:
        client.ask("source", name="tone")
        client.ask("split", band=None)
        for number in client.state["note_numbers"]:
            client.ask("dismiss", notice=number)
    with open_page(browser, studio, FEW_FRAMES + STALL) as page:
        yield page


def number(text):
    """A dash stands for silence, or for no level yet."""
    return float(text.replace("\u2212", "-").replace("\u2013", "-inf").split()[0])


def figures(page):
    return {name: page.locator(f"#{name}").text_content() for name in METRICS}


def past(page, band):
    """The band's name, its level or None, and how long ago, for lines of the frozen picture."""
    lines = button(page, band).evaluate(PAST)
    return [
        (name, None if "not measured" in rest else number(level), number(rest.split("·")[1]))
        for name, level, rest in lines
    ]


def test_a_file_keeps_the_figures_of_analyze_while_it_is_played_and_sought(page, tmp_path):
    bang = noise(144_000).ravel() * np.exp(-np.arange(144_000) / 300)
    bang[96_000:] += sine(4000, 1)
    (tmp_path / "a.wav").write_bytes(wav(bang + 0.05))
    whole = rtbank.analyze_file(tmp_path / "a.wav", metrics=METRICS)
    drop(page, {"a.wav": wav(bang + 0.05)})
    expect(page.get_by_role("region", name="Metrics")).to_contain_text("Whole file 3.0 s")
    expect(page.get_by_role("status", name="Notes")).to_contain_text("a.wav: took out a DC offset")
    at_rest, place, readout = figures(page), page.locator("#place"), page.locator("#readout")
    for name, text in at_rest.items():
        if text != "\u2013":  # as digital silence is shown
            assert number(text) == pytest.approx(whole.metrics[name][0], abs=0.051), name
    assert number(at_rest["LCpeak"]) > -30
    expect(readout).to_contain_text(f"{-whole.leq_db.max():.1f} dBFS")
    expect(place).to_have_text("0.0 s of 3.0 s")

    button(page, "Play").click()
    expect(place).not_to_have_text("0.0 s of 3.0 s")
    button(page, "Pause").click()
    expect(button(page, "Play")).to_be_visible()
    page.get_by_label("Position in the file").fill("0.9")
    expect(readout).to_contain_text(re.compile(r"4 kHz\s+\u221223\.0 dBFS"))
    page.wait_for_timeout(400)
    expect(place).to_have_text("2.7 s of 3.0 s")
    assert figures(page) == at_rest
    button(page, "Rewind").click()
    expect(readout).to_contain_text("Leq of the whole file")


def test_a_stall_is_a_marked_gap_and_a_freeze_loses_nothing(page):
    page.evaluate("""async () => {
      await hear(0.3);
      window.stalled = true;
      await sleep(3.3);  // two seconds of readings wait for it
      window.stalled = false;
      await hear(3.4);
      freeze();
      await hear(1.2);
      freeze();
      await hear(0.01);
      freeze();
    }""")
    lines = past(page, "1 kHz")
    assert all(level in (None, pytest.approx(-23, abs=0.3)) for _, level, _ in lines[:-4])
    marks = "".join("." if level is None else "x" for _, level, _ in lines)
    assert ".." in marks.strip("."), marks
    while_frozen = [level for _, level, ago_s in lines if ago_s < 1.2]
    assert while_frozen.count(None) < len(while_frozen) / 2  # a busy studio may miss a few


def test_the_past_is_read_in_the_bands_that_it_had(page):
    button(page, "1 kHz").evaluate("""async (band) => {
      await hear(1.5);
      const press = { key: "ArrowRight", shiftKey: true, bubbles: true };
      for (let n = 0; n < 2; n++) band.dispatchEvent(new KeyboardEvent("keydown", press));
      while (!document.querySelector("[aria-label='1 kHz \u2013 1.6 kHz']")) await sleep(0.02);
      await hear(1);
      freeze();
    }""")
    merged = "1 kHz \u2013 1.6 kHz"
    lines = [line for line in past(page, merged) if line[1] is not None]
    since = [level for name, level, _ in lines if name == merged and level > -np.inf]
    assert since == pytest.approx([-23] * max(len(since), 1), abs=0.3)
    assert max(level for name, level, _ in lines if name == "1.25 kHz") < -35


def test_a_new_file_or_channel_ends_a_freeze_and_its_history(page):
    readout, freeze = page.locator("#readout"), button(page, "Freeze")
    page.evaluate("hear(0.5)")
    freeze.click()
    drop(page, {"two.wav": wav(np.c_[sine(250), sine(4000) / 10])})
    expect(page.get_by_role("contentinfo")).to_contain_text("two.wav")
    expect(freeze).to_have_attribute("aria-pressed", "false")
    expect(readout).to_contain_text("250 Hz")
    freeze.click()
    page.get_by_role("radio", name="Right").check()
    expect(readout).to_contain_text(re.compile(r"4 kHz\s+\u221243\.0"))
    eventually(lambda: number(figures(page)["LZeq"]), -43)
    assert {level for _, level, _ in past(page, "1 kHz")} == {None}


def test_the_readout_is_its_bar_and_the_axis_reaches_a_quiet_file(page, tmp_path):
    page.get_by_label("Source").select_option("music")
    expect(page.get_by_role("contentinfo")).to_contain_text("music")
    eventually(lambda: number(figures(page)["LZeq"]), -23, 3)
    readouts_db, bars_db = np.transpose(page.evaluate(READOUT_AND_BAR))
    assert np.ptp(readouts_db) > 1
    np.testing.assert_allclose(readouts_db, bars_db, atol=0.6)

    drop(page, {"quiet.wav": wav(sine(1000) / 10_000)})
    expect(page.locator("#readout")).to_contain_text("\u2212103.0 dBFS")
    button(page, "Save…").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Picture PNG").click()
    assert download.value.suggested_filename == "analyser.png"
    picture = imread(download.value.path(), "png")
    is_bar = picture[:, 90:, 1] > picture[:, 90:, 0] + 0.3
    assert is_bar.sum(axis=0).max() > 0.3 * len(picture)
    assert picture[..., 3].min() == 1


def test_notices_stay_until_they_are_dismissed(page):
    clipped = wav(np.clip(20 * sine(100, 0.8), -1, 1), subtype="PCM_16")
    drop(page, {"scan.pdf": b"%PDF-1.7\n", "loud.wav": clipped, "fine.wav": wav(sine(440))})
    expect(page.get_by_role("contentinfo")).to_contain_text("fine.wav")
    page.get_by_role("radio", name="Slow").check()
    problems, notes = page.get_by_role("alert"), page.get_by_role("status", name="Notes")
    expect(problems).to_contain_text(re.compile("scan.pdf is a PDF.* press New"))
    expect(notes).to_contain_text("loud.wav: it is clipped")
    for notices in problems, notes:
        notices.get_by_role("button", name="Dismiss").click()
        expect(notices).to_be_empty()
    page.get_by_role("radio", name="Fast").check()
