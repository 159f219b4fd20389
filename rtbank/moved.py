"""Keeps the import paths of earlier releases working. Each gives the module where it now is."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MODULES = {
    "rtbank.band_names": "rtbank.engine.band_names",
    "rtbank.bands": "rtbank.engine.bands",
    "rtbank.bank": "rtbank.engine.bank",
    "rtbank.batch": "rtbank.analysis.batch",
    "rtbank.cache": "rtbank.engine.cache",
    "rtbank.calibration": "rtbank.metering.calibration",
    "rtbank.calibrator": "rtbank.metering.calibrator",
    "rtbank.chain": "rtbank.engine.chain",
    "rtbank.decay": "rtbank.analysis.decay",
    "rtbank.equalizer": "rtbank.engine.equalizer",
    "rtbank.hearing.sheets": "rtbank.text.sheets",
    "rtbank.io.backlog": "rtbank.devices.backlog",
    "rtbank.io.devices": "rtbank.devices.host",
    "rtbank.io.routing": "rtbank.devices.routing",
    "rtbank.io.stream": "rtbank.devices.stream",
    "rtbank.latency": "rtbank.devices.latency",
    "rtbank.levels": "rtbank.metering.levels",
    "rtbank.live": "rtbank.devices.live",
    "rtbank.loading": "rtbank.engine.loading",
    "rtbank.meter": "rtbank.metering.meter",
    "rtbank.metrics": "rtbank.metering.metrics",
    "rtbank.microphone": "rtbank.metering.microphone",
    "rtbank.parsing": "rtbank.text.parsing",
    "rtbank.processor": "rtbank.engine.processor",
    "rtbank.splitting": "rtbank.analysis.splitting",
    "rtbank.subbands": "rtbank.engine.subbands",
}


class Finder:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python makes an empty one, which `exec_module` replaces."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MODULES[module.__name__])
