"""The tables of docs/fixed-point.md: python -m bench.fixed_point [PRESET ...]

It compiles the exported C, so it needs gcc, gcc-arm-none-eabi and qemu-user.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import rtbank
from rtbank_designs.base import Design
from tests.support import integer_c
from tests.support.signals import decibels, level_db

PRESETS = ["third-octave", "octave", "butterworth-third-octave", "gammatone"]


def accuracy(design: Design, bits: int, folder: Path) -> str:
    integer_c.write(design, bits, folder)
    program, rate = integer_c.build(folder, ["gcc", "-O2"]), design.sample_rate
    x = integer_c.pink_noise(10 * rate, -20)
    exact_db = level_db(rtbank.Bank(design).split(x))
    loud_db, quiet_db = (
        np.abs(level_db(program.split(x * 10 ** (gain_db / 20))) - gain_db - exact_db).max()
        for gain_db in (0, -60)
    )
    # Which limit cycle a bank falls into depends on what came before.
    cycle_db = max(
        decibels(program.split(np.r_[x[:frames], np.zeros(10 * rate)])[-rate:]).max()
        for frames in (1000, 5000, 25_000)
    )
    return (
        f"{bits} bits: level error {loud_db:.2g} dB at -20 dBFS and {quiet_db:.2g} dB at -80, "
        f"noise {design.fixed_report(bits).noise_dbfs:.0f} dBFS, limit cycle {cycle_db:.0f} dBFS"
    )


def cost(design: Design, folder: Path) -> str:
    integer_c.write(design, 32, folder)
    compiler = [*integer_c.CORTEX_M4, "-Os"]
    program, log = integer_c.build(folder, compiler), folder / "trace"
    subprocess.run([*compiler, "-c", "bank.c"], cwd=folder, check=True)
    sections = _words_of(["arm-none-eabi-size", "-A", folder / "bank.o"])
    symbols = _words_of(["arm-none-eabi-nm", "-S", "-td", folder / "main"])
    code, tables = (sections[sections.index(name) + 1] for name in (".text", ".rodata"))
    traced = ["qemu-arm", "-singlestep", "-d", "exec,nochain", "-D", log, folder / "main"]
    counts = []
    for frames in 20, 40:
        program._replace(command=traced).split(integer_c.pink_noise(frames, -20))
        counts.append(log.read_text().count("\n"))
    return (
        f"Cortex-M4: {code} bytes of code, {tables} of tables, "
        f"{int(symbols[symbols.index('state') - 2])} of state, "
        f"{(counts[1] - counts[0]) / 20:.0f} instructions a sample"
    )


def _words_of(command: list[str | Path]) -> list[str]:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        for preset in sys.argv[1:] or PRESETS:
            design = rtbank.load(preset)
            print(preset, cost(design, Path(name)), sep="\n  ")
            for bits in 32, 24, 16:
                print(f"  {accuracy(design, bits, Path(name))}", flush=True)


if __name__ == "__main__":
    main()
