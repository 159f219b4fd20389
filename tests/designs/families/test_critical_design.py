import re

import numpy as np
import pytest

import rtbank
from tests.support.zhang import fractional_octave_centers


def test_an_ill_conditioned_spacing_is_refused_with_its_noise_gain():
    centers_hz = 48_000 * fractional_octave_centers(3, 10)
    with pytest.raises(rtbank.DesignError, match="ill-conditioned") as refusal:
        rtbank.design.critical(centers_hz=centers_hz, maximally_flat=False)
    quoted_db = float(re.search(r"noise gain of (\d+) dB", str(refusal.value))[1])
    allowed = rtbank.design.critical(
        centers_hz=centers_hz, maximally_flat=False, max_noise_gain_db=200
    )
    assert allowed.figures()["noise_gain_db"] == pytest.approx(quoted_db, abs=0.5)


def test_zhangs_third_octave_example_is_past_any_limit():
    with pytest.raises(rtbank.DesignError, match=r"noise gain of 3\d\d dB"):
        rtbank.design.critical(centers_hz=48_000 * fractional_octave_centers(3, 16))


def test_uniform_bands_have_the_noise_gain_of_their_decimation():
    design = rtbank.design.critical(8, damping=2)
    assert design.figures()["noise_gain_db"] == pytest.approx(10 * np.log10(8), abs=0.01)


def test_each_band_passes_its_own_centre_and_rejects_the_others():
    design = rtbank.design.critical(centers_hz=[0, 4000, 11_000, 17_000, 24_000])
    np.testing.assert_allclose(design.response(design.centers_hz), np.eye(5), atol=1e-12)


def test_rounding_shows_as_aliasing():
    design = rtbank.load("critical-16")
    assert design.figures()["aliasing_db"] < -250
    assert -60 < design.quantize(12).figures()["aliasing_db"] < -40


@pytest.mark.parametrize("arguments", [{"bands": 257}, {"damping": 0}, {"maximally_flat": "no"}])
def test_refusals_name_the_argument(arguments):
    with pytest.raises(rtbank.ArgumentError, match=f"^{next(iter(arguments))} is"):
        rtbank.design.critical(**arguments)


def test_the_noise_gain_that_is_limited_is_that_of_the_turned_poles():
    arguments = {"centers_hz": [2000, 5000, 10_000, 17_000], "max_noise_gain_db": 26}
    assert rtbank.design.critical(**arguments, maximally_flat=False).figures()["noise_gain_db"] < 26
    with pytest.raises(rtbank.DesignError, match="past max_noise_gain_db=26"):
        rtbank.design.critical(**arguments)
