"""Checks that a meter reads the same with 16-, 32- and 64-byte vectors, on any processor.

LLVM builds a vector that is too wide for this one from several that are not.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

REGISTERS = {16: 16, 32: 16, 64: 32}
TOLERANCE_DB = 0.05
BANKS = "third-octave", "butterworth-third-octave", "octave", "sixth-octave"
SPEECH = Path(os.environ.get("RTBANK_TEST_AUDIO", "")) / "recordings/speech-barnett-16k-mono.wav"


def sounds() -> dict[int, np.ndarray]:
    """By sample rate: speech if it is here, or else bursts of falling tones over a faint floor."""
    import soundfile
    from scipy import signal

    time_s = np.arange(48_000) / 16_000
    x = np.sin(9000 * np.sqrt(time_s % 0.23)) * np.exp(-40 * (time_s % 0.23)) / 4
    x = soundfile.read(SPEECH)[0] if SPEECH.exists() else x
    floor = np.random.default_rng(0).normal(0, 1e-5, 3 * len(x))
    return {16_000: x + floor[::3], 48_000: signal.resample_poly(x, 3, 1) + floor}


def measure(vector_bytes: int, path: str) -> None:
    from rtbank_kernels.native import vector

    vector.VECTOR_BYTES, vector.REGISTER_COUNT = vector_bytes, REGISTERS[vector_bytes]
    import rtbank

    levels, whole = {}, {"metrics": "usual,LAIeq,LAeq1s", "microphone": {20: -3, 9000: 2}}
    for rate, x in sounds().items():
        for bank in BANKS:
            for name, options in {"bare": {}, "whole": whole | {"weighting": "A"}}.items():
                meter = rtbank.Meter(rtbank.load(bank, rate), interval_s=0.05, **options)
                meter.process(x)
                rows = meter.read_intervals()
                arrays = rows.leq_db[:, 0], rows.max_db[:, 0], *rows.metrics.values()
                levels[f"{bank} at {rate} Hz, {name}"] = np.column_stack(arrays)
    np.savez(path, **levels)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = {width: f"{folder}/{width}.npz" for width in REGISTERS}
        for width, path in paths.items():
            environment = os.environ | {"RTBANK_CACHE_DIR": f"{folder}/{width}"}
            subprocess.run(
                [sys.executable, __file__, str(width), path], env=environment, check=True
            )
        results = [dict(np.load(path)) for path in paths.values()]
    worst_db = 0.0
    for case in results[0]:
        levels_db = np.nan_to_num([result[case] for result in results], nan=-999)
        worst_db = max(worst_db, spread_db := float(np.ptp(levels_db, axis=0).max()))
        print(f"{case}: within {spread_db:.4f} dB")
    sys.exit(0 if worst_db <= TOLERANCE_DB else f"widths: over {TOLERANCE_DB} dB apart")


if __name__ == "__main__":
    measure(int(sys.argv[1]), sys.argv[2]) if sys.argv[1:] else main()
