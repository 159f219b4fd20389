import dataclasses
import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy import signal

import rtbank
from rtbank_designs import registry as families
from rtbank_designs.fields import layouts
from rtbank_designs.workbench import polynomials
from rtbank_designs.workbench.sections import sound_filters
from tests.support.signals import impulse, noise
from tests.support.stored import small_design
from tests.support.subband_references import lattice_branches

every_family = pytest.mark.parametrize("family", families.names())
needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")


def flat(values):
    values = np.ravel(values)
    return values.view(values.real.dtype)


def printed_by_c(folder, prefixes, statements):
    """Compile a program that includes each header twice, and return its lines as arrays."""
    includes = "#include <complex.h>\n#include <math.h>\n#include <stdio.h>\n"
    includes += "".join(f'#include "{prefix}.h"\n' * 2 for prefix in prefixes)
    body = "\n".join(statements)
    (folder / "main.c").write_text(f"{includes}int main(void) {{\n{body}\n}}\n")
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run(["gcc", *flags, "main.c", "-o", "main", "-lm"], cwd=folder, check=True)
    output = subprocess.run([folder / "main"], capture_output=True, text=True, check=True).stdout
    return [
        np.array([float.fromhex(word) for word in line.split()]) for line in output.splitlines()
    ]


def print_field(name, shape, scale="1"):
    elements = [name + "".join(f"[{i}]" for i in index) for index in np.ndindex(shape)]
    values = elements if shape else [name.upper()]
    return "".join(f'printf("%a ", (double){value} / {scale});' for value in values) + 'puts("");'


@needs_gcc
@pytest.mark.parametrize("options", [{}, {"dtype": "float32"}, {"bits": 14}, {"bits": 40}], ids=str)
def test_headers_compile_and_hold_the_designs_values(options, tmp_path):
    statements, expected = [], []
    for family in families.names():
        design = small_design(family)
        design.export(tmp_path / f"{family}.h", **options)
        design = design.quantize(options["bits"]) if "bits" in options else design
        for field, layout in layouts(design).items():
            name, values = f"{family}_{field}", getattr(design, field)
            shape = np.shape(values) + (2,) * (layout.element is complex)
            fixed = "bits" in options and layout.multiplier and np.size(values)
            scale = f"(1LL << {name.upper()}_FRACTION_BITS)" if fixed else "1"
            statements.append(print_field(name, shape, scale))
            expected.append(flat(values).astype(options.get("dtype", float)))
    printed = printed_by_c(tmp_path, families.names(), statements)
    for held, values in zip(printed, expected, strict=True):
        np.testing.assert_array_equal(held, values)


@needs_gcc
def test_c_code_filters_with_exported_sections_as_the_bank_does(tmp_path):
    design = small_design("masking")
    design.export(tmp_path / "bank.h", form="sos")
    program = """
        double state[BANK_SOS_1_LENGTH][2] = {{0}};
        for (int n = 0; n < 200; n++) {
            double x = n == 0;
            for (int k = 0; k < BANK_SOS_1_LENGTH; k++) {
                const double *c = bank_sos_1[k], y = c[0] * x + state[k][0];
                state[k][0] = c[1] * x - c[4] * y + state[k][1];
                state[k][1] = c[2] * x - c[5] * y;
                x = y;
            }
            printf("%a ", x);
        }"""
    (printed,) = printed_by_c(tmp_path, ["bank"], [program])
    np.testing.assert_allclose(printed, rtbank.Bank(design).split(impulse(200))[:, 1], atol=1e-10)


