"""The studio in Chromium: frames drawn a second, and the time from a key to the loudspeaker."""

import statistics

import pytest

from tests.support.studio import open_page, running_browser, running_studio

TRIALS = 8
FRAMES_S = 3

# Counts the page's drawing, and times a key until the output has gone halfway to its new level.
STOPWATCH = """
const watch = (window.watch = { frames: 0 });
const askFrame = requestAnimationFrame;
window.requestAnimationFrame = (draw) => askFrame((time) => (watch.frames++, draw(time)));
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (to) {
  connect.call(this, (watch.tap = new AnalyserNode(this.context, { fftSize: 128 })));
  return connect.call(this, to);
};
addEventListener("keydown", ({ timeStamp }) => (watch.pressed = timeStamp), true);
const levelDb = () => {
  const samples = new Float32Array(128);
  watch.tap.getFloatTimeDomainData(samples);
  return 20 * Math.log10(Math.max(1e-9, ...samples));
};
watch.start = () => {
  watch.levels = [];
  watch.timer = setInterval(() => watch.levels.push([performance.now(), levelDb()]), 2);
};
watch.stop = () => {
  clearInterval(watch.timer);
  const [before, after] = [watch.levels[0][1], watch.levels.at(-1)[1]];
  const near = Math.min(Math.abs(after - before) / 2, 6);
  const since = watch.levels.filter(([time]) => time > watch.pressed);
  const [arrived] = since.find(([, db]) => Math.abs(db - after) < near);
  const { baseLatency, outputLatency } = watch.tap.context;
  return arrived - watch.pressed + 1000 * (baseLatency + outputLatency);
};
"""


@pytest.fixture(scope="module")
def page():
    with (
        running_browser() as browser,
        running_studio() as studio,
        open_page(browser, studio, STOPWATCH) as page,
    ):
        page.get_by_role("button", name="Play").click()
        yield page


@pytest.mark.parametrize(
    ("view", "bank"),
    [("Analyser", "24th-octave"), ("Analyser", "third-octave"), ("Hearing aid", None)],
)
def test_frames(page, report, view, bank):
    page.get_by_role("tab", name=view).click()
    if bank:
        page.get_by_label("Bank").select_option(bank)
    page.wait_for_timeout(1000)
    page.locator("#waiting").wait_for(state="hidden")
    count = "[watch.frames, performance.now()]"
    first, start_ms = page.evaluate(count)
    page.wait_for_timeout(1000 * FRAMES_S)
    last, end_ms = page.evaluate(count)
    report(
        f"studio, {bank or view}: frames a second", 1000 * (last - first) / (end_ms - start_ms), 30
    )


CHANGES = {
    "a threshold": ("slider", "Right ear, 1000 Hz", ["PageDown", "PageUp"]),
    "loss to aided and back": ("radio", "Aided", ["ArrowLeft", "ArrowRight"]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_delay(page, report, change):
    role, name, keys = CHANGES[change]
    page.get_by_label("Source").select_option("tone")
    page.get_by_role("tab", name="Hearing aid").click()
    page.get_by_label("Aided through the loss").set_checked(role == "radio")
    page.get_by_role(role, name=name, exact=True).focus()
    page.wait_for_timeout(2000)
    delays_ms = []
    for trial in range(TRIALS):
        page.evaluate("watch.start()")
        page.wait_for_timeout(50)
        page.keyboard.press(keys[trial % 2])
        page.wait_for_timeout(500)
        delays_ms.append(page.evaluate("watch.stop()"))
    report(f"studio, {change}: median ms until heard", float(statistics.median(delays_ms)), 150)
    report(f"studio, {change}: worst of {TRIALS}", float(max(delays_ms)))
