"""Band levels: time-weighted, equivalent and maximum."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtbank.bands import BandProcessor, GroupsLike
from rtbank.loading import DEFAULT_PRESET, DesignLike
from rtbank.processor import kernel_module
from rtbank_designs.base import BankDesign, SubbandDesign
from rtbank_designs.groups import Groups, check_groups
from rtbank_designs.standards.weighting import FREQUENCY_WEIGHTINGS, TIME_CONSTANTS_S, sections
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import DesignError
from rtbank_kernels.engine import bank, meter, mixer
from rtbank_kernels.engine.sample_and_hold import build_hold_taps
from rtbank_kernels.native.handover import Mailbox
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Taps

FLOOR_DBFS = -200.0

_CHUNKS_PER_S = 650  # or more, so that the Fast level of a click errs by at most 0.03 dB


class Readings(NamedTuple):
    """Levels from one instant: (channels, bands), and (channels,) for the broadband totals."""

    levels_db: Reals
    leq_db: Reals
    max_db: Reals
    total_level_db: Reals
    total_leq_db: Reals
    total_max_db: Reals


class _Choice(NamedTuple):
    """A meter's settings, which change together or not at all."""

    groups: Groups
    bands: tuple[bank.Feeder, mixer.Mix]
    weighting: str
    time_weighting: str
    sections: Reals


