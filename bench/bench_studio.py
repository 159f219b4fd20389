"""The studio in Chromium: frames drawn a second, and the time from a key to the loudspeaker."""

import numpy as np
import pytest

from tests.support.studio import open_page, running_browser, running_studio

TRIALS = 12
FRAMES_S = 3

# Counts the page's drawing, and gives the output's peak in each of its last milliseconds.
STOPWATCH = """
const watch = (window.watch = { frames: 0 });
const askFrame = requestAnimationFrame;
window.requestAnimationFrame = (draw) => askFrame((time) => (watch.frames++, draw(time)));
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (to) {
  connect.call(this, (watch.tap = new AnalyserNode(this.context, { fftSize: 32768 })));
  return connect.call(this, to);
};
addEventListener("keydown", ({ timeStamp }) => {
  watch.pressedS = watch.tap.context.currentTime - (performance.now() - timeStamp) / 1000;
}, true);
watch.output = () => {
  const { currentTime, baseLatency, outputLatency } = watch.tap.context;
  const samples = new Float32Array(watch.tap.fftSize);
  watch.tap.getFloatTimeDomainData(samples);
  const peaks = [];
  for (let end = samples.length; end >= 48; end -= 48) {
    peaks.unshift(Math.max(1e-9, ...samples.subarray(end - 48, end)));
  }
  return [peaks, currentTime - watch.pressedS, baseLatency + outputLatency];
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


def delay_ms(peaks, since_key_s, device_s):
    """Until the level is halfway to its new value, or within 6 dB, and has left the device."""
    levels_db = 20 * np.log10(peaks[-round(1000 * since_key_s) :])
    step_db = abs(levels_db[-1] - levels_db[0])
    assert step_db > 2
    return np.argmax(np.abs(levels_db - levels_db[-1]) < min(step_db / 2, 6)) + 1000 * device_s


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
    page.get_by_label("Move both ears").check()
    page.get_by_role(role, name=name, exact=True).focus()
    page.wait_for_timeout(2000)
    delays_ms = []
    for trial in range(TRIALS):
        page.keyboard.press(keys[trial % 2])
        page.wait_for_timeout(550)
        delays_ms.append(delay_ms(*page.evaluate("watch.output()")))
    report(f"studio, {change}: median ms until heard", float(np.median(delays_ms)), 150)
    report(f"studio, {change}: worst of {TRIALS}", float(max(delays_ms)))
