import numpy as np
import pytest

import rtbank
from rtbank_designs import registry as families
from rtbank_designs.base import BankDesign
from rtbank_designs.workbench.quantization import Format
from tests.support.signals import decibels, impulse, level_db, noise
from tests.support.stored import small_design

every_family = pytest.mark.parametrize("family", families.names())


@pytest.mark.parametrize(
    ("values", "words", "fraction_bits"),
    [
        ([0.5, -0.3], [64, -38], 7),
        ([-1.0, 0.9999], [-128, 127], 7),
        ([1.0, 0.01], [64, 1], 6),
        ([-4.0, 3.0], [-128, 96], 5),
        ([0.001], [0], 7),
    ],
)
def test_eight_bit_words(values, words, fraction_bits):
    word = Format.holding(np.array(values), 8)
    assert (word.integers(np.array(values)).tolist(), word.fraction_bits) == (words, fraction_bits)


@every_family
def test_each_further_bit_is_worth_about_6_db(family):
    design = small_design(family)
    coarse, fine = (design.quantize(bits).report().rounding.error_db for bits in (16, 36))
    assert coarse - fine == pytest.approx(20 * 6.02, abs=15)


@every_family
def test_any_word_length_gives_a_report_or_a_reason(family):
    design = small_design(family)
    for bits in (2, 3, 5, 48):
        try:
            report = design.quantize(bits).report()
        except rtbank.DesignError as error:
            assert "Keep more bits" in str(error)  # noqa: PT017
        else:
            assert f"{bits} bits" in str(report)
    assert report.stable


@every_family
def test_a_rounded_design_is_saved_as_it_is(family, tmp_path):
    rounded = small_design(family).quantize(14)
    rounded.save(tmp_path / "rounded.json")
    loaded = rtbank.load(tmp_path / "rounded.json")
    assert loaded == rounded != small_design(family)
    assert loaded.spec["bits"] == 14


def test_the_reported_loss_is_that_of_the_running_bank():
    design = small_design("masking")
    rounded = design.quantize(9)
    before, after = (rtbank.Bank(d).split(impulse(2**14)) for d in (design, rounded))
    error_db = decibels(np.fft.rfft(after - before, axis=0)).max()
    assert rounded.report().rounding.error_db == pytest.approx(error_db, abs=0.1)


def test_too_few_bits_are_reported_as_unstable_and_will_not_run():
    rounded = rtbank.load("octave").quantize(8)
    assert not rounded.report().stable
    with pytest.raises(rtbank.DesignError, match="unstable"):
        rtbank.Bank(rounded)


def test_groups_have_their_own_word_lengths():
    rounded = rtbank.load("allpass-third-octave").quantize({"rotations": 20, "gains": 6})
    for values, bits in [(rounded.rotations, 20), (rounded.gains, 6)]:
        words = values.view(float) * 2 ** (bits - 1)
        assert np.all(words % 1 == 0)
        assert np.any(words % 2)


@pytest.mark.parametrize(
    ("bits", "message"),
    [
        (1, "from 2 to 48"),
        (12.5, "whole number"),
        ({"gains": 12}, "no word length for 'rotations'"),
        ({"gain": 12}, "one of 'rotations', 'gains'"),
    ],
)
def test_bad_word_lengths(bits, message):
    with pytest.raises(rtbank.ArgumentError, match=message):
        small_design("allpass").quantize(bits)


@every_family
def test_the_search_keeps_the_specification_and_no_word_can_be_cut(family):
    design = small_design(family)
    exact, middles_hz = design.report(), np.mean(design.passbands_hz(), axis=1)

    def keeps(bits):
        try:
            rounded = design.quantize(bits)
        except rtbank.DesignError:
            return False
        if not rounded.stable:
            return False
        report = rounded.report()
        before_db, after_db = (
            decibels(d.response(middles_hz).diagonal()) for d in (design, rounded)
        )
        ripple_db = (exact.ripple_db or 0) + 0.1
        return (
            np.abs(after_db - before_db).max() <= ripple_db
            and report.stopband_db >= exact.stopband_db - 1
            and (report.ripple_db or 0) <= ripple_db
            and (exact.flatness_db is None or report.flatness_db <= exact.flatness_db + 0.1)
            and report.iec_class == exact.iec_class
            and report.figures.get("snr_db", 96) >= min(exact.figures.get("snr_db", 96) - 1, 96)
        )

    bits = design.shortest_bits()
    assert keeps(bits)
    assert not any(keeps(bits | {name: length - 1}) for name, length in bits.items() if length > 2)


