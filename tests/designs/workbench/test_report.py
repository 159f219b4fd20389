"""Reported figures against the running kernels."""

import dataclasses
import json

import numpy as np
import pytest
from scipy import signal

import rtbank
from rtbank_designs import registry as families
from tests.support.signals import decibels, impulse
from tests.support.stored import small_design
from tests.support.subband_references import lattice_branches

FRAMES = 2**15


def test_band_figures_are_those_of_the_running_bank():
    design = rtbank.design.fractional_octave(fraction=1, low_hz=1000, high_hz=8000)
    report, centers_hz = design.report(), design.centers_hz
    responses = rtbank.Bank(design).split(impulse(FRAMES))
    freqs_hz, spectra = np.fft.rfftfreq(FRAMES, 1 / 48_000), np.fft.rfft(responses, axis=0)
    levels_db = decibels(spectra[:, 1])

    stopped = (freqs_hz <= centers_hz[0]) | (freqs_hz >= centers_hz[2])
    assert report.band_stopband_db[1] == pytest.approx(-levels_db[stopped].max(), abs=0.05)
    low_hz, high_hz = (design.edges_hz[1] + centers_hz[1]) / 2
    passed = (freqs_hz >= low_hz) & (freqs_hz <= high_hz)
    assert report.band_ripple_db[1] == pytest.approx(np.ptp(levels_db[passed]), abs=0.01)
    within = freqs_hz[levels_db > levels_db.max() - 3.0103]
    assert report.half_power_hz[1] == pytest.approx(within[[0, -1]], abs=2)
    timed = np.fft.rfft(np.arange(FRAMES) * responses[:, 1])[passed] / spectra[passed, 1]
    assert report.group_delay_ms[1] == pytest.approx(timed.real[len(timed) // 2] / 48, rel=0.002)
    covered = (freqs_hz >= centers_hz[0]) & (freqs_hz <= centers_hz[-1])
    power_db = decibels(np.linalg.norm(spectra[covered], axis=1))
    assert report.power_sum_db == pytest.approx((power_db.min(), power_db.max()), abs=0.01)
    assert report.peak_gain_db == pytest.approx(decibels(spectra).max(), abs=0.01)
    assert report.stopband_db == report.band_stopband_db.min()
    assert report.ripple_db == report.band_ripple_db.max()


def test_the_reconstruction_error_is_that_of_the_running_system():
    design = rtbank.load("critical-16").quantize(10)
    spectra = [
        np.fft.rfft(rtbank.Subbands(design).process(np.roll(impulse(2048 + n), n))[n:])
        for n in range(design.period)  # the mean over all phases leaves the aliasing out
    ]
    error = np.mean(spectra, axis=0) - np.fft.rfft(np.roll(impulse(2048), design.delay_samples))
    assert design.report().reconstruction_error_db == pytest.approx(decibels(error).max(), abs=0.1)


def test_the_iec_class_is_given_only_where_it_applies():
    octave = rtbank.load("octave")
    assert octave.report().iec_class == 1
    assert octave.quantize(8).report().iec_class == 0
    assert small_design("critical").report().iec_class is None


@pytest.mark.parametrize("family", families.names())
def test_every_family_reports_as_text_and_as_json(family):
    design = small_design(family)
    report = design.report()
    figures = json.loads(json.dumps(report.as_dict(), allow_nan=False))
    assert figures["stable"] is True
    assert figures["centers_hz"] == design.centers_hz.tolist()
    assert figures["stopband_db"] > 3
    assert f"{report.stopband_db:.1f} dB" in str(report)
    assert "nan" not in str(report).split()


def test_a_peak_outside_the_passband_does_not_move_the_half_power_points():
    design = rtbank.load("lattice-2-3")
    # A resonance in the crossover, 6 dB above the passband.
    b, a = signal.iirpeak(9000, 30, fs=48_000)
    taps, denominator, *_ = next(lattice_branches(design))
    pulse = signal.lfilter(np.convolve(taps, a + b), np.convolve(denominator, a), impulse(700))
    peaked = dataclasses.replace(design, low_taps=pulse * 10**0.5, low_reflections=[])
    report = peaked.report()
    assert report.peak_gain_db > 5
    assert report.half_power_hz[0, 0] == 0
    assert report.half_power_hz[0, 1] == pytest.approx(10_020, abs=30)


@pytest.mark.parametrize("scale", [0.98, 1.02])
def test_flatness_is_the_running_sums_distance_from_0_db_either_way(scale):
    design = small_design("cascaded")
    design = dataclasses.replace(design, numerator=scale * design.numerator)
    sum_db = decibels(np.fft.rfft(rtbank.Bank(design).process(impulse(FRAMES))))
    assert design.report().flatness_db == pytest.approx(np.abs(sum_db).max(), abs=0.002)
