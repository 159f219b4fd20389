"""Designs the shipped presets again, and says how far the files are from the result."""

import argparse
import math
from collections.abc import Sequence

from rtbank_designs import storage
from rtbank_designs.contract import Contract
from rtbank_designs.presets import SHIPPED_RATES, catalogue, shipped_path
from rtbank_designs.support.errors import Error
from rtbank_designs.workbench.measure import response_error_db

TOLERANCE_DB = -100.0
"""The largest difference in any band's complex response, relative to unit gain. Optimisers stop
at slightly different points on different processors."""


def difference_db(made: Contract, shipped: Contract) -> float:
    """How far two responses are apart; infinite unless the specifications are the same."""
    if (made.spec, made.band_count) != (shipped.spec, shipped.band_count):
        return math.inf
    return response_error_db(made, shipped)


def main(arguments: Sequence[str] | None = None) -> int:
    """Write the files, or with --check compare them only. Returns the exit status."""
    parser = argparse.ArgumentParser("python -m rtbank_designs.presets", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PRESET", help="all by default")
    parser.add_argument("--check", action="store_true", help="write nothing; fail if one differs")
    options, known = parser.parse_args(arguments), catalogue()
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"unknown preset {unknown[0]!r}; there are {', '.join(known)}")
    status = 0
    for name in options.names or known:
        for sample_rate in SHIPPED_RATES:
            made, path = known[name].make(sample_rate), shipped_path(name, sample_rate)
            try:
                change_db = difference_db(made, storage.load(path))
            except Error:
                change_db = math.inf
            verdict = "the same" if change_db <= TOLERANCE_DB else "DIFFERENT"
            print(f"{path.name}: {verdict} ({change_db:.0f} dB)", flush=True)
            if not options.check:
                storage.save(made, path)
            elif change_db > TOLERANCE_DB:
                status = 1
    return status
