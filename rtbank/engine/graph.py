"""Processors side by side: on the same channels, or each on its own."""

from abc import abstractmethod
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from rtbank.engine import full_scale
from rtbank.engine.chain import Composite, check_parts
from rtbank.engine.parameters import Parameter, declare
from rtbank.engine.processor import MAX_CHANNELS, Processor
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.engine import blocks, branches, chain

_ALIGN = Parameter("align", "Delay each branch to line up with the slowest.", True, "flag")


class _Branches(Composite):
    PARAMETERS = declare(_ALIGN)

    def __init__(self, *processors: Processor, align: bool = True) -> None:
        check_parts(processors)
        for part in processors:
            if part.sample_rate != processors[0].sample_rate:
                raise _unequal(processors[0], part, "runs at {0.sample_rate} Hz")
        routes = self._plan(processors)
        super().__init__(processors[0].sample_rate, routes[-1][0].stop, processors)
        self.processors, self._routes = processors, routes
        self._align: bool = _ALIGN.checked(align)
        checks.integer("output_channels", self.output_channels, 1, MAX_CHANNELS)
        delay_samples, lined_up = self.delay_samples, []
        for part, (inputs, outputs) in zip(processors, routes, strict=True):
            kernel, lag = part.stream_kernel(), max(delay_samples - part.delay_samples, 0)
            if outputs and (lag or not part.makes_audio):
                kernels = [kernel, blocks.build_delay(lag, len(outputs))]
                kernel = chain.build(kernels, [part.makes_audio, True], len(outputs))
            lined_up.append(branches.Branch(kernel, inputs, outputs))
        self._kernel = branches.build(lined_up, self.channels, self.output_channels)
        full_scale.share(self)

    @abstractmethod
    def _plan(self, parts: Sequence[Processor]) -> list[tuple[range, range]]:
        """The input and the output channels of each part."""

    @property
    def align(self) -> bool:
        """Whether the branches are lined up in time."""
        return self._align

    @property
    def output_channels(self) -> int:
        return max(outputs.stop for _, outputs in self._routes) or self.channels

    @property
    def delay_samples(self) -> int:
        delays = [part.delay_samples for part in self._heard] or [0]
        return max(delays) if self.align else min(delays)

    @property
    def _heard(self) -> list[Processor]:
        pairs = zip(self.parts, self._routes, strict=True)
        return [part for part, (_, outputs) in pairs if outputs]


class Parallel(_Branches):
    """Gives each processor the input, lines their outputs up in time, and adds them.

    One that only listens, such as a `Meter`, adds nothing. With `align=False` no branch is delayed.
    """

    @property
    def output_ears(self) -> tuple[str, ...]:
        named = {part.output_ears for part in self._heard} - {super().output_ears}
        return named.pop() if len(named) == 1 else super().output_ears

    @property
    def ceiling_dbfs(self) -> float | None:
        """A sum has none, even of limited branches."""
        return self._heard[0].ceiling_dbfs if len(self._heard) == 1 else None

    def _plan(self, parts: Sequence[Processor]) -> list[tuple[range, range]]:
        heard = [part for part in parts if part.makes_audio]
        for part in parts:
            if part.channels != parts[0].channels:
                raise _unequal(parts[0], part, "takes {0.channels} channels")
        for part in heard:
            if part.output_channels != heard[0].output_channels:
                raise _unequal(heard[0], part, "gives {0.output_channels} channels")
        return [(range(p.channels), range(p.output_channels * p.makes_audio)) for p in parts]


class Stack(_Branches):
    """Gives the first processor the first channels, and the next the next.

    Their outputs are put side by side, lined up in time unless `align=False`. The channels of one
    that only listens, such as a `Meter`, pass by it.
    """

    @property
    def output_ears(self) -> tuple[str, ...]:
        return tuple(ear for part in self.parts for ear in part.output_ears)

    @property
    def ceiling_dbfs(self) -> float | None:
        """The highest, if every part has one."""
        ceilings = [part.ceiling_dbfs for part in self.parts if part.ceiling_dbfs is not None]
        return max(ceilings) if len(ceilings) == len(self.parts) else None

    @property
    def full_scale_db_spl(self) -> Any:
        """One for each channel if they differ, and None unless every part has one."""
        scales = [part.full_scale_db_spl for part in self.parts]
        if any(scale is None for scale in scales):
            return None
        pairs = zip(scales, self.parts, strict=True)
        each = np.concatenate([np.broadcast_to(scale, part.channels) for scale, part in pairs])
        return tuple(each.tolist()) if np.ptp(each) else float(each[0])

    def _plan(self, parts: Sequence[Processor]) -> list[tuple[range, range]]:
        is_heard = any(part.makes_audio for part in parts)
        inputs = _in_turn([part.channels for part in parts])
        outputs = _in_turn([part.output_channels * is_heard for part in parts])
        return list(zip(inputs, outputs, strict=True))


def _in_turn(counts: list[int]) -> list[range]:
    return [range(*ends) for ends in pairwise(accumulate(counts, initial=0))]


def _unequal(first: Processor, other: Processor, fact: str) -> ArgumentError:
    return ArgumentError(
        f"{type(first).__name__} {fact.format(first)}, but the {type(other).__name__} beside it "
        f"{fact.format(other)}. Make them agree"
    )
