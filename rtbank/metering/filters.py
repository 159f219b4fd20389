"""A meter's running filter banks, and the columns of the sums that they fill."""

from typing import Any, NamedTuple

import numpy as np

from rtbank.engine.processor import kernel_module
from rtbank_designs.base import BankDesign, Design, SubbandDesign
from rtbank_designs.groups import Groups
from rtbank_designs.multirate import tiers
from rtbank_designs.multirate.merges import Merges, Output, Sum
from rtbank_designs.multirate.tiers import Tier
from rtbank_designs.standards.weighting import sections
from rtbank_designs.support.arrays import Integers, Reals
from rtbank_designs.support.errors import DesignError
from rtbank_kernels.engine.meter import halving, squares, weighting
from rtbank_kernels.engine.meter.bands import CHUNKS, Bands
from rtbank_kernels.engine.meter.sums import BLOCK, BLOCK_STRIDE, LANES
from rtbank_kernels.engine.sample_and_hold import build_hold_taps
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import BATCH, LEAST_ROW_FRAMES, Kernel, Taps
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import padded

_CHUNKS_PER_S = 650  # or more, so that the Fast level of a click errs by at most 0.03 dB
_RINGING_CYCLES = 8.0
_SETTLING_SHARE = 0.5


class _Running(NamedTuple):
    tier: Tier
    channels: list[Taps]


def ringing_s(edges_hz: Reals) -> Reals:
    """The time in which each of these bands gives out nearly all that it has taken in."""
    return _RINGING_CYCLES / np.maximum(np.diff(edges_hz)[:, 0], 0.05)


