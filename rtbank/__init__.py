"""Real-time streaming audio filter banks."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from rtbank import design as design
from rtbank import moved
from rtbank.engine.loading import load as load
from rtbank.engine.loading import presets as presets
from rtbank.engine.loading import redesign as redesign
from rtbank_designs.base import Design as Design
from rtbank_designs.support.errors import ArgumentError as ArgumentError
from rtbank_designs.support.errors import BusyError as BusyError
from rtbank_designs.support.errors import DesignError as DesignError
from rtbank_designs.support.errors import DeviceError as DeviceError
from rtbank_designs.support.errors import EffectError as EffectError
from rtbank_designs.support.errors import Error as Error
from rtbank_designs.support.errors import FileError as FileError
from rtbank_designs.support.shortfalls import DesignWarning as DesignWarning

if TYPE_CHECKING:
    from rtbank.analysis import analyze_file as analyze_file
    from rtbank.analysis.batch import analyze_files as analyze_files
    from rtbank.analysis.decay import Decay as Decay
    from rtbank.analysis.decay import decay_file as decay_file
    from rtbank.analysis.decay import decay_files as decay_files
    from rtbank.analysis.room.sweep import make_sweep as make_sweep
    from rtbank.analysis.splitting import split_file as split_file
    from rtbank.devices.host import usable_sample_rate as usable_sample_rate
    from rtbank.devices.latency import RoundTrip as RoundTrip
    from rtbank.devices.latency import measure_round_trip as measure_round_trip
    from rtbank.devices.live import Live as Live
    from rtbank.effects.band import BandEffect as BandEffect
    from rtbank.effects.gain import GainEffect as GainEffect
    from rtbank.engine.bank import Bank as Bank
    from rtbank.engine.blocks import Delay as Delay
    from rtbank.engine.blocks import Gain as Gain
    from rtbank.engine.blocks import Limiter as Limiter
    from rtbank.engine.blocks import Mix as Mix
    from rtbank.engine.chain import Chain as Chain
    from rtbank.engine.equalizer import Equalizer as Equalizer
    from rtbank.engine.equalizer_files import load_equalizer as load_equalizer
    from rtbank.engine.graph import Parallel as Parallel
    from rtbank.engine.graph import Stack as Stack
    from rtbank.engine.parameters import Parameter as Parameter
    from rtbank.engine.parametric import ParametricEqualizer as ParametricEqualizer
    from rtbank.engine.processor import Processor as Processor
    from rtbank.engine.subbands import Subbands as Subbands
    from rtbank.hearing.aid import HearingAid as HearingAid
    from rtbank.hearing.audiogram import Audiogram as Audiogram
    from rtbank.hearing.feedback import FeedbackCanceller as FeedbackCanceller
    from rtbank.hearing.gain_table import GainTable as GainTable
    from rtbank.hearing.loss import HearingLoss as HearingLoss
    from rtbank.hearing.prescriptions import nal_r as nal_r
    from rtbank.hearing.tuned_canceller import TunedCanceller as TunedCanceller
    from rtbank.io.processing import process_file as process_file
    from rtbank.io.reader import AudioReader as AudioReader
    from rtbank.metering.calibration import Calibration as Calibration
    from rtbank.metering.levels import Levels as Levels
    from rtbank.metering.meter import Meter as Meter
    from rtbank.metering.microphone import Microphone as Microphone
    from rtbank.plots.design import design_figure as design_figure
    from rtbank.setups.loading import load_setup as load_setup
    from rtbank.setups.osc import OscServer as OscServer

__version__ = "0.3.0"

# Imported on first use, so that designing and listing do not wait for numba.
_LAZY = {
    "analyze_file": "analysis",
    "analyze_files": "analysis.batch",
    "Decay": "analysis.decay",
    "decay_file": "analysis.decay",
    "decay_files": "analysis.decay",
    "make_sweep": "analysis.room.sweep",
    "split_file": "analysis.splitting",
    "usable_sample_rate": "devices.host",
    "RoundTrip": "devices.latency",
    "measure_round_trip": "devices.latency",
    "Live": "devices.live",
    "BandEffect": "effects.band",
    "GainEffect": "effects.gain",
    "Bank": "engine.bank",
    "Delay": "engine.blocks",
    "Gain": "engine.blocks",
    "Limiter": "engine.blocks",
    "Mix": "engine.blocks",
    "Chain": "engine.chain",
    "Equalizer": "engine.equalizer",
    "load_equalizer": "engine.equalizer_files",
    "Parallel": "engine.graph",
    "Stack": "engine.graph",
    "Parameter": "engine.parameters",
    "ParametricEqualizer": "engine.parametric",
    "Processor": "engine.processor",
    "Subbands": "engine.subbands",
    "HearingAid": "hearing.aid",
    "Audiogram": "hearing.audiogram",
    "FeedbackCanceller": "hearing.feedback",
    "GainTable": "hearing.gain_table",
    "HearingLoss": "hearing.loss",
    "nal_r": "hearing.prescriptions",
    "TunedCanceller": "hearing.tuned_canceller",
    "process_file": "io.processing",
    "AudioReader": "io.reader",
    "Calibration": "metering.calibration",
    "Levels": "metering.levels",
    "Meter": "metering.meter",
    "Microphone": "metering.microphone",
    "design_figure": "plots.design",
    "load_setup": "setups.loading",
    "OscServer": "setups.osc",
}

if not TYPE_CHECKING:  # type checkers go by the imports above
    __all__ = [*_LAZY, "design", "load", "presets", "redesign"]
    __all__ += ["ArgumentError", "BusyError", "Design", "DesignError", "DesignWarning", "Error"]
    __all__ += ["DeviceError", "EffectError", "FileError"]

sys.meta_path.append(moved.Finder())


def __getattr__(name: str) -> Any:
    if f"rtbank.{name}" in moved.MODULES:
        return importlib.import_module(f"rtbank.{name}")
    if name not in _LAZY:
        raise AttributeError(f"module 'rtbank' has no attribute {name!r}")
    return getattr(importlib.import_module(f"rtbank.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_LAZY])
