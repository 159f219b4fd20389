"""Banks of second-order sections on the running kernel, against SciPy."""

import numpy as np
import pytest
from scipy import signal

import rtbank
from tests.support.signals import decibels, impulse, in_blocks, level_db, noise, sine

THIRDS_HZ = 1000 * 10 ** (np.arange(-17, 14) / 10)


def third(center_hz, order=3, rate=48_000):
    edges_hz = center_hz * 10 ** np.array([-0.05, 0.05])
    return signal.butter(order, edges_hz, "bandpass", fs=rate, output="sos")


AWKWARD = {
    "20 Hz third": third(20),
    "20 Hz, with a gain too small for float32": third(20, 12),
    "20 Hz elliptic": signal.ellip(4, 0.1, 80, [18, 22], "bandpass", fs=48_000, output="sos"),
    "first order": signal.butter(1, 20, fs=48_000, output="sos"),
    "high-pass": signal.cheby2(5, 60, 10, "highpass", fs=48_000, output="sos"),
    "double real pole": np.array([[1e-6, 0, 0, 1, -1.998, 0.998001]]),
    "real poles at both ends": np.array([[0.01, 0, 0, 1, 0, -0.99]]),
    "notch": signal.tf2sos(*signal.iirnotch(50, 30, fs=48_000)),
    "FIR": signal.tf2sos(signal.firwin(21, 0.3), 1),
    "delay": np.array([[0, 0, 1, 1, 0, 0], [0, -2, 0, 1, 0, 0]]),
    "20 Hz under Nyquist": signal.butter(3, [23_978, 23_982], "bandpass", fs=48_000, output="sos"),
}


@pytest.fixture(scope="module")
def awkward():
    with_any_a0 = [-2.5 * rows for rows in AWKWARD.values()]
    return rtbank.design.from_sos(with_any_a0, centers_hz=range(1, len(AWKWARD) + 1))


def by_scipy(bands, x):
    return np.stack([signal.sosfilt(rows, x, axis=0) for rows in bands], axis=-1)


def test_any_stable_sections_equal_sosfilt(awkward):
    x = 10 * noise(100_000, 2)
    bank = rtbank.Bank(awkward, channels=2)
    bands = in_blocks(bank.split, x, [1, 8, 300, 5000])
    np.testing.assert_allclose(bands, by_scipy(AWKWARD.values(), x), atol=1e-9, rtol=0)


@pytest.mark.parametrize("x", [noise(200_000), sine(18, 200_000), sine(21.3, 200_000)])
def test_float32_keeps_every_level_within_a_hundredth_of_a_decibel(awkward, x):
    wanted_db = level_db(by_scipy(AWKWARD.values(), x))
    levels_db = level_db(rtbank.Bank(awkward, "float32").split(x).astype(float))
    heard = wanted_db > -90
    assert heard[:3].all()
    np.testing.assert_allclose(levels_db[heard], wanted_db[heard], atol=0.01)


def test_the_meter_reads_what_scipy_filters():
    bands, x = [third(center_hz) for center_hz in THIRDS_HZ], noise(96_000)
    meter = rtbank.Meter(rtbank.design.from_sos(bands, centers_hz=THIRDS_HZ), dtype="float64")
    meter.process(x)
    np.testing.assert_allclose(meter.leq_db[0], level_db(by_scipy(bands, x)), atol=1e-6)


def test_a_users_bands_are_merged_by_adding_them():
    bands, x = [third(center_hz) for center_hz in THIRDS_HZ[15:20]], noise(2000)
    bank = rtbank.Bank(rtbank.design.from_sos(bands))
    bank.merge([[1, 2, 3]])
    np.testing.assert_allclose(bank.split(x)[:, 0], by_scipy(bands[1:4], x).sum(axis=1), atol=1e-9)


def merged_db(design, first, last):
    bank = rtbank.Bank(design)
    bank.merge([range(first, last + 1)])
    freqs_hz = np.geomspace(*design.centers_hz[[first, last]], 400)
    return decibels(signal.freqz(bank.split(impulse(48_000))[:, 0], 1, freqs_hz, fs=48_000)[1])


def test_bands_that_would_cancel_change_sign_in_a_merge():
    bands = [third(center_hz, 2) for center_hz in THIRDS_HZ[15:20]]
    assert merged_db(rtbank.design.from_sos(bands), 0, 4).min() > 0
    assert np.abs(merged_db(rtbank.design.from_sos(bands, flat_merges=True), 0, 4)).max() < 1


@pytest.mark.parametrize(
    ("name", "first", "last", "ripple_db"),
    [
        ("butterworth-third-octave", 10, 11, 1),
        ("butterworth-third-octave", 5, 25, 1),
        ("butterworth-third-octave", 20, 30, 2.1),
        ("butterworth-octave", 2, 10, 1.5),
        ("gammatone", 3, 4, 0.5),
        ("gammatone", 0, 37, 0.5),
        ("bark", 0, 23, 2),
        ("mel", 0, 39, 2),
    ],
)
def test_merges_ripple_about_unit_gain(name, first, last, ripple_db):
    gains_db = merged_db(rtbank.load(name), first, last)
    assert np.abs(gains_db).max() < ripple_db
    assert abs(gains_db.mean()) < 0.2


def test_a_crossover_that_sums_flat_can_be_heard():
    halves = [signal.butter(2, 500, kind, fs=48_000, output="sos") for kind in ("low", "high")]
    bands, x = [np.r_[rows, rows] for rows in halves], noise(2000)  # Linkwitz-Riley
    heard = rtbank.Bank(rtbank.design.from_sos(bands, flat_merges=True)).process(x)
    np.testing.assert_allclose(heard, by_scipy(bands, x).sum(axis=1), atol=1e-9)
    with pytest.raises(rtbank.DesignError, match="do not sum flat"):
        rtbank.Bank(rtbank.design.from_sos(halves)).process(x)


def test_gammatone_bands_ring_as_scipys_do():
    centers_hz, x = [1000, 2500, 9000], impulse(2000)
    wanted = [signal.lfilter(*signal.gammatone(hz, "iir", fs=48_000), x) for hz in centers_hz]
    bands = rtbank.Bank(rtbank.design.gammatone(centers_hz=centers_hz)).split(x)
    np.testing.assert_allclose(bands.T, wanted, atol=2e-6)
