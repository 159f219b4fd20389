"""The page in Chromium, driven by its roles and labels. Each test also holds the console clean."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.studio import (
    FEW_FRAMES,
    button,
    centre_of,
    drag,
    drop,
    eventually,
    open_page,
    running_studio,
    sine,
    wav,
)

# Keeps the sound that the page receives, and taps what it gives the loudspeaker.
EAVESDROP = """
const spy = (window.spy = { blocks: [], tap: null });
window.WebSocket = class extends WebSocket {
  constructor(url) {
    super(url);
    this.addEventListener("message", ({ data }) => {
      if (typeof data !== "string") spy.blocks.push(new Float32Array(data.slice()));
    });
  }
};
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (to) {
  connect.call(this, (spy.tap = this.context.createAnalyser()));
  return connect.call(this, to);
};
spy.received = async (frames) => {
  spy.blocks = [];
  const count = () => spy.blocks.reduce((sum, block) => sum + block.length, 0);
  while (count() < 4 * frames) await new Promise((wake) => setTimeout(wake, 20));
  const samples = spy.blocks.flatMap((block) => [...block]).slice(-2 * frames);
  const power = (ear) => samples.reduce((sum, x, n) => sum + (n % 2 === ear ? x * x : 0), 0);
  return [0, 1].map((ear) => 10 * Math.log10(power(ear) / frames + 1e-30));
};
spy.played = () => {
  const samples = new Float32Array(2048);
  spy.tap?.getFloatTimeDomainData(samples);
  return 20 * Math.log10(Math.max(1e-15, ...samples) / Math.SQRT2);
};
"""
# The height of each band's bar, as a share of the canvas, from its pixels.
BAR_HEIGHTS = """() => {
  const canvas = document.querySelector("canvas"), origin = canvas.getBoundingClientRect();
  const buttons = [...document.querySelectorAll("#bands button")];
  return Object.fromEntries(buttons.map((button) => {
    const { x, width } = button.getBoundingClientRect();
    const copy = new OffscreenCanvas(1, canvas.height / 2).getContext("2d");
    copy.drawImage(canvas, Math.round(origin.x - x - width / 2), 0);
    const { data } = copy.getImageData(0, 0, 1, canvas.height / 2);
    const teal = data.filter((red, n) => n % 4 === 0 && data[n + 1] > red + 80);
    return [button.ariaLabel, teal.length / canvas.height];
  }));
}"""


@pytest.fixture(scope="module")
def studio(browser):
    with running_studio("--audiogram", "250:35,500:35,1k:40,2k:50,4k:60") as studio:
        yield studio


@pytest.fixture
def page(browser, studio):
    with studio.client() as client:
        client.ask("source", name="tone")
        client.ask("audiogram", name="own")
        client.set(view="analyser", bank="third-octave", weighting="Z", hear="aided")
        client.set(through_loss=True, prescription="nal-r")
        client.ask("split", band=None)
        client.ask("solo", band=None)
    with open_page(browser, studio, FEW_FRAMES + EAVESDROP) as page:
        yield page


def received_db(page):
    """Left and right, over the next tenth of a second but one."""
    return page.evaluate("spy.received(4800)")


def play(page):
    button(page, "Play").click()
    expect(button(page, "Stop")).to_be_visible()


def test_a_tone_shows_in_its_band(page):
    readout = page.get_by_role("group", name="Cursor readout")
    expect(readout).to_contain_text(re.compile(r"1 kHz\s+\u221223\.0 dBFS\s+loudest"))
    heights = page.evaluate(BAR_HEIGHTS)
    assert max(heights, key=heights.get) == "1 kHz"
    assert heights["1 kHz"] > 0.3
    button(page, "2 kHz").hover()
    expect(readout).to_contain_text("1.78k to 2.24k Hz")

    page.get_by_label("Bank").select_option("octave")
    expect(page.get_by_role("toolbar", name="Bands").get_by_role("button")).to_have_count(11)
    page.get_by_role("radio", name="A", exact=True).check()
    metrics = page.get_by_role("region", name="Metrics")
    expect(metrics).to_contain_text(re.compile(r"LAF \u221223\.0 dBFS[^A]+LAeq\D+23\.[01]"))


def test_sound_waits_for_a_click_then_a_drag_merges_and_a_click_solos(page):
    assert page.evaluate("[spy.blocks.length, spy.tap]") == [0, None]
    play(page)
    eventually(lambda: page.evaluate("spy.played()"), -35, 0.3)

    drag(page, centre_of(button(page, "2 kHz")), centre_of(button(page, "500 Hz")))
    merged = button(page, "500 Hz \u2013 2 kHz")
    merged.hover()
    expect(page.get_by_role("group", name="Cursor readout")).to_contain_text("\u221223.0 dBFS")
    button(page, "100 Hz").click()
    expect(button(page, "100 Hz")).to_have_attribute("aria-pressed", "true")
    eventually(lambda: max(*received_db(page), -90), -90)
    merged.click()
    eventually(lambda: received_db(page), [-35, -35], 0.3)
    button(page, "Unmerge").click()
    expect(button(page, "1 kHz")).to_be_visible()
    page.keyboard.press("Escape")
    expect(button(page, "Play")).to_be_visible()


def test_the_keyboard_merges_solos_and_splits(page):
    button(page, "Freeze").focus()
    for key in ("Tab", "End", "ArrowLeft", "Shift+ArrowLeft"):
        page.keyboard.press(key)
    merged = button(page, "12.5 kHz \u2013 16 kHz")
    expect(merged).to_be_focused()
    page.keyboard.press("Enter")
    expect(merged).to_have_attribute("aria-pressed", "true")
    page.keyboard.press("Delete")
    expect(button(page, "12.5 kHz")).to_be_focused()


def nal_r_db(at_1k_db_hl):
    """Byrne and Dillon's gain at 1 kHz, with 35 dB HL at 500 Hz and 50 at 2 kHz."""
    return 0.05 * (35 + at_1k_db_hl + 50) + 0.31 * at_1k_db_hl + 1


