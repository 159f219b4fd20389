"""A file in the studio, and the figures that `rtbank analyze` gives for the whole of it."""

import dataclasses
import threading
from concurrent.futures import CancelledError, Future
from typing import Any

import numpy as np

from rtbank.analysis.recording import analyze_file
from rtbank.analysis.settings import AnalysisSettings
from rtbank.hearing.ears import SAMPLE_RATES
from rtbank.io.reader import AudioReader
from rtbank.metering.levels import Levels
from rtbank.metering.meter import Meter
from rtbank.sources.file import LoopSource
from rtbank.text import printable
from rtbank_designs.support.errors import ArgumentError, Error, FileError


class Recording(LoopSource):
    """It starts paused. `calibration` is as for `analyze_file`. Making one reads the file."""

    def __init__(self, path: str, name: str, calibration: Any = None) -> None:
        super().__init__(path, printable(name))
        if not SAMPLE_RATES[0] <= self.sample_rate <= SAMPLE_RATES[1]:
            raise FileError(f"{self.name} is at {self.sample_rate} Hz; resample it to 8 to 192 kHz")
        self.paused, self._calibration = True, calibration
        self.levels: Future[Levels] = Future()
        """Those of the latest `analyse`."""
        try:
            with AudioReader(path) as reader:
                own, _ = AnalysisSettings.checked(calibration=calibration).for_recording(reader)
            scales = own.full_scale(self.file_channels)
        except ArgumentError as error:
            raise FileError(f"{self.name}: {error}") from error
        self.full_scales_db_spl: tuple[float, ...] | None = None
        """For each channel that is played."""
        if scales is not None:
            each = np.broadcast_to(scales, self.file_channels)[: self.channels]
            self.full_scales_db_spl, self.full_scale_db_spl = tuple(each.tolist()), float(min(each))

    @property
    def warnings(self) -> tuple[str, ...]:
        levels = self.levels
        found = levels.result().warnings if levels.done() and not levels.exception() else ()
        return tuple(dict.fromkeys([*super().warnings, *found]))

    def check(self) -> None:
        super().check()
        if self.levels.done():
            self.levels.result()

    def close(self) -> None:
        self.levels = Future()
        super().close()

    def analyse(self, meter: Meter) -> None:
        """Begin to measure the file as `meter` is set. An analysis that is under way ends."""
        centers_hz, is_merged = meter.design.centers_hz, meter.band_count < meter.design.band_count
        ranges_hz = [(centers_hz[group[0]], centers_hz[group[-1]]) for group in meter.groups]
        settings = {
            "merge_hz": ranges_hz if is_merged else None,
            "weighting": meter.weighting,
            "time_weighting": meter.time_weighting,
            "metrics": list(meter.metrics),
            "calibration": self._calibration,
        }
        future = self.levels = Future()
        future.set_running_or_notify_cancel()

        def go_on(fraction: float | None) -> None:
            if self.levels is not future:
                raise CancelledError

        def run() -> None:
            try:
                found = analyze_file(self.path, meter.design, progress=go_on, threads=1, **settings)
                warnings = tuple(text.replace(self.path, self.name) for text in found.warnings)
                future.set_result(dataclasses.replace(found, file=self.name, warnings=warnings))
            except (Error, CancelledError) as error:
                future.set_exception(FileError(str(error).replace(self.path, self.name)))

        threading.Thread(target=run, name="analysis", daemon=True).start()
