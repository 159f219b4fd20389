"""Measures a recording in parts, each on a meter that has settled on the audio before it.

The parts depend on the audio's length and the settings alone, so the result is the same on any
number of threads, and however the audio is cut into files.
"""

import dataclasses
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rtbank.analysis import edges, rows
from rtbank.analysis.offsets import HEAD_S, find_offsets
from rtbank.analysis.rows import Grid, Piece, Row, Run
from rtbank.metering.filters import ringing_s
from rtbank.metering.meter import Meter
from rtbank.metering.metrics import Metric
from rtbank.metering.sums import FLOOR_DBFS, LevelSums
from rtbank_designs.standards.weighting import TIME_CONSTANTS_S
from rtbank_designs.support.arrays import Reals
from rtbank_kernels.engine.meter.sums import BLOCK, INTERVAL, WHOLE

BLOCK_SAMPLES = 1 << 17

_TIME_CONSTANTS_TO_FLOOR = -FLOOR_DBFS / (10 * math.log10(math.e))
_RINGINGS_TO_FLOOR = 4
_ROWS_PER_READING = 256
_LEAST_RINGING_S = 0.1  # for the weightings, and for wide bands with steep sides
_PREDICTED_S = 0.5, 4.0
_EDGE_SAMPLES = 1 << 22
_FADE_S = 0.05


class Part(NamedTuple):
    """Frames of the recording. Those from `start` to `end` are measured."""

    edge: int
    """Where the audio begins, after a gap or at all."""
    lead_in: int
    """Where the meter begins to hear it."""
    windows_start: int
    """Where rolling levels and takts begin to."""
    start: int
    end: int | None
    """None is the end of the audio."""


class Job(NamedTuple):
    """What the parts of one recording share."""

    grid: Grid
    clip_level: float
    start_edge: str
    end_edge: str


@dataclasses.dataclass
class Measured:
    """The result of one part."""

    offsets: Reals
    spans: list[tuple[int, LevelSums]] = dataclasses.field(default_factory=list)
    """The first frame and the sums of each stretch between cuts."""
    rows: list[Row] = dataclasses.field(default_factory=list)
    invalid_samples: int = 0
    starts_running: list[bool] | None = None
    ends_running: list[bool] | None = None


def lead_in_frames(meter: Meter, metrics: Iterable[Metric]) -> tuple[int, int]:
    """After the first count, nothing earlier shows in any level. The second is for windows."""
    memory_s = max([TIME_CONSTANTS_S[meter.time_weighting], *(m.memory_s for m in metrics)])
    settling_s = max(_TIME_CONSTANTS_TO_FLOOR * memory_s, _RINGINGS_TO_FLOOR * _ringing_s(meter))
    window_s = max((metric.window_s + 1 for metric in metrics if metric.window_s), default=0)
    return math.ceil(settling_s * meter.sample_rate), math.ceil(window_s * meter.sample_rate)


