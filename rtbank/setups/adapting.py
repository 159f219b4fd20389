"""Fits a set-up to the channels of an input, and makes one with a hearing aid safe to wear."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtbank.engine.blocks import Gain, Limiter, Mix
from rtbank.engine.chain import Chain, Series
from rtbank.engine.graph import Stack
from rtbank.engine.parameters import Assumed
from rtbank.engine.processor import Processor
from rtbank.hearing import staging
from rtbank.hearing.aid import HearingAid
from rtbank.hearing.loss import HearingLoss
from rtbank.hearing.parameters import VOLUME
from rtbank.setups.loading import SetupFile
from rtbank.setups.panel import Panel, literal
from rtbank.text import counted
from rtbank_designs.support.errors import ArgumentError, DesignError


class Adapted(NamedTuple):
    """Run `processor`, and control the set-up in it through `panel`. Show the `notes`."""

    processor: Processor
    panel: Panel
    notes: list[str]


def adapted(
    file: SetupFile, sample_rate: int | None, channels: int | None, changes: Mapping[str, str]
) -> Adapted:
    """The set-up for this input, with the typed values of `changes` in place of its own."""
    setup = _built(file, sample_rate, channels)
    found = {name: Panel(setup).find(name) for name in changes}
    fixed = {name: pair for name, pair in found.items() if not pair[1].live}
    for name, (part, parameter) in fixed.items():
        file.change(part, parameter.name, literal(changes[name]))
    setup = _built(file, sample_rate, channels) if fixed else setup
    for name, text in changes.items():
        if name not in fixed:
            Panel(setup).set(name, text)
    setup.reset()
    notes = [
        f"{aid.name} takes full scale as {scale:g} dB SPL. Set this with its full_scale_db_spl"
        for aid in aids_in(setup)
        if isinstance(scale := aid.full_scale_db_spl, Assumed)
    ]
    if channels is None or channels == setup.channels:
        return Adapted(setup, Panel(setup), notes)
    if channels == 1:
        spread = Mix(np.ones((setup.channels, 1)), setup.sample_rate)
        note = f"the input's one channel goes to each of the set-up's {setup.channels}"
        return Adapted(Chain(spread, setup), Panel(setup), [*notes, note])
    if setup.channels > 1 or setup.output_ears != ("either",):
        raise ArgumentError(
            f"{file.path} takes {counted(setup.channels, 'channel')}, and the input has "
            f'{channels}. Start the set-up with a part of kind = "mix", or change its channels'
        )
    copies = [setup, *(setup.copy() for _ in range(1, channels))]
    for copy in copies[1:]:
        for member in copy._members():
            member.given_name = None  # no two parts may share one
    note = "the set-up is for one channel, so each channel has a copy of it"
    return Adapted(Stack(*copies), Panel(*copies), [*notes, note])


def _built(file: SetupFile, sample_rate: int | None, channels: int | None) -> Processor:
    """For `channels` if its parts allow. Nothing tells whether a user's function would."""
    if channels not in (None, file.channels) and not (file.scripts and file.channels):
        with suppress(ArgumentError, DesignError):  # other faults are raised again below
            if (setup := file.build(sample_rate, channels)).channels == channels:
                return setup
    return file.build(sample_rate)


def aids_in(processor: Processor) -> list[HearingAid]:
    """The hearing aids among its parts, itself included."""
    return [member for member in processor._members() if isinstance(member, HearingAid)]


def made_safe(setup: Adapted, chosen: Collection[str] = ()) -> Adapted:
    """Start each aid at a safe volume, and let nothing after it pass its ceiling.

    A volume among the `chosen` parameters stays as it is.
    """
    processor, panel, notes = setup.processor, setup.panel, list(setup.notes)
    kept = [part for part, p in map(panel.find, chosen) if p.name == VOLUME.name]
    gains = (part for part in panel.parts.values() if isinstance(part, Gain))
    boost_db = sum(max(gain.gain_db, 0) for gain in gains)
    for aid in aids_in(panel.setup):
        loss = _loss_after(aid, panel.setup)
        last, volume_db = loss or aid, aid.volume_db + (loss.volume_db if loss else 0)
        excess_db = volume_db + boost_db - staging.safe_volume_db(aid, loss)
        if excess_db > 0 and aid not in kept and last not in kept:
            name = next(start for start, part in panel.parts.items() if part is last) + VOLUME.name
            saved_db = last.volume_db
            panel.set(name, max(saved_db - excess_db, VOLUME.low))
            notes.append(f"for safety {name} starts at {last.volume_db:g}, not {saved_db:g}")
    if aids := aids_in(processor):
        ceiling_dbfs, *others = sorted(aid.ceiling_dbfs for aid in aids)
        if processor.ceiling_dbfs is None or processor.ceiling_dbfs > max([ceiling_dbfs, *others]):
            rate, channels = processor.sample_rate, processor.output_channels
            processor = Chain(processor, Limiter(ceiling_dbfs, rate, channels))
            notes.append(f"a limiter was added last, to keep the aid's {ceiling_dbfs:g} dBFS")
    processor.reset()
    return Adapted(processor, panel, notes)


def _loss_after(aid: HearingAid, setup: Processor) -> HearingLoss | None:
    chains = (member.parts for member in setup._members() if isinstance(member, Series))
    heard = ([part for part in parts if part.makes_audio] for parts in chains)
    after = (second for parts in heard for first, second in pairwise(parts) if first is aid)
    return next((part for part in after if isinstance(part, HearingLoss)), None)