def test_dragging_a_threshold_changes_the_sound_by_the_prescribed_amount(page):
    page.get_by_role("tab", name="Hearing aid").click()
    page.get_by_label("Aided through the loss").uncheck()
    page.get_by_role("radio", name="Soft").check()  # or the guard would take off gain over 20 dB
    play(page)
    eventually(lambda: received_db(page), [-50 + nal_r_db(40)] * 2, 0.3)

    point = page.get_by_role("slider", name="Right ear, 1000 Hz")
    x, y = centre_of(point)
    y_at_60_db = centre_of(page.get_by_role("slider", name="Right ear, 4000 Hz"))[1]
    drag(page, (x, y), (x, y_at_60_db))
    expect(point).to_have_attribute("aria-valuetext", "60 dB HL")
    eventually(lambda: received_db(page), [-50 + nal_r_db(40), -50 + nal_r_db(60)], 0.7)
    expect(page.get_by_label("Audiogram", exact=True)).to_have_value("")

    page.get_by_role("slider", name="Left ear, 1000 Hz").press("ArrowUp")
    eventually(lambda: received_db(page)[0], -50 + nal_r_db(35), 0.3)
    page.get_by_role("radio", name="Original").check()
    page.get_by_role("radio", name="Normal").check()
    eventually(lambda: received_db(page), [-35, -35], 0.1)
    page.get_by_role("radio", name="With the loss").check()
    # Recruitment: the loss shrinks from its whole at the threshold to nothing at 100 dB SPL.
    eventually(lambda: received_db(page)[0], -35 - 35 * (100 - 65) / (100 - 37.4), 1.5)


def test_files_are_dropped_or_opened_and_their_names_stay_text(page, tmp_path):
    name = "<img src=x onerror=alert(1)> é.wav"
    play(page)
    drop(page, {name: wav(sine(267, 2, 16_000), 16_000)})
    expect(page.get_by_role("contentinfo")).to_contain_text(f"{name} · 16 kHz")
    expect(page.get_by_role("group", name="Cursor readout")).to_contain_text("250 Hz")
    eventually(lambda: page.evaluate("[spy.tap.context.sampleRate, spy.played()]"), [16e3, -35], 1)

    page.get_by_role("tab", name="Hearing aid").click()
    page.get_by_label("Move both ears").check()
    (tmp_path / "mine.csv").write_text("Hz,left,right\n500,20,30\n2000,45,NR\n")
    with page.expect_file_chooser() as chooser:
        button(page, "Open an audiogram file").click()
    chooser.value.set_files(tmp_path / "mine.csv")
    for label, value in {"Left ear, 2000 Hz": "45 dB HL", "Right ear, 2000": "No response"}.items():
        expect(page.get_by_role("slider", name=label)).to_have_attribute("aria-valuetext", value)
    expect(page.get_by_label("Move both ears")).not_to_be_checked()


