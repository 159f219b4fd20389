"""Real-time streaming audio filter banks."""

import importlib
from typing import TYPE_CHECKING, Any

from rtbank import design as design
from rtbank.loading import load as load
from rtbank.loading import presets as presets
from rtbank.loading import redesign as redesign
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
    from rtbank.bank import Bank as Bank
    from rtbank.batch import analyze_files as analyze_files
    from rtbank.calibration import Calibration as Calibration
    from rtbank.chain import Chain as Chain
    from rtbank.decay import Decay as Decay
    from rtbank.decay import decay_file as decay_file
    from rtbank.effects.band import BandEffect as BandEffect
    from rtbank.effects.gain import GainEffect as GainEffect
    from rtbank.equalizer import Equalizer as Equalizer
    from rtbank.hearing.aid import HearingAid as HearingAid
    from rtbank.hearing.audiogram import Audiogram as Audiogram
    from rtbank.hearing.feedback import FeedbackCanceller as FeedbackCanceller
    from rtbank.hearing.gain_table import GainTable as GainTable
    from rtbank.hearing.loss import HearingLoss as HearingLoss
    from rtbank.io.processing import process_file as process_file
    from rtbank.latency import RoundTrip as RoundTrip
    from rtbank.latency import measure_round_trip as measure_round_trip
    from rtbank.levels import Levels as Levels
    from rtbank.live import Live as Live
    from rtbank.meter import Meter as Meter
    from rtbank.microphone import Microphone as Microphone
    from rtbank.processor import Processor as Processor
    from rtbank.splitting import split_file as split_file
    from rtbank.subbands import Subbands as Subbands

__version__ = "0.3.0"

# Imported on first use, so that designing and listing do not wait for numba.
_LAZY_MODULES = {
    "Audiogram": "hearing.audiogram",
    "BandEffect": "effects.band",
    "Bank": "bank",
    "FeedbackCanceller": "hearing.feedback",
    "GainEffect": "effects.gain",
    "measure_round_trip": "latency",
    "RoundTrip": "latency",
    "Chain": "chain",
    "Equalizer": "equalizer",
    "GainTable": "hearing.gain_table",
    "HearingAid": "hearing.aid",
    "HearingLoss": "hearing.loss",
    "Live": "live",
    "Meter": "meter",
    "process_file": "io.processing",
    "Calibration": "calibration",
    "Decay": "decay",
    "decay_file": "decay",
    "Microphone": "microphone",
    "Levels": "levels",
    "analyze_file": "analysis",
    "analyze_files": "batch",
    "split_file": "splitting",
    "Processor": "processor",
    "Subbands": "subbands",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module 'rtbank' has no attribute {name!r}")
    return getattr(importlib.import_module(f"rtbank.{_LAZY_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_LAZY_MODULES])