class Filters:
    """The tiers of `design` for each channel. In float64 there is one, at the input rate."""

    def __init__(self, design: Design, dtype: np.dtype[Any], channels: int, position: Array):
        self._design, self._dtype, self._position = design, dtype, position
        self._channels = range(channels)
        self.chunk_shift = (
            int(np.clip(design.sample_rate // _CHUNKS_PER_S, 1, BLOCK)).bit_length() - 1
        )
        most_factor = 2**self.chunk_shift // LEAST_ROW_FRAMES if dtype == np.float32 else 1
        most_bands = getattr(kernel_module(design), "TIER_BANDS", None)
        self.tiers, half_bands = tiers.plan(design, most_factor, LANES, most_bands)
        self._running = [self._start(tier) for tier in self.tiers]
        self._halvers = (
            halving.build([*half_bands], position, dtype, channels) if half_bands else []
        )
        self._weighted = memory.scratch((min(channels, BATCH), BLOCK_STRIDE), dtype)
        self._signals = memory.scratch((1 + len(half_bands), BLOCK), dtype)

    def weightings(self, name: str) -> list[Kernel]:
        """Each channel's filter for a frequency weighting, or none for Z."""
        rows = sections(name, self._design.sample_rate)
        return weighting.build(
            rows, self._position, self._dtype, len(self._channels) * bool(len(rows))
        )

    def bands(self, groups: Groups, weightings: list[Kernel]) -> tuple[Bands, Integers]:
        """What the kernel runs for these groups, and the column of each."""
        merges = Merges(self._design, self.tiers, groups)
        running = [*self._running, *map(self._start, merges.crossovers)]
        columns, sources, width = dict[Output | Sum, int](), [], 0
        for source in range(len(running)):
            own = merges.outputs(source)
            columns |= {output: width + index for index, output in enumerate(own)}
            sources.append((width, own))
            # A tier that no group needs still runs, so that the next merge finds it settled.
            width += padded(-(-(len(own) or 1) // LANES) * LANES, self._dtype)
        sums = dict.fromkeys(term.sum for term in merges.terms)
        columns |= {own: width + index for index, own in enumerate(sums)}
        width += padded(len(sums), self._dtype)
        total_column = min({*range(width + 1)} - {*columns.values()})
        scales = np.zeros(max(width, padded(total_column + 1, self._dtype)))
        table, kernels, batches, now = list[tuple[int, ...]](), [], [], int(self._position[0])
        settled = memory.state(len(running), np.int64)
        for link in range(len(self.tiers), len(running)):
            settled[link] = now + self._settling_frames(running[link].tier, now)
        for (tier, channels), (column, own), end in zip(running, sources, settled, strict=True):
            weights = self._weights(tier, own)
            shift = self.chunk_shift - tier.halvings
            fade_frames = max(int(end) - now, 0) // 2 >> tier.halvings
            squarers, factors = squares.build(channels, weights, len(scales), shift, fade_frames)
            scales[column : column + len(factors)] = 2**tier.halvings * factors
            # A crossover may have started within a row, and lower rates are not kept for a batch.
            is_fit = len(table) < len(self.tiers) and not tier.halvings
            joined = _batches(channels[0], squarers, CHUNKS * len(scales)) if is_fit else []
            table.append((tier.halvings, column, bool(joined)))
            kernels.append(squarers)
            batches += [joined] if joined else []
        return Bands(
            weightings=weightings,
            halvers=self._halvers,
            kernels=[kernel for channel in zip(*kernels, strict=True) for kernel in channel],
            batches=[kernel for batch in zip(*batches, strict=True) for kernel in batch],
            tiers=np.array(table, np.int64),
            scales=memory.constant(scales),
            total_column=total_column,
            terms=np.array(
                [(columns[t.output], columns[t.sum], t.link) for t in merges.terms], np.int64
            ).reshape(-1, 3),
            term_gains=np.array([term.gain for term in merges.terms], np.float64),
            settled=settled,
            chunk_shift=self.chunk_shift,
            weighted=self._weighted,
            signals=self._signals,
        ), np.array([columns[reading] for reading in merges.readings])

    def _start(self, tier: Tier) -> _Running:
        return _Running(tier, [_build_taps(tier.design, self._dtype) for _ in self._channels])

    def _weights(self, tier: Tier, outputs: list[Output]) -> Reals:
        """Shape (taps, outputs); with no outputs, one column of zeros."""
        groups = tuple(tuple(b - tier.bands.start for b in output.bands) for output in outputs)
        weights = _band_weights(tier.design, groups or ((0,),)) * bool(groups)
        if len(self.tiers) > 1 and len(weights) == len(tier.bands):
            # Where the taps are the bands, a part keeps the gains that it has in the whole merge.
            for column, (_, bands, group) in enumerate(outputs):
                gains = _band_weights(self._design, (tuple(group),))
                weights[groups[column], column] = gains[bands, 0]
        return weights

    def _settling_frames(self, crossover: Tier, now: int) -> int:
        """At the start of a stream, a crossover bank is as settled as the tiers."""
        settling_s = _SETTLING_SHARE * ringing_s(self._design.edges_hz[crossover.bands]).max()
        return int(settling_s * self._design.sample_rate) if now else 0


def _build_taps(design: Design, dtype: np.dtype[Any]) -> Taps:
    module = kernel_module(design)
    if isinstance(design, SubbandDesign):
        return build_hold_taps(module.build_analysis(design, dtype), design, dtype)
    taps: Taps = module.build_taps(design, dtype, False)
    return taps


def _batches(taps: Taps, squarers: list[Kernel], slot_size: int) -> list[Kernel]:
    """A kernel for each whole batch of channels, if the family has one."""
    firsts = range(0, len(squarers) - BATCH + 1, BATCH)
    batches = (squarers[first : first + BATCH] for first in firsts)
    offers = (taps.batch and taps.batch(own, BLOCK_STRIDE, slot_size) for own in batches)
    return [kernel for kernel in offers if kernel]


def _band_weights(design: Design, groups: Groups) -> Reals:
    if isinstance(design, BankDesign):
        return design.band_weights(groups).real
    if any(len(group) > 1 for group in groups):
        raise DesignError(
            f"the bands of a {design.family} design cannot be merged by summation. "
            "Use a design such as 'third-octave' or 'uniform-250hz'"
        )
    return np.eye(design.band_count)[:, [group[0] for group in groups]]
