"""Draws studio.png and studio-aid.png: screenshots of `rtbank studio` on its generated music."""

from pathlib import Path

from tests.support.studio import centre_of, drag, open_page, running_browser, running_studio

FOLDER = Path(__file__).parent
OPTIONS = "--bank", "sixth-octave", "--audiogram", "left=N3 right=S2"

with (
    running_browser() as browser,
    running_studio(*OPTIONS) as studio,
    open_page(browser, studio, "", color_scheme="dark", device_scale_factor=1.5) as page,
):
    page.get_by_role("button", name="Play").click()
    bands = page.get_by_role("toolbar", name="Bands").get_by_role("button")
    drag(page, centre_of(bands.nth(50)), centre_of(bands.nth(55)))
    bands.nth(28).hover(position={"x": 2, "y": 100})
    page.wait_for_timeout(9000)
    page.screenshot(path=FOLDER / "studio.png")

    page.emulate_media(color_scheme="light")
    page.get_by_role("tab", name="Hearing aid").click()
    page.get_by_label("Prescription").select_option("fig6")
    page.get_by_role("slider", name="Right ear, 2000 Hz").click()
    page.wait_for_timeout(2500)
    page.screenshot(path=FOLDER / "studio-aid.png")
