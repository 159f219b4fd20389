"""The analyser's keys and picture, on a replay whose clock the test turns."""

import asyncio
import functools
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.segment import Segment
from rich.style import Style

import rtbank
from rtbank.io.reader import AudioReader
from rtbank.metering.limits import Limit, Limits
from rtbank.metering.selection import Selection
from rtbank.metering.traces import Traces
from rtbank.sources.file import FileSource
from rtbank.view import picture
from rtbank.view.analyser import Analyser
from rtbank.view.chart import ALARM, Chart
from rtbank_designs.groups import check_groups
from tests.support.files import write
from tests.support.signals import sine


class Viewer:
    def __init__(self, path, x, preset="third-octave", **options):
        self._reader = AudioReader(write(path, x))
        self.meter, self._time_s = (
            rtbank.Meter(preset, channels=self._reader.channels, **options),
            0.0,
        )
        source = FileSource(self._reader)
        source.start(self.meter)
        source.name = path.name
        self.app = Analyser(source, self.meter, None, preset)
        self.app.clock = lambda: self._time_s

    async def __aenter__(self):
        self._running = self.app.run_test(size=(80, 24))
        self.pilot = await self._running.__aenter__()
        return self

    async def __aexit__(self, *exception):
        await self._running.__aexit__(*exception)
        self._reader.__exit__()

    async def look(self, *keys, after_s=0.0):
        """Press keys, let time pass, and return the screen's text."""
        await self.pilot.press(*keys)
        self._time_s += after_s
        self.app.tick()
        await self.pilot.pause(0)
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())


def asynchronous(test):
    return functools.wraps(test)(lambda **fixtures: asyncio.run(test(**fixtures)))


@asynchronous
async def test_keys_regroup_the_bands(tmp_path):
    async with Viewer(tmp_path / "[red]a.wav", sine(1259, 96_000, amplitude=0.1)) as viewer:
        screen = await viewer.look("right", after_s=1)
        for part in ("[red]a.wav", "All -23.0", "1250 Hz -23.", "dBFS · Z-weighted", "q quit"):
            assert part in screen
        for key, label in ("m", "1250-1600"), ("plus", "1000-2000"), ("s", "1000-1250"):
            assert f" {label} Hz" in await viewer.look(key)
        assert viewer.meter.groups[17:19] == ((17, 18), (19, 20))
        assert "1000-1250 Hz -23." in await viewer.look(after_s=0.9)
        assert " 1000 Hz" in await viewer.look("minus")
        await viewer.look("left", "u")
        assert viewer.meter.band_count == 31


@asynchronous
async def test_keys_change_weighting_channel_and_scale(tmp_path):
    x = sine(100, 4 * 48_000, amplitude=0.1)[:, None] * [1, 0.1]
    async with Viewer(tmp_path / "a.wav", x) as viewer:
        screen = await viewer.look("w", after_s=1.5)
        assert "A-weighted" in screen
        assert "All -42." in screen
        assert "All -62." in await viewer.look("c")
        frozen = await viewer.look("w", "space", after_s=1.5)
        assert "FROZEN" in frozen
        assert "All -62." in frozen
        screen = await viewer.look("space", "t", "up")
        assert "All -43.3" in screen
        assert "C-weighted · Slow" in screen
        assert ("-100 ▌" in screen, "   0 ▌" in screen) == (True, False)


@asynchronous
async def test_the_clip_light_holds_and_the_end_closes_the_screen(tmp_path):
    x = np.zeros(4 * 48_000)
    x[30_000] = -1
    async with Viewer(tmp_path / "a.wav", x) as viewer:
        lit = ["CLIP" in await viewer.look(after_s=step_s) for step_s in (0.5, 0.5, 1, 1.5)]
        assert lit == [False, True, True, False]
        assert "max -37.8" in await viewer.look()
        assert "max -37.8" not in await viewer.look("r")
        await viewer.look(after_s=1)
    assert viewer.app.return_code == 0


@asynchronous
async def test_it_survives_resizing_and_explains_refusals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with Viewer(tmp_path / "a<b>.wav", sine(1000, 48_000), "cosine-4") as viewer:
        for size, expected in ((150, 50), "now"), ((20, 5), ""), ((1, 1), ""), ((80, 24), "now"):
            await viewer.pilot.resize_terminal(*size)
            assert expected in await viewer.look(after_s=0.1)
        assert "cannot be merged" in await viewer.look("m")
        assert "Solo needs a device" in await viewer.look("o")
        assert "Undo every merge" in await viewer.look("question_mark")
        assert "Undo every merge" not in await viewer.look("escape")
        assert "Saved rtbank-" in await viewer.look("p")
        await viewer.pilot.press("q")
    (saved,) = tmp_path.glob("rtbank-*.svg")
    assert {"a<b>.wav", "Hz", "quit"} <= set(ElementTree.parse(saved).getroot().itertext())
    assert "url(" not in saved.read_text(encoding="utf-8")
    assert viewer.app.return_code == 0


