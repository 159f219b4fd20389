import dataclasses

import numpy as np
import pytest

import rtbank
from tests.support.zhang import constant_q_allpass, uniform_allpass

pytestmark = pytest.mark.filterwarnings("ignore:the band at")  # poor designs, on purpose

FREQS_HZ = np.array([10.0, 700, 2990, 5000, 9100, 23_000])
CENTERS_HZ = [0, 1000, 3000, 9000, 16_000]
DESIGNERS = [rtbank.design.allpass, rtbank.design.interpolation_bank]


def both_sides(design):
    points = np.exp(2j * np.pi * design.centers_hz / design.sample_rate)
    return [np.r_[values, values[1:].conj()] for values in (points, design.gains)]


def band_response(points, gains, resonator):
    """Zhang's (2.11)."""
    branches = gains * points / (np.exp(2j * np.pi * FREQS_HZ / 48_000)[:, None] - points)
    return branches[:, resonator] / (1 + branches.sum(axis=1))


def gains_for(points, poles):
    """(2.13)."""
    others = points[:, None] - points + np.diag(points)
    return np.prod(points[:, None] - poles, axis=1) / np.prod(others, axis=1)


def slopes(function, values):
    steps = 1e-7 * np.eye(len(values))
    return np.column_stack([(function(values + h) - function(values - h)) / 2e-7 for h in steps])


@pytest.mark.parametrize("resonator", [0, 2])
@pytest.mark.parametrize("designer", DESIGNERS)
def test_sensitivities_match_finite_differences(designer, resonator):
    design = designer(CENTERS_HZ)
    points, gains = both_sides(design)
    ours = design.sensitivities(FREQS_HZ, resonator)
    expected = (
        slopes(lambda moved: band_response(points, moved, resonator), gains),
        slopes(lambda moved: band_response(moved, gains, resonator), points),
        slopes(lambda p: band_response(points, gains_for(points, p), resonator), design.poles()),
    )
    for derivatives, differences in zip(ours, expected, strict=True):
        np.testing.assert_allclose(derivatives, differences, rtol=1e-5, atol=1e-7)


def test_table_ii_1_on_the_centres_only_the_bands_own_resonator_matters():
    design = rtbank.design.allpass(CENTERS_HZ)
    on_centers = design.sensitivities(CENTERS_HZ, 2)
    assert np.abs(on_centers.gains).max() < 1e-9
    assert np.abs(on_centers.poles).max() < 1e-9
    assert np.flatnonzero(np.abs(on_centers.rotations[2]) > 1e-9).tolist() == [2]


def test_the_quick_stability_test_agrees_with_the_poles(rng):
    verdicts = []
    for _ in range(200):
        centers_hz = np.sort(rng.choice(np.linspace(0, 24_000, 25), rng.integers(2, 9), False))
        design = rtbank.design.interpolation_bank(centers_hz)
        changes = rng.normal(1, 0.5, (len(centers_hz), 2))
        gains = design.gains.real * changes[:, 0] + 1j * design.gains.imag * changes[:, 1] ** 3
        changed = dataclasses.replace(design, gains=gains)
        assert changed.stable == (np.abs(changed.poles()).max() < 1)
        verdicts.append(changed.stable)
    assert 0.1 < np.mean(verdicts) < 0.9


def simulated_noise_db(design, bits, rng, frames=1500, runs=64):
    """Each state of a loop whose every product is rounded, against the same loop in float64."""
    step = 2.0 ** (1 - bits)
    points = design.rotations
    pushes, counts = points * design.gains, np.add(design.complex_bands, 1)

    def product(factor, value):
        return np.round(factor * value / step) * step

    exact, real, imag = (np.zeros((runs, len(points)), kind) for kind in (complex, float, float))
    power = np.zeros(len(points))
    for n, x in enumerate(product(1, rng.uniform(-0.5, 0.5, (frames, runs, 1)))):
        exact = points * exact + pushes * (x - exact.real @ counts[:, None])
        error = x - real @ counts[:, None]
        real, imag = (
            product(points.real, real) - product(points.imag, imag) + product(pushes.real, error),
            product(points.imag, real) + product(points.real, imag) + product(pushes.imag, error),
        )
        if n >= frames // 3:
            power += np.mean(np.abs(real + 1j * imag - exact) ** 2, axis=0)
    return 10 * np.log10(power / (frames - frames // 3))


@pytest.mark.parametrize(
    ("make", "bits"),
    [
        (lambda: constant_q_allpass(3, 16), 16),
        (lambda: constant_q_allpass(3, 16), 24),
        (uniform_allpass, 16),
        (lambda: rtbank.design.allpass([0, 2000, 7000, 15_000, 24_000]), 16),
    ],
)
def test_the_roundoff_model_matches_a_fixed_point_simulation(make, bits, rng):
    design = make()
    errors_db = np.abs(design.roundoff_noise_db(bits) - simulated_noise_db(design, bits, rng))
    assert np.median(errors_db) < 0.15
    assert errors_db.max() < 1  # next to DC and Nyquist, successive errors are correlated


def test_table_ii_2_pole_radii_before_and_after_rounding():
    design = constant_q_allpass(3, 16)
    radii, rounded = (np.sort(np.abs(d.poles())) for d in (design, design.quantize(12)))
    assert radii[[-1, -15, 1]] == pytest.approx([0.98910640, 0.93920081, 0.62860795], abs=1e-8)
    assert 1e-3 < np.abs(rounded - radii).max() < 5e-3
