"""The page's main path in Firefox, heard on a real sound server."""

import numpy as np
import pytest

import rtbank
from tests.support import pulse
from tests.support.firefox import running_firefox
from tests.support.studio import START_S, eventually, running_studio, sine, wav

pytestmark = pytest.mark.device

ESCAPE, ENTER = "\ue00c", "\ue006"


def test_a_file_is_opened_heard_merged_fitted_and_saved(pulse_server, tmp_path):
    def heard_db():
        """The right ear's loudest 10 ms, since a busy machine may leave gaps."""
        spans = pulse.listen(0.1, pulse_server.environment)[:, 3].reshape(10, -1)
        return 10 * np.log10(np.mean(spans**2, axis=1).max() + 1e-10)

    def band(name):
        return f'#bands [aria-label="{name}"]'

    (tmp_path / "a.wav").write_bytes(wav(sine(1000, 10, 44_100), 44_100))
    with running_firefox(pulse_server.environment) as page, running_studio() as studio:
        page.open(studio.url)
        page.wait_for("#source-facts", "Generated music", START_S)
        page.choose_file("#sound-file", tmp_path / "a.wav")
        page.wait_for("#measured", "0:10")
        page.wait_for("#readout", "1 kHz\n          \u221223.0 dBFS")
        page.click("#play")
        eventually(heard_db, -35, 0.5)
        page.click(band("500 Hz"), drag_to=band("2 kHz"))
        eventually(lambda: page.value(band("500 Hz \u2013 2 kHz"), "true") or False, True)
        page.click('[popovertarget="downloads"]')
        page.click('[value="analyser.png"]')

        page.click("#aid-tab")
        page.wait_for("#hearing", "with the aid")
        page.click('[aria-label="Left ear, 1000 Hz"]', drag_to='[aria-label="Left ear, 6000 Hz"]')
        page.wait_for("#audiogram", "N2, edited")
        page.click("#type")
        page.press(f"35{ENTER}")
        page.wait_for('[aria-label="Right ear, 125 Hz"]', "35 dB HL")
        page.click('[name="through_loss"]')
        page.click('[name="input_gain_db"][value="-15"]')
        eventually(heard_db, -50 + 0.05 * (20 + 25 + 35) + 0.31 * 25 + 1, 0.5)  # NAL-R
        page.press(ESCAPE)
        eventually(heard_db, -100, 1)

        page.click('[popovertarget="downloads"]')
        page.click('[value="audiogram.csv"]')
        saved = [page.downloads / name for name in ("analyser.png", "audiogram.csv")]
        eventually(lambda: all(path.exists() and path.stat().st_size for path in saved), True)
        audiogram = rtbank.Audiogram.load(saved[1])
        assert (audiogram.left[1000], audiogram.right[125], audiogram.right[1000]) == (50, 35, 25)
        assert not page.value("#problems", "it.textContent")
        assert not page.errors
