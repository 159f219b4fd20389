"""Entering audiograms in Chromium, and keeping them."""

import pytest
from playwright.sync_api import expect

import rtbank
from rtbank.studio.settings import points_of
from tests.support.studio import (
    button,
    centre_of,
    drag,
    drop,
    open_page,
)


@pytest.fixture
def page(browser, studio):
    with studio.client() as client:
        client.ask("audiogram", name="N2")
        client.set(view="aid", prescription="nal-r")
    with open_page(browser, studio) as page:
        yield page


def point(page, ear, freq_hz):
    return page.get_by_role("slider", name=f"{ear} ear, {freq_hz} Hz")


def holds(locator, text):
    expect(locator).to_have_attribute("aria-valuetext", text)


def menu(page):
    return page.get_by_label("Audiogram", exact=True)


def test_any_audiogram_is_typed_and_opens_again_in_the_commands(page):
    typed = {"left": {125: 15, 1000: 22.5, 8000: "NR"}, "right": {125: -20, 10_000: 130}}
    button(page, "New").click()
    expect(page.get_by_text("No thresholds").nth(1)).to_be_visible()
    page.get_by_label("Another frequency").fill("10000")
    page.keyboard.press("Enter")
    page.keyboard.type("130\n")
    page.get_by_label("Right ear, dB HL at 125 Hz").fill("\u221220")
    page.get_by_label("Left ear, dB HL at 125 Hz").click()
    page.keyboard.type("15\nloud\n\n\n22,5\n")
    page.get_by_label("Left ear, dB HL at 8000 Hz").fill("nr")
    page.keyboard.press("Enter")
    holds(point(page, "Left", 8000), "No response")
    expect(page.get_by_role("alert")).to_contain_text("'loud'")
    expect(page.get_by_label("Left ear, dB HL at 250 Hz")).to_have_value("")
    expect(page.get_by_text("No thresholds").first).to_be_hidden()

    button(page, "Save…").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Audiogram CSV").click()
    saved = rtbank.Audiogram.load(download.value.path())
    assert (points_of(saved), saved.notes) == (typed, ())


def test_points_are_added_stepped_marked_and_removed_with_the_pointer(page):
    at_750, y_at_30_db = point(page, "Right", 750), centre_of(point(page, "Right", 1500))[1]
    holds(at_750, "22.5 dB HL")
    drag(page, centre_of(at_750), (centre_of(at_750)[0], y_at_30_db))
    holds(at_750, "30 dB HL")
    button(page, "No response").click()
    holds(at_750, "No response")
    button(page, "No response").click()
    holds(at_750, "30 dB HL")
    button(page, "Remove").click()
    expect(at_750).to_have_count(0)
    point(page, "Left", 750).press("ArrowDown")
    holds(point(page, "Left", 750), "25 dB HL")

    (x_250, _), (x_500, _) = (centre_of(point(page, "Right", freq)) for freq in (250, 500))
    page.mouse.click(2 * x_250 - x_500 + 4, y_at_30_db + 2)
    holds(point(page, "Right", 125), "30 dB HL")
    expect(point(page, "Left", 125)).to_have_count(0)


def test_an_entry_stays_in_the_menu_and_a_drag_is_undone_whole(page):
    moved = point(page, "Left", 1000)
    x, y = centre_of(moved)
    drag(page, (x, y), (x, centre_of(point(page, "Left", 6000))[1]))
    expect(menu(page)).to_have_value("")
    name = menu(page).locator(":checked").text_content()
    button(page, "Undo").click()
    holds(moved, "25 dB HL")
    expect(menu(page)).to_have_value("N2")
    page.keyboard.press("Control+Shift+Z")
    holds(moved, "50 dB HL")

    menu(page).select_option("N5")
    holds(moved, "75 dB HL")
    moved.press("ArrowDown")
    expect(menu(page).locator(":checked")).to_have_text("N5, edited")
    menu(page).select_option(label=name)
    holds(moved, "50 dB HL")


def test_no_ear_is_overwritten_unasked(browser, studio, page):
    both = page.get_by_label("Move both ears")
    both.check()
    point(page, "Left", 1000).press("ArrowDown")
    holds(point(page, "Right", 1000), "30 dB HL")
    with open_page(browser, studio) as other:
        point(other, "Right", 1000).press("PageDown")
        holds(point(page, "Right", 1000), "40 dB HL")
    expect(both).not_to_be_checked()
    page.reload()
    point(page, "Left", 1000).press("ArrowUp")
    holds(point(page, "Left", 1000), "25 dB HL")
    holds(point(page, "Right", 1000), "40 dB HL")


def test_a_listener_is_chosen_and_a_gain_table_is_used(page, studio):
    people = b"id,ear,500,1000\nann,left,10,20\nann,right,15,25\n<b>,left,50,60\n"

    drop(page, {"clinic.csv": people})
    page.get_by_label("Listener's id").select_option("<b>")
    page.get_by_role("dialog").get_by_role("button", name="Open").click()
    holds(point(page, "Left", 1000), "60 dB HL")
    expect(
        page.get_by_role("region", name="Right ear").get_by_text("No thresholds")
    ).to_be_visible()

    drop(page, {"gains.csv": b"Hz,50 dB SPL,80 dB SPL\n500,20,10\n4000,30,12\n"})
    expect(page.get_by_label("Prescription").locator(":checked")).to_have_text("gains.csv")
    with studio.client() as client:
        targets = client.state["ears"]["left"]["targets"]
    assert [target["gains_db"][-1] for target in targets] == [30, 21, 12]