@needs_gcc
def test_c_code_runs_a_cascaded_bank_from_its_header_alone(tmp_path):
    design = small_design("cascaded")
    design.export(tmp_path / "bank.h")
    program = """
        enum { N = BANK_PERIOD, K = BANK_ORDER, M = BANK_BAND_COUNT };
        double complex t[M][K + 1] = {{0}}, z[M];
        for (int m = 0; m < M; m++) z[m] = cexp(2 * I * acos(-1) * m / N);
        for (int n = 0; n < 300; n++) {
            double e = n % N == 0 && n / N < BANK_NUMERATOR_LENGTH ? bank_numerator[n / N] : 0;
            for (int m = 0; m < M; m++) {
                double images = 2 * m % N ? 2 : 1;
                double complex y = t[m][0] * bank_output_weights[0] / pow(N, K + 1);
                printf("%a ", images * creal(y * cpow(z[m], -BANK_ALIGNMENT_SAMPLES)));
                for (int k = 0; k <= K; k++) e -= images * bank_stage_gains[k] * creal(t[m][k]);
            }
            for (int m = 0; m < M; m++) {
                t[m][K] = z[m] * (t[m][K] + e);
                for (int k = K - 1; k >= 0; k--) t[m][k] = z[m] * t[m][k] + t[m][k + 1];
            }
        }"""
    (printed,) = printed_by_c(tmp_path, ["bank"], [program])
    np.testing.assert_allclose(printed, rtbank.Bank(design).split(impulse(300)).ravel(), atol=1e-10)


@needs_gcc
def test_text_in_a_specification_stays_a_comment(tmp_path):
    spec = {"note": "*/\n#error escaped\n/* ??/ é \\"}
    dataclasses.replace(small_design("allpass"), spec=spec).export(tmp_path / "3 büs.h")
    (tmp_path / "3 büs.h").rename(tmp_path / "bank.h")
    statement = print_field("rtbank_3_b_s_sample_rate", ())
    assert printed_by_c(tmp_path, ["bank"], [statement]) == [48_000]


@every_family
def test_an_archive_holds_every_field_and_the_specification(family, tmp_path):
    design = small_design(family)
    design.export(tmp_path / "bank.npz")
    with np.load(tmp_path / "bank.npz", allow_pickle=False) as archive:
        for name in [*layouts(design), "sample_rate", "centers_hz"]:
            np.testing.assert_array_equal(archive[name], getattr(design, name))
        assert json.loads(archive["description"].item())["spec"] == design.spec


def test_fixed_point_words_take_the_smallest_type(tmp_path):
    small_design("allpass").export(tmp_path / "bank.npz", bits={"rotations": 17, "gains": 8})
    with np.load(tmp_path / "bank.npz") as archive:
        assert (archive["rotations"].dtype, archive["gains"].dtype) == (np.int32, np.int8)


def filtered(archive, form, band, x):
    if form == "sos":
        return signal.sosfilt(archive[f"sos_{band}"], x)
    return signal.lfilter(archive[f"b_{band}"], archive[f"a_{band}"], x)


@every_family
@pytest.mark.parametrize("form", ["sos", "ba"])
def test_scipy_runs_each_exported_band_with_the_designs_response(family, form, tmp_path):
    design = small_design(family)
    assert design.export(tmp_path / "bands.npz", form=form) == []
    with np.load(tmp_path / "bands.npz") as archive:
        outputs = [filtered(archive, form, n, impulse(2**13)) for n in range(design.band_count)]
    expected = design.filter_response(np.fft.rfftfreq(2**13, 1 / design.sample_rate))
    np.testing.assert_allclose(np.fft.rfft(outputs).T, expected, atol=1e-6)


def test_a_lattice_band_is_exported_without_its_resampler(tmp_path):
    design = small_design("lattice")
    design.export(tmp_path / "bands.npz", form="ba")
    with np.load(tmp_path / "bands.npz") as archive:
        for band, (b, a, *_) in enumerate(lattice_branches(design)):
            np.testing.assert_allclose(archive[f"b_{band}"], b, atol=1e-9)
            np.testing.assert_allclose(archive[f"a_{band}"], a, atol=1e-9)


@pytest.mark.parametrize(
    "changes",
    [{"period": 9}, {"period": 9, "order": 3}, {"notch_bins": 1.5}, {"numerator": [0, 0.2, 1, 0]}],
    ids=str,
)
def test_cascaded_zeros_poles_and_gain_give_the_response(changes):
    design, freqs_hz = dataclasses.replace(small_design("cascaded"), **changes), [13, 5e3, 23e3]
    for band, expected in enumerate(design.response(freqs_hz).T):
        _, response = signal.freqz_zpk(*design.band_zpk(band), worN=freqs_hz, fs=48_000)
        np.testing.assert_allclose(response, expected, atol=1e-11)


