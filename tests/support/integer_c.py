"""Builds exported integer C into a program, for this computer or for a Cortex-M4, and runs it."""

import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtbank_designs.fixed.arithmetic import Arithmetic
from rtbank_designs.workbench import c_files
from tests.support.servers import skip_for

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Wconversion", "-Wshadow", "-Werror"]
SANITIZED = ["gcc", "-O1", "-fsanitize=undefined,bounds-strict", "-fno-sanitize-recover=all"]
CORTEX_M4 = [
    "arm-none-eabi-gcc",
    "-mcpu=cortex-m4",
    "-mthumb",
    "-mfloat-abi=soft",
    "-ffreestanding",
]

# Blocks of 0 to 36 frames, from a state that is not zero until it is reset.
_MAIN = """
#include "bank.h"
#ifdef __arm__
static long call(long number, long file, void *data, long size) {
    register long r0 __asm__("r0") = file, r2 __asm__("r2") = size, r7 __asm__("r7") = number;
    register void *r1 __asm__("r1") = data;
    __asm__ volatile("svc 0" : "+r"(r0) : "r"(r1), "r"(r2), "r"(r7) : "memory");
    return r0;
}
#define READ(data, count) (size_t)(call(3, 0, data, (long)(4 * count)) / 4)
#define WRITE(data, count) call(4, 1, data, (long)(4 * count))
int main(void);
void _start(void) { call(1, main(), 0, 0); }
#else
#include <stdio.h>
#define READ(data, count) fread(data, 4, count, stdin)
#define WRITE(data, count) fwrite(data, 4, count, stdout)
#endif
static bank_state state;
static int32_t input[37], bands[37 * BANK_BAND_COUNT];
int main(void) {
    size_t wanted = 0, frames;
    for (frames = 0; frames < sizeof state; frames++) ((volatile char *)&state)[frames] = 85;
    bank_reset(&state);
    do {
        wanted = (5 * wanted + 1) % 37;
        frames = READ(input, wanted);
        bank_split(&state, input, bands, frames);
        WRITE(bands, frames * BANK_BAND_COUNT);
    } while (frames == wanted);
    return 0;
}
"""


def require(program, package):
    skip_for(None if shutil.which(program) else f"{program} is not installed (Debian: {package})")


class Program(NamedTuple):
    command: list
    folder: Path

    def macro(self, name):
        lines = (self.folder / "bank.h").read_text().splitlines()
        (line,) = (line for line in lines if line.startswith(f"#define BANK_{name} "))
        return float(line.split()[-1].strip("()"))

    def split(self, x):
        """The bands of `x`, both in units of full scale."""
        samples = self.folder / "input.raw"
        np.clip(np.rint(x * 2.0**31), -(2**31), 2**31 - 1).astype(np.int32).tofile(samples)
        with samples.open("rb") as file:
            done = subprocess.run(self.command, stdin=file, capture_output=True, check=False)
        assert done.returncode == 0, done.stderr.decode()
        words = np.frombuffer(done.stdout, np.int32).reshape(len(x), int(self.macro("BAND_COUNT")))
        return words * self.macro("OUTPUT_SCALE")


def write(design, bits, folder):
    """bank.c and bank.h, without the time that `export` takes to measure them."""
    texts = c_files.texts(design, design.fixed_bank(Arithmetic(bits)), "bank", "bank.h")
    for name, text in zip(["bank.c", "bank.h"], texts, strict=True):
        (folder / name).write_text(text)


def build(folder, compiler=SANITIZED, source="bank.c"):
    require(compiler[0], "gcc gcc-arm-none-eabi")
    on_arm = compiler[0] == CORTEX_M4[0]
    (folder / "main.c").write_text(_MAIN)
    bare = ["-nostdlib"] * on_arm  # not even libgcc, so that a call to any helper fails to link
    command = [*compiler, *STRICT, *bare, "main.c", source, "-o", "main"]
    subprocess.run(command, cwd=folder, check=True)
    # QEMU's default core has all of the M4's instructions. Version 7.2 aborts on -cpu cortex-m4.
    return Program([*["qemu-arm"] * on_arm, folder / "main"], folder)


def pink_noise(frames, level_dbfs, seed=1):
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(frames))
    x = np.fft.irfft(np.r_[0, spectrum[1:] / np.sqrt(np.arange(1, len(spectrum)))], frames)
    return x / x.std() * 10 ** (level_dbfs / 20)


def square(freq_hz, frames, sample_rate=48_000):
    return np.where(np.arange(frames) * (freq_hz / sample_rate) % 1 < 0.5, 1.0, -1.0)
