import numpy as np
import pytest

import rtbank
from rtbank_designs.families.shared.flat_poles import flat_poles

FOUR = [0.2, 0.22, 0.24, 0.25625]
THIRTY_THREE = [
    *(0.006875, 0.0078125, 0.00875, 0.01, 0.01125, 0.0125, 0.013875, 0.015625, 0.0175, 0.0196875),
    *(0.0221875, 0.025, 0.028, 0.03125, 0.035, 0.039375, 0.04425, 0.05, 0.0559375, 0.0625),
    *(0.0696875, 0.078125, 0.0875, 0.1, 0.1125, 0.125, 0.139375, 0.15625, 0.175, 0.2, 0.225),
    *(0.25, 0.27875),
]

# Zhang's Appendix A: centres, forgetting factor, optimal pole by row, all in cycles per sample.
# Five rows that are illegible in the scanned thesis are left out.
APPENDIX_A = [
    (FOUR[:2], 0.95, {1: 0.200016264823508}, 4e-9),
    (FOUR[:2], 0.90, {2: 0.219749139139773}, 4e-9),
    (FOUR[:3], 0.95, {1: 0.200019195293159, 2: 0.220006910180155}, 4e-9),
    (FOUR[:3], 0.90, {2: 0.220098087859950}, 4e-9),
    (
        FOUR,
        0.95,
        {1: 0.200020532598, 2: 0.220012650712, 3: 0.240029807244, 4: 0.256187009155},
        4e-9,
    ),
    (
        FOUR,
        0.90,
        {1: 0.200346773796, 2: 0.220215964039, 3: 0.240369625895, 4: 0.255317628599},
        4e-9,
    ),
    (THIRTY_THREE, 0.99, {18: 0.0500000014886, 31: 0.225000007792, 33: 0.278749976070}, 2e-9),
    (
        THIRTY_THREE,
        0.90,
        {1: 0.00688050233260, 12: 0.0250075970837, 24: 0.100039685643, 33: 0.278466457270},
        3e-8,
    ),
]


@pytest.mark.parametrize(("centers", "factor", "printed", "tolerance"), APPENDIX_A)
def test_appendix_a(centers, factor, printed, tolerance):
    angles = 2 * np.pi * np.array(centers)
    poles = flat_poles(angles, lambda at: factor ** (at / np.pi), mirror_images=False)
    ours = {row: np.angle(poles[row - 1]) / (2 * np.pi) for row in printed}
    assert ours == pytest.approx(printed, abs=tolerance)


def test_the_designer_puts_the_banks_own_poles_where_appendix_a_does():
    design = rtbank.design.maximally_flat(48_000 * np.array(FOUR), forgetting_factor=0.9)
    poles = np.sort_complex(design.poles()[design.poles().imag > 0])[::-1]
    printed = list(APPENDIX_A[5][2].values())
    assert np.angle(poles) / (2 * np.pi) == pytest.approx(printed, abs=1e-6)
    assert np.abs(poles[[0, 3]]) == pytest.approx([0.958661461419, 0.947620659453], abs=1e-6)


def peak_gains(design):
    """Of each complex band, from Zhang's (2.11)."""
    points = np.exp(1j * design.resonator_angles)
    paired = np.abs(points.imag) > 1e-9
    points, gains = (np.r_[v, v[paired].conj()] for v in (points, design.gains))
    branches = gains * points / (np.exp(1j * np.linspace(1e-6, 3.14159, 40_001))[:, None] - points)
    return np.abs(branches / (1 + branches.sum(axis=1))[:, None]).max(axis=0)[: design.band_count]


def test_no_band_rises_above_its_centre_as_it_does_with_plain_poles():
    centers_hz = 1000 * 2 ** (np.arange(12) / 3)
    assert peak_gains(rtbank.design.interpolation_bank(centers_hz)).max() > 1.005
    assert peak_gains(rtbank.design.maximally_flat(centers_hz)) == pytest.approx(1, abs=1e-5)


def test_poles_at_dc_and_nyquist_stay_real():
    design = rtbank.design.maximally_flat([0, 5000, 11_000, 18_000, 24_000], forgetting_factor=0.7)
    assert np.count_nonzero(design.poles().imag == 0) == 2
    assert peak_gains(design)[1:-1] == pytest.approx(1, abs=1e-5)


def test_bands_too_wide_for_their_spacing_are_refused():
    with pytest.raises(rtbank.DesignError, match="too wide for their spacing"):
        rtbank.design.maximally_flat(1000 * 2 ** (np.arange(12) / 3), damping=2)