def plan(whole: Part, length: int, lead_in: tuple[int, int], grid: Grid) -> list[Part]:
    """`whole` in parts. `length` is 0 if there can be but one.

    Both their number and their length grow with the recording's, and the lead-ins' share falls.
    """
    count, starts = 1 << int(math.log2(max(length / sum(lead_in) / 2, 1)) / 2), [whole.start]
    for number in range(1, count):
        start = _on_block(whole.start + length * number // count, whole.edge)
        starts.append(
            grid.interval(start).start if 0 < grid.step_frames < length / count / 2 else start
        )
    parts = []
    for start, end in zip(starts, [*starts[1:], whole.end], strict=True):
        windows_start = max(start - lead_in[1], whole.start)
        first = _on_block(max(windows_start - lead_in[0], whole.edge), whole.edge)
        parts.append(Part(whole.edge, first, windows_start, start, end))
    return parts


def head_of(blocks: Iterator[Reals], meter: Meter) -> tuple[Reals, Iterator[Reals]]:
    """The audio from which a start is judged, and the blocks after it."""
    frames, taken = _edge_frames(meter), [np.zeros((0, meter.channels), np.float32)]
    while sum(map(len, taken)) < frames and (block := next(blocks, None)) is not None:
        taken.append(block)
    head = taken[1] if len(taken) == 2 else np.concatenate(taken)
    return head[:frames], itertools.chain([head[frames:]], blocks)


def measure(
    meter: Meter,
    blocks: Iterator[Reals],
    part: Part,
    job: Job,
    offsets: Reals | None,
    done: Callable[[int], None],
) -> Measured:
    """Run blocks that begin at `part.lead_in` through a fresh meter. `done` is told of each.

    Without `offsets`, they are found from the first blocks.
    """
    head, blocks = head_of(blocks, meter)
    result = Measured(find_offsets(head, meter.sample_rate) if offsets is None else offsets)
    if not len(head):
        return result
    meter.set_input(result.offsets, job.clip_level)
    meter.new_span()
    if part.lead_in == part.edge:
        result.starts_running = _start(meter, head, result.offsets, job.start_edge)
    else:
        head = _faded(head, part.start - part.lead_in, result.offsets, meter.sample_rate)
    audio = _Audio(meter, itertools.chain([head], blocks), part.lead_in)
    audio.play(part.windows_start)
    meter.restart(part.windows_start - job.grid.first_frame)
    audio.play(part.start)
    unmeasured, end = meter.invalid_samples, math.inf if part.end is None else part.end
    while audio.position < end and audio.has_more():
        _measure_span(audio, end, job.grid, result, done)
    result.invalid_samples = meter.invalid_samples - unmeasured
    if part.end is None and result.spans:
        tail = audio.tail()[::-1]
        result.ends_running = edges.judge(tail, result.offsets, meter.sample_rate, job.end_edge)
        if not all(result.ends_running):
            _ring_out(meter, result)
    return result


class _Audio:
    """Feeds blocks to a meter up to any frame, and keeps the latest."""

    def __init__(self, meter: Meter, blocks: Iterator[Reals], position: int) -> None:
        self.meter, self.position, self._blocks = meter, position, filter(len, blocks)
        self._rest: Reals = np.zeros(0)
        self._latest, self._kept_frames = deque[Reals](), 0

    def has_more(self) -> bool:
        if not len(self._rest) and (block := next(self._blocks, None)) is not None:
            self._rest, self._kept_frames = block, self._kept_frames + len(block)
            self._latest.append(block)
            while self._kept_frames - len(self._latest[0]) >= _edge_frames(self.meter):
                self._kept_frames -= len(self._latest.popleft())
        return bool(len(self._rest))

    def play(self, end: float, done: Callable[[int], None] = lambda frames: None) -> None:
        while self.position < end and self.has_more():
            block, self._rest = np.split(
                self._rest, [int(min(end - self.position, len(self._rest)))]
            )
            self.meter.process(block)
            self.position += len(block)
            done(len(block))

    def tail(self) -> Reals:
        return np.concatenate(self._latest)[-_edge_frames(self.meter) :]


def _measure_span(
    audio: _Audio, end: float, grid: Grid, result: Measured, done: Callable[[int], None]
) -> None:
    """Up to the next cut. The rest of an interval that has begun is a span of its own."""
    meter, start, count = audio.meter, audio.position, 0
    end, first = min(end, grid.next_cut(start)), grid.interval(start) if grid.interval_s else None
    has_rows = first is not None and first.start == start
    meter.new_span(grid.interval_s if has_rows else None, grid.phase(start))
    if not has_rows:
        audio.play(min(end, first.stop) if first else end, done)
    while has_rows and audio.position < end and audio.has_more():
        audio.play(min(end, audio.position + int(_ROWS_PER_READING * grid.step_frames)), done)
        (run,) = meter.interval_sums()
        rows.require_room(count := count + len(run.values), meter.channels * meter.band_count)
        if len(run.values):
            rows.add(result.rows, Run(run, start))
    result.spans.append((start, meter.sums().copy()))
    if first and (last := meter.sums(INTERVAL if has_rows else WHOLE).copy()).frames:
        begin = audio.position - int(last.frames)
        is_ended = audio.position == grid.interval(begin).stop
        rows.add(result.rows, Piece(last, begin, audio.position, grid.number(begin), is_ended))


def _start(meter: Meter, head: Reals, offsets: Reals, choice: str) -> list[bool]:
    """Let the filters settle on what came before each channel that is running."""
    rate = meter.sample_rate
    if any(running := edges.judge(head, offsets, rate, choice)):
        frames = min(
            np.clip(_ringing_s(meter), *_PREDICTED_S) * rate, _EDGE_SAMPLES / meter.channels
        )
        meter.process(
            edges.lead_in(head, offsets, running, rate, math.ceil(frames / BLOCK) * BLOCK)
        )
        meter.restart(settled=False)
    return running


def _faded(head: Reals, lead_in: int, offsets: Reals, sample_rate: int) -> Reals:
    """A running meter would not have heard the click with which its audio begins."""
    frames = min(round(_FADE_S * sample_rate), lead_in // 4, len(head))
    gains = np.sin(np.linspace(0, np.pi / 2, frames))[:, None] ** 2
    with np.errstate(invalid="ignore"):
        head[:frames] = offsets + gains * (head[:frames] - offsets)
    return head


def _ring_out(meter: Meter, result: Measured) -> None:
    """Add what the filters give out after the end, in the channels that are at rest there."""
    meter.set_input(0, math.inf)
    meter.new_span()
    frames = math.ceil(max(_ringing_s(meter), _LEAST_RINGING_S) * meter.sample_rate) + BLOCK
    silence = np.zeros((max(BLOCK_SAMPLES // meter.channels, 1), meter.channels), np.float32)
    for start in range(0, frames, len(silence)):
        meter.process(silence[: frames - start])
    ringing, each_s = meter.sums(), ringing_s(meter.design.edges_hz)
    ringing.values[result.ends_running] = 0
    memories_s = np.array([each_s[list(group)].max() for group in meter.groups])
    ringing.add_as_ringing([result.spans[-1][1].values], memories_s)
    if result.rows:
        ringing.add_as_ringing(rows.latest_values(result.rows), memories_s)


def _on_block(frame: int, edge: int) -> int:
    """So that chunks and lower rates fall as in a single run."""
    return frame - (frame - edge) % BLOCK


def _edge_frames(meter: Meter) -> int:
    return min(round(HEAD_S * meter.sample_rate), _EDGE_SAMPLES // meter.channels)


def _ringing_s(meter: Meter) -> float:
    return float(ringing_s(meter.design.edges_hz).max())