def test_the_microphone_asks_first_and_its_absence_is_explained(page):
    source = page.get_by_label("Source")
    source.select_option("microphone")
    expect(page.get_by_role("dialog")).to_contain_text("headphones")
    button(page, "Cancel").click()
    expect(source).to_have_value("tone")
    source.select_option("microphone")
    button(page, "I am wearing headphones").click()
    expect(page.get_by_role("alert")).to_contain_text(re.compile("device|PortAudio"))
    expect(source).to_have_value("tone")
    expect(button(page, "Play")).to_be_visible()


def test_both_views_fit_wide_and_narrow_windows(page):
    for tab in ("Hearing aid", "Analyser"):
        page.get_by_role("tab", name=tab).click()
        expect(page.get_by_role("tabpanel", name=tab)).to_be_visible()
        for width in (360, 1280):
            page.set_viewport_size({"width": width, "height": 720})
            eventually(lambda: page.evaluate("document.documentElement.scrollWidth"), width, 0)
        eventually(lambda: page.evaluate("document.documentElement.scrollHeight"), 720, 0)
    background = "getComputedStyle(document.documentElement).backgroundColor"
    light = page.evaluate(background)
    button(page, "Dark theme").click()
    assert page.evaluate(background) != light


def test_stop_is_in_reach_in_another_tab_and_in_a_small_window(browser, studio, page):
    play(page)
    with open_page(browser, studio) as other:
        expect(button(other, "Stop")).to_be_visible()
        other.keyboard.press("Escape")
        expect(button(page, "Play")).to_be_visible()
    play(page)
    for width, height in (360, 640), (1280, 300):
        page.set_viewport_size({"width": width, "height": height})
        for place in 0, 10_000:
            page.evaluate(f"scrollTo(0, {place})")
            expect(button(page, "Stop")).to_be_in_viewport(ratio=1)
        assert page.evaluate("scrollY") > 100
    page.mouse.click(*centre_of(button(page, "Stop")))
    expect(button(page, "Play")).to_be_visible()


def test_quick_keys_and_double_clicks_do_what_was_meant(page):
    button(page, "1 kHz").evaluate("""(band) => {
      band.focus();
      const press = { key: "ArrowLeft", shiftKey: true, bubbles: true };
      for (let n = 0; n < 3; n++) band.dispatchEvent(new KeyboardEvent("keydown", press));
    }""")
    merged, soloed = button(page, "500 Hz \u2013 1 kHz"), button(page, "4 kHz")
    expect(merged).to_be_visible()
    soloed.click()
    expect(soloed).to_have_attribute("aria-pressed", "true")
    merged.dblclick()
    expect(button(page, "630 Hz")).to_be_visible()

    page.mouse.move(*centre_of(button(page, "100 Hz")))  # a slow one, whose first click solos
    page.mouse.down()
    page.mouse.up()
    expect(button(page, "100 Hz")).to_have_attribute("aria-pressed", "true")
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    expect(soloed).to_have_attribute("aria-pressed", "true")


def test_arrow_keys_reach_every_source_before_the_microphone_asks(page):
    drop(page, {"mine.wav": wav(sine(440, 0.1))})
    source, footer = page.get_by_label("Source"), page.get_by_role("contentinfo")
    expect(footer).to_contain_text("mine.wav")
    for key, name in ("ArrowUp", "1 kHz tone"), ("ArrowDown", "mine.wav"):
        source.press(key)
        expect(footer).to_contain_text(name)
    source.press("ArrowDown")
    expect(page.get_by_role("dialog")).to_contain_text("headphones")


def test_a_touch_reads_a_band_and_a_button_solos_it(browser, studio, page):
    with open_page(browser, studio, has_touch=True) as tablet:
        button(tablet, "2 kHz").tap(position={"x": 5, "y": 50})
        tablet.wait_for_timeout(500)
        expect(tablet.locator("#readout")).to_contain_text("1.78k to 2.24k Hz")
        assert not tablet.locator("#bands [aria-pressed=true]").count()
        button(tablet, "Solo").tap()
        expect(button(tablet, "2 kHz")).to_have_attribute("aria-pressed", "true")
