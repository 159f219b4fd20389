"""Exported integer C, compiled and run, against its simulation and the float64 bank."""

import dataclasses
import subprocess

import numpy as np
import pytest
from scipy import signal

import rtbank
from rtbank_designs.fixed import scaling
from rtbank_designs.fixed.arithmetic import Arithmetic
from tests.support import integer_c
from tests.support.integer_c import CORTEX_M4, pink_noise, square
from tests.support.signals import decibels, impulse, level_db

RATE = 48_000


def own_filters():
    """Unequal lengths, real poles, poles near 0 Hz and Nyquist, no poles, and a gain of 20 dB."""
    sections = [
        signal.butter(3, 30, fs=RATE, output="sos"),
        [[1, -1, 0, 1, -0.999, 0]],
        signal.ellip(4, 1, 60, [900, 1100], "bandpass", fs=RATE, output="sos"),
        [[2.5, 5, 2.5, 1, 0, 0]],
        signal.cheby1(5, 1, 23_500, "highpass", fs=RATE, output="sos"),
    ]
    return rtbank.design.from_sos(sections, [15, 500, 1000, 5000, 23_750])


DESIGNS = {
    "third-octave": lambda: rtbank.load("third-octave"),
    "butterworth-third-octave": lambda: rtbank.load("butterworth-third-octave"),
    "complex-gains": lambda: rtbank.design.interpolation_bank([0, 300, 5e3, 12e3, 19e3, 24e3]),
    "own-filters": own_filters,
}
THIRDS = list(DESIGNS)[:2]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A design and its program, which aborts on undefined behaviour."""
    programs = {}

    def build(name, bits=32):
        if (name, bits) not in programs:
            design, folder = DESIGNS[name](), tmp_path_factory.mktemp("c")
            integer_c.write(design, bits, folder)
            programs[name, bits] = design, integer_c.build(folder)
        return programs[name, bits]

    return build


def in_float64(design, x):
    if design.family == "sections":
        return np.transpose([signal.sosfilt(rows, x) for rows in design.sos])
    return rtbank.Bank(design).split(x)


def hard_signal():
    """Longer than one piece of the simulation. -1 is INT32_MIN."""
    parts = pink_noise(700, -20), square(1000, 500), -np.ones(400), square(24_000, 300)
    return np.concatenate([*parts, pink_noise(300, -120), np.zeros(100)])


@pytest.mark.parametrize(
    ("name", "bits"),
    [
        *((name, 32) for name in DESIGNS),
        *[("third-octave", 16), ("complex-gains", 24), ("own-filters", 24), ("own-filters", 12)],
    ],
)
def test_the_c_equals_its_simulation_in_blocks_of_any_length(built, name, bits):
    design, program = built(name, bits)
    bands = design.simulate_fixed(hard_signal(), bits)
    assert np.abs(bands).max() > 0.5
    assert np.array_equal(program.split(hard_signal()), bands)


@pytest.mark.parametrize("name", DESIGNS)
def test_it_follows_the_float64_bank_sample_by_sample(built, name):
    design, program = built(name)
    assert np.abs(program.split(hard_signal()) - in_float64(design, hard_signal())).max() < 1e-5


@pytest.mark.parametrize("name", THIRDS)
def test_levels_hold_on_loud_and_on_very_quiet_pink_noise(built, name):
    design, program = built(name)
    for level_dbfs in -20, -80:
        x = pink_noise(RATE, level_dbfs)
        errors_db = level_db(program.split(x)) - level_db(in_float64(design, x))
        assert np.abs(errors_db).max() < 0.001


@pytest.mark.parametrize("name", DESIGNS)
def test_neither_squares_nor_the_worst_inputs_overflow(built, name):
    design, program = built(name)
    responses = in_float64(design, impulse(RATE // 8))
    bands = np.unique(np.linspace(0, design.band_count - 1, 6).astype(int))
    inputs = [square(design.centers_hz[band], len(responses)) for band in bands]
    inputs += [np.sign(responses[::-1, band]) for band in bands]
    if design.family == "resonator":  # the loop's error is the node that can grow most
        angles = np.fft.rfftfreq(len(responses), 0.5 / np.pi)
        inputs.append(np.sign(np.fft.irfft(design.tap_response(angles)[:, -1]))[::-1])
    x = np.concatenate(inputs)
    exact = in_float64(design, x)
    assert np.abs(exact).max() > 1.27  # more than any square's fundamental
    assert np.abs(program.split(x) - exact).max() < 2e-4


@pytest.mark.parametrize("name", ["complex-gains", "own-filters"])
def test_without_headroom_both_saturate_alike_and_recover(name, tmp_path, monkeypatch):
    needed = scaling.headroom_bits
    monkeypatch.setattr(scaling, "headroom_bits", lambda sums: needed(sums) - 3)
    design = dataclasses.replace(DESIGNS[name](), sample_rate=2 * RATE)  # not the one in a cache
    integer_c.write(design, 32, tmp_path)
    program, x = integer_c.build(tmp_path), hard_signal()
    bands = program.split(np.r_[x, np.zeros(RATE)])
    assert np.abs(bands[: len(x)] - in_float64(design, x)).max() > 0.1
    assert np.array_equal(bands[: len(x)], design.simulate_fixed(x))
    assert np.abs(bands[-1000:]).max() < 1e-6


@pytest.mark.parametrize(("name", "limit_dbfs"), list(zip(THIRDS, [-140, -150], strict=True)))
def test_limit_cycles_are_small(built, name, limit_dbfs):
    _, program = built(name)
    bands = program.split(np.r_[pink_noise(4800, -100), np.zeros(4 * RATE)])
    assert decibels(bands[-RATE // 2 :]).max() < limit_dbfs
    assert not program.split(np.zeros(100)).any()


@pytest.mark.parametrize(("name", "optimization"), list(zip(THIRDS, ["-O2", "-Os"], strict=True)))
def test_it_runs_as_cortex_m4_code_with_no_library(name, optimization, tmp_path):
    integer_c.require("qemu-arm", "qemu-user")
    design, x = DESIGNS[name](), hard_signal()[::3]
    integer_c.write(design, 32, tmp_path)
    program = integer_c.build(tmp_path, [*CORTEX_M4, optimization])
    assert np.array_equal(program.split(x), design.simulate_fixed(x))


def test_any_file_name_and_specification_stay_text(tmp_path):
    hostile = "*/\n#error spec ??/ é $name\\"
    design = dataclasses.replace(DESIGNS["complex-gains"](), spec={hostile: hostile})
    source = tmp_path / '2 "bänke"??\'\\.c'
    design.export(source)
    assert "void rtbank_2_b_nke_split(" in source.with_suffix(".h").read_text()
    subprocess.run(["gcc", *integer_c.STRICT, "-fsyntax-only", source], check=True)


@pytest.mark.parametrize("radius", [0.5, 0.9999])
def test_sampled_absolute_sums_match_the_whole_impulse_response(radius):
    b, a = [0.5, 0.2, -1], [1, -np.sqrt(2) * radius, radius**2]  # every fourth sample is alike
    transition, entry, exit_, direct = signal.tf2ss(b, a)
    _, (found,) = scaling.absolute_sums(np.c_[transition, entry], np.c_[exit_, direct])
    assert found == pytest.approx(np.abs(signal.lfilter(b, a, impulse(200_000))).sum(), rel=0.04)


@pytest.mark.parametrize("bits", [12, 16, 24, 32])
def test_no_words_can_overflow_a_sum_of_products(bits):
    arithmetic, terms = Arithmetic(bits), np.array([[1.9, -1.5, 0.7], [0.1, 0.2, 0.3]])
    shift = arithmetic.shift_for(terms, onto_state=True)
    words = arithmetic.coefficients(terms[0], shift).tolist()
    assert max(map(abs, words)) < 2 ** (bits - 1)
    assert (sum(map(abs, words)) + 2**shift) * 2 ** (bits - 1) < 2 ** (arithmetic.sum_bits - 1)
    assert shift >= bits - 3