def test_the_search_takes_a_limit_on_the_error():
    design = small_design("allpass")
    error_db = design.quantize(design.shortest_bits(error_db=-80)).report().rounding.error_db
    assert -90 < error_db <= -80


def test_a_specification_that_the_exact_design_misses_is_refused():
    with pytest.raises(rtbank.ArgumentError, match="at most the unrounded design's"):
        small_design("cosine").shortest_bits(stopband_db=120)


def running_snr_db(design):
    """Against the unrounded system, or against a pure delay where the design has one."""
    x, exact = noise(30_000), design.unrounded or design
    run = rtbank.Bank if isinstance(design, BankDesign) else rtbank.Subbands
    wanted = run(exact).process(x)
    if exact.has_fixed_delay:
        wanted = np.pad(x, (exact.delay_samples, 0))[: len(x)]
    return level_db(x) - level_db(run(design).process(x) - wanted)


@pytest.mark.parametrize(("preset", "least_db"), [("lattice-2-3", 51.4), ("critical-16", 96)])
def test_the_search_keeps_the_reconstruction(preset, least_db):
    design = rtbank.load(preset)
    rounded = design.quantize(design.shortest_bits())
    assert least_db - 0.2 < running_snr_db(rounded) < least_db + 6


@pytest.mark.parametrize("family", ["cascaded", "critical", "lattice"])
def test_the_reported_snr_is_that_of_the_running_system(family):
    rounded = small_design(family).quantize(9)
    assert rounded.report().figures["snr_db"] == pytest.approx(running_snr_db(rounded), abs=0.3)


@pytest.mark.parametrize("bands", [4, 5])
def test_a_rounded_cosine_banks_snr_is_its_distance_from_an_allpass_filter(bands):
    rounded = rtbank.design.cosine(bands, sections=2).quantize(8)
    pulses = [np.roll(impulse(8192 + n), n) for n in range(bands)]
    spectra = np.fft.fft([rtbank.Subbands(rounded).process(x)[-8192:] for x in pulses])
    linear = spectra.mean(axis=0)
    aliasing = np.mean(np.abs(spectra - linear) ** 2)
    assert rounded.aliasing_power() == pytest.approx(aliasing, rel=1e-3)
    snr_db = -10 * np.log10(aliasing + np.mean((np.abs(linear) - 1) ** 2))
    assert rounded.report().figures["snr_db"] == pytest.approx(snr_db, abs=0.05)


def test_the_search_takes_a_limit_on_the_snr():
    design = small_design("critical")
    assert 60 <= running_snr_db(design.quantize(design.shortest_bits(snr_db=60))) + 0.2 < 67
    with pytest.raises(rtbank.ArgumentError, match="at most the unrounded design's"):
        small_design("lattice").shortest_bits(snr_db=120)
    with pytest.raises(rtbank.ArgumentError, match="no such figure"):
        small_design("allpass").shortest_bits(snr_db=60)


def test_loose_limits_still_keep_the_iec_class():
    design = rtbank.design.fractional_octave(fraction=1, low_hz=1000, high_hz=4000)
    assert design.quantize(design.shortest_bits(stopband_db=3, ripple_db=3)).report().iec_class == 1


def test_a_limit_on_ripple_is_the_limit_on_flatness_too():
    design = small_design("allpass")
    rounded = design.quantize(design.shortest_bits(stopband_db=1, ripple_db=3.7))
    assert 0.5 < rounded.report().flatness_db <= 3.7


def test_the_search_does_not_round_a_bands_gain_away():
    design = rtbank.design.from_sos([[[0.3, 0.3, 0, 1, -0.25, 0]]], centers_hz=[1000])
    rounded = design.quantize(design.shortest_bits())
    change_db = decibels(rounded.response(1000) / design.response(1000))
    assert np.abs(change_db).max() <= design.report().ripple_db + 0.1


def test_what_rounding_lost_and_added_has_its_sign():
    report = small_design("masking").quantize(6).report()
    loss, before = report.rounding, report.rounding.unrounded
    assert loss.stopband_lost_db == before.stopband_db - report.stopband_db > 1
    assert loss.ripple_added_db == report.ripple_db - before.ripple_db > 0