def test_bands_too_long_for_sections_are_refused(tmp_path):
    with pytest.raises(rtbank.DesignError, match=r"sections are made up to 1024\. Try 'ba'"):
        rtbank.load("uniform-250hz").export(tmp_path / "bands.npz", form="sos")


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-7), ("float32", 1e-4)])
def test_octave_sections_match_the_running_bank_or_are_left_out(dtype, tolerance, tmp_path):
    design, x = rtbank.load("octave"), noise(20_000)
    left_out = design.export(tmp_path / "bands.npz", form="sos", dtype=dtype)
    assert (0 in left_out) == (dtype == "float32")
    assert len(left_out) < design.band_count
    with np.load(tmp_path / "bands.npz") as archive:
        for band, expected in enumerate(rtbank.Bank(design).split(x).T):
            assert (f"sos_{band}" in archive) == (band not in left_out)
            if band not in left_out:
                output = filtered(archive, "sos", band, x.astype(dtype))
                np.testing.assert_allclose(output, expected, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.npz", {"form": "ba"}, "no band is numerically sound .* Try 'sos'"),
        ("a.h", {"bits": 8}, "unstable"),
        ("a.h", {"bits": 24, "form": "sos"}, "'structure' only"),
        ("a.h", {"name": "2 fast"}, "a letter"),
        ("a.json", {"form": "sos"}, "holds the structure"),
        ("a.txt", {}, r"must end in \.h"),
    ],
)
def test_a_refused_export_writes_nothing(name, options, message, tmp_path):
    with pytest.raises(rtbank.Error, match=message):
        rtbank.load("octave").export(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_coefficients_that_float32_would_make_unstable_are_refused(tmp_path):
    design = rtbank.design.allpass([100, 100.01, 5000])
    with pytest.raises(rtbank.DesignError, match="unstable with its coefficients in float32"):
        design.export(tmp_path / "bank.h", dtype="float32")


@pytest.mark.parametrize(("preset", "form"), [("masking-octave", "sos"), ("octave", "ba")])
def test_a_refused_export_advises_only_what_works(preset, form, tmp_path):
    design, path = rtbank.load(preset), tmp_path / "bands.npz"
    with pytest.raises(rtbank.DesignError) as refusal:
        design.export(path, form=form, dtype="float32")
    advice = re.search(r"Try '(\w+)' in (\w+)", str(refusal.value))
    assert len(design.export(path, form=advice[1], dtype=advice[2])) < design.band_count


def test_bands_too_long_for_either_form_leave_only_the_structure(tmp_path):
    design = dataclasses.replace(small_design("cascaded"), period=4096)
    with pytest.raises(rtbank.DesignError, match="the structure, the only form"):
        design.export(tmp_path / "bands.npz", form="ba", dtype="float32")


def test_a_band_with_exact_coefficients_is_left_out_if_its_round_off_is_not_sound(tmp_path):
    bands = [signal.butter(2, hz, "high", fs=48_000, output="sos") for hz in (10, 5000)]
    bands[0][0, :3] = 1, -2, 1
    bands = np.float32(bands)
    design = rtbank.design.from_sos(bands.astype(float), centers_hz=[1000, 10_000])
    assert design.export(tmp_path / "bands.npz", form="sos", dtype="float32") == [0]
    x = noise(100_000).astype(np.float32)
    error = signal.sosfilt(bands[0], x) - signal.sosfilt(bands[0].astype(float), x.astype(float))
    assert error.std() > 1e-4 * x.std()


def test_the_stability_of_a_polynomial_is_that_of_its_roots():
    denominators = np.c_[np.ones(200), np.random.default_rng(0).uniform(-1, 1, (200, 3))]
    expected = [np.abs(np.roots(a)).max() < 1 for a in denominators]
    assert [polynomials.is_stable(a) for a in denominators] == expected
    assert 20 < sum(expected) < 180


def test_an_unstable_filter_is_not_sound_though_its_response_matches():
    stable = rtbank.design.butterworth([1000, 2000], order=1)
    a1, a2 = stable.denominators[1, 0]
    mirrored = np.array([stable.denominators[0], [[a1 / a2, 1 / a2]]])
    design = dataclasses.replace(stable, denominators=mirrored)
    assert [band for band, _ in sound_filters(design, "sos", np.dtype(float))] == [0]