class Meter(BandProcessor):
    """Measures each band's level. It only listens: in a `Chain` the audio passes on.

    Parameters
    ----------
    design
        A design, a preset's name (at 48 kHz) or the path of a saved design.
    weighting
        "A", "C" or "Z" (none), applied before the bands and to the total.
    time_weighting
        "fast" (0.125 s) or "slow" (1 s), for `levels_db` and `max_db`.
    channels
        Channels of input.
    dtype
        The precision of the filters. Sums over time are float64 either way.
    full_scale_db_spl
        The sound pressure level of a signal with RMS 1.0. Without it, levels are in dBFS.
    """

    def __init__(
        self,
        design: DesignLike = DEFAULT_PRESET,
        weighting: str = "Z",
        time_weighting: str = "fast",
        *,
        channels: int = 1,
        dtype: DTypeLike = "float32",
        full_scale_db_spl: float | None = None,
    ) -> None:
        super().__init__(design, dtype, channels)
        if full_scale_db_spl is not None:
            full_scale_db_spl = checks.number("full_scale_db_spl", full_scale_db_spl, -100, 300)
        self.full_scale_db_spl = full_scale_db_spl
        weightings = self._checked(weighting, time_weighting)
        self._taps = [self._build_taps() for _ in range(self.channels)]
        self._chunk_frames = min(MAX_FRAMES, self.sample_rate // _CHUNKS_PER_S)
        self._feeder = bank.build_feeder(self._taps, self._chunk_frames)
        groups = check_groups(None, self.design.band_count)
        choice = _Choice(groups, self._plan(groups), *weightings)
        reading = np.zeros((self.channels, 4, len(groups) + 1))
        self._mailbox = Mailbox(self._settings(choice, reading), note=choice)
        self._kernel = meter.build(self._mailbox)

    @property
    def makes_audio(self) -> bool:
        return False

    @property
    def groups(self) -> Groups:
        return self._choice.groups

    @property
    def weighting(self) -> str:
        """The frequency weighting in use."""
        return self._choice.weighting

    @property
    def time_weighting(self) -> str:
        """The time weighting in use."""
        return self._choice.time_weighting

    @property
    def unit(self) -> str:
        """The unit of all levels: "dBFS" or "dB SPL"."""
        return "dBFS" if self.full_scale_db_spl is None else "dB SPL"

    @property
    def levels_db(self) -> Reals:
        """The time-weighted level now, shape (channels, bands)."""
        return self.readings().levels_db

    @property
    def leq_db(self) -> Reals:
        """The level of the mean square since the start or `restart`, shape (channels, bands)."""
        return self.readings().leq_db

    @property
    def max_db(self) -> Reals:
        """The greatest time-weighted level in that time, shape (channels, bands)."""
        return self.readings().max_db

    @property
    def total_level_db(self) -> Reals:
        """`levels_db` of the whole signal, shape (channels,)."""
        return self.readings().total_level_db

    @property
    def total_leq_db(self) -> Reals:
        """`leq_db` of the whole signal, shape (channels,)."""
        return self.readings().total_leq_db

    @property
    def total_max_db(self) -> Reals:
        """`max_db` of the whole signal, shape (channels,)."""
        return self.readings().total_max_db

    def readings(self) -> Readings:
        """All levels, from the end of the same block."""
        level, energy, greatest, frames = self._reading().swapaxes(0, 1)
        mean_squares = np.array([level, energy / np.maximum(frames, 1), greatest])
        levels = 10 * np.log10(np.maximum(mean_squares, 10 ** (FLOOR_DBFS / 10)))
        levels += self.full_scale_db_spl or 0
        return Readings(*levels[..., :-1], *levels[..., -1])

    def process(self, x: ArrayLike) -> None:  # type: ignore[override]
        """Measure `(frames,)` or `(frames, channels)`."""
        self._run(self.entry(), self._check_audio(x), None)

    def merge(self, groups: GroupsLike) -> None:
        """As `Bank.merge`. A band that was there before keeps its readings; a new one starts."""
        checked = check_groups(groups, self.design.band_count)
        bands = self._plan(checked)
        with self._control:
            before = {group: band for band, group in enumerate(self.groups)}
            origins = np.array([*(before.get(group, -1) for group in checked), self.band_count])
            reading = self._reading()[..., origins] * (origins >= 0)
            self._choose(self._choice._replace(groups=checked, bands=bands), reading)

    def set_weighting(
        self, weighting: str | None = None, time_weighting: str | None = None
    ) -> None:
        """Change either weighting. If that is a change, Leq and the maximum start again."""
        with self._control:
            before = self._choice
            chosen = self._checked(
                before.weighting if weighting is None else weighting,
                before.time_weighting if time_weighting is None else time_weighting,
            )
            if chosen[:2] != (before.weighting, before.time_weighting):
                self._restart(_Choice(before.groups, before.bands, *chosen))

    def restart(self) -> None:
        """Start Leq and the maximum again. The filters and the time-weighted level go on."""
        with self._control:
            self._restart(self._choice)

    def stream_kernel(self) -> Kernel:
        return self._kernel

    def _reading(self) -> Reals:
        with self._control:
            return self._mailbox.latest.snapshot.read()[..., : self.band_count + 1]

    @property
    def _choice(self) -> _Choice:
        choice: _Choice = self._mailbox.note
        return choice

    def _checked(self, weighting: str, time_weighting: str) -> tuple[str, str, Reals]:
        weighting, time_weighting = check_weightings(weighting, time_weighting)
        return weighting, time_weighting, sections(weighting, self.sample_rate)

    def _restart(self, choice: _Choice) -> None:
        reading = self._reading()
        reading[:, [meter.ENERGY, meter.GREATEST, meter.FRAMES]] = 0
        self._choose(choice, reading)

    def _choose(self, choice: _Choice, reading: Reals) -> None:
        self._mailbox.post(self._settings(choice, reading), choice)

    def _settings(self, choice: _Choice, reading: Reals) -> meter.Settings:
        time_constant_frames = TIME_CONSTANTS_S[choice.time_weighting] * self.sample_rate
        return meter.settings(*choice.bands, choice.sections, time_constant_frames, reading)

    def _build_taps(self) -> Taps:
        module = kernel_module(self.design)
        if isinstance(self.design, BankDesign):
            taps: Taps = module.build_taps(self.design, self.dtype, False)
            return taps
        assert isinstance(self.design, SubbandDesign)
        return build_hold_taps(
            module.build_analysis(self.design, self.dtype), self.design, self.dtype
        )

    def _plan(self, groups: Groups) -> tuple[bank.Feeder, mixer.Mix]:
        if isinstance(self.design, BankDesign):
            weights = self.design.band_weights(groups).real
        elif any(len(group) > 1 for group in groups):
            raise DesignError(
                f"the bands of a {self.design.family} design cannot be merged by summation. "
                "Use a design such as 'third-octave' or 'uniform-250hz'"
            )
        else:
            weights = np.eye(self.design.band_count)[:, [group[0] for group in groups]]
        feeder = bank.fused(self._feeder, self._taps, weights, 0, self._chunk_frames)
        return feeder, mixer.plan(self._taps[0], weights, 0)


def check_weightings(weighting: str, time_weighting: str) -> tuple[str, str]:
    """Both names, given in any case, as the meter spells them."""
    return (
        checks.choice("weighting", str(weighting).upper(), FREQUENCY_WEIGHTINGS),
        checks.choice("time_weighting", str(time_weighting).lower(), TIME_CONSTANTS_S),
    )