def test_a_picture_puts_shapes_and_words_on_the_character_grid():
    red = Style(color="#ff0000", bgcolor="#0000ff")
    lines = [[Segment("音 <a>  b")], [Segment("  "), Segment("▄▄▄", red)]]
    root = ElementTree.fromstring(picture.svg(lines, 10))
    words = {e.text: (e.get("x"), e.get("y")) for e in root.findall("{*}text")}
    assert words == {"音": ("8", "22"), "<a>": ("35", "22"), "b": ("80", "22")}
    shapes = [(e.get("d"), e.get("fill")) for e in root.findall("{*}path")]
    assert shapes[1:] == [("M26 26h27v18H26z", "#0000ff"), ("M26 35h27v9H26z", "#ff0000")]


def drawn(design, width, height, traces):
    selection = Selection(check_groups(None, design.band_count), 0, design.band_count)
    lines = Chart(design, width, height, 0, colour=False).draw(traces, selection)
    return ["".join(segment.text for segment in line) for line in lines]


@pytest.mark.parametrize(("width", "height"), [(80, 19), (140, 40)])
def test_a_bar_and_its_peak_stand_at_their_labels(width, height):
    design, traces, levels_db = rtbank.load(), Traces(31), np.full(31, -200.0)
    for time_s, level_db in (0, -20), (1, -60):
        levels_db = np.where(np.arange(31) == 17, level_db, levels_db)
        traces.add(levels_db, time_s)
    lines = drawn(design, width, height, traces)
    axis = next(row for row, line in enumerate(lines) if "Hz" in line)
    column = lines[axis].index(" 1k ") + 1
    marks = {line.split()[0]: line[column] for line in lines[: axis - 1] if "┈" in line}
    assert marks == {"0": "┈", "-20": "─", "-40": "┈", "-60": "▄", "-80": "█"}
    assert sum("─" in line for line in lines[: axis - 1]) == 1
    assert lines[axis + 1][column] != " "
    assert lines[axis + 1][column - 8] == " "


@given(st.integers(24, 250), st.integers(6, 70), st.sampled_from(["octave", "semitone"]))
def test_the_chart_fits_any_window(width, height, preset):
    design = rtbank.load(preset)
    traces = Traces(design.band_count)
    traces.add(np.linspace(-200, 30, design.band_count), 0)
    lines = drawn(design, width, height, traces)
    assert len(lines) == height
    assert max(map(len, lines)) <= width


def test_peaks_hold_and_then_fall_and_history_is_bounded():
    traces, peaks_db = Traces(1), []
    for time_s, level_db in (0, -10), (1.5, -70), (2.5, -70), (1e6, -70):
        traces.add(np.array([level_db], float), time_s)
        peaks_db.append(traces.peaks_db[0])
    assert peaks_db == [-10, -10, -30, -70]
    assert len(traces.rows) == traces.rows.maxlen


EDITS = ["merged", "split", "widened", "narrowed", "unmerged", -1, 1, 3]


@given(st.integers(1, 9), st.lists(st.sampled_from(EDITS), min_size=20, max_size=40))
def test_any_keys_leave_each_band_in_one_group(band_count, edits):
    selection = Selection(check_groups(None, band_count), 0, band_count)
    for edit in edits:
        selection = selection.moved(edit) if isinstance(edit, int) else getattr(selection, edit)()
        assert sum(selection.groups, ()) == tuple(range(band_count))
        assert selection.group


@asynchronous
async def test_a_limit_shows_its_margin_and_turns_red(tmp_path):
    x = sine(1000, 96_000, amplitude=2**0.5) * np.repeat([0.01, 0.5], 48_000)
    viewer = Viewer(tmp_path / "a.wav", x, metrics="LAeq5s")
    viewer.app.show_limits(Limits(viewer.meter, (Limit.parse("LAeq5s=-30"),)))
    async with viewer:
        assert "limit -30  margin 10.0 dB  can hold -30.0" in await viewer.look(after_s=1)
        assert "19.2 dB OVER" in await viewer.look(after_s=0.5)
        segments = (s for strip in viewer.app.screen._compositor.render_strips() for s in strip)
        over = next(segment for segment in segments if "dB OVER" in segment.text)
        assert over.style.bgcolor.get_truecolor().hex == ALARM
