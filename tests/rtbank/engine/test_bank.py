"""What `Bank` promises for any design: shapes, state, bad samples, merges and gains."""

import numpy as np
import pytest
from hypothesis import given
from scipy import fft

import rtbank
from tests.support.signals import cuts, decibels, impulse, in_blocks, noise, sine

FAMILIES = ["third-octave", "uniform-500hz", "masking-8"]
FLAT = "uniform-500hz"


@pytest.mark.parametrize(
    ("shape", "channels"), [((0,), 1), ((1,), 1), ((1, 1), 1), ((2, 2), 2), ((0, 3), 3)]
)
def test_bands_are_a_new_last_axis(shape, channels):
    assert rtbank.Bank(channels=channels).split(np.zeros(shape)).shape == (*shape, 31)


def test_channels_are_independent_whatever_the_layout_in_memory():
    x = np.asfortranarray(noise(600, 3).astype(np.float32))[::-2]
    together = rtbank.Bank(channels=3).split(x)
    for channel in range(3):
        np.testing.assert_array_equal(together[:, channel], rtbank.Bank().split(x[:, channel]))


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (np.zeros((2, 100)), r"\(2, 100\).*frames first"),
        (np.zeros(100), r"\(frames, 2\)"),
        (np.zeros((4, 2, 2)), "shape"),
        (np.zeros((4, 2), np.int16), "int16.*32768"),
        (np.zeros((4, 2), complex), "real floats"),
        ([[0.0], [0.0, 0.0]], "an array of"),
    ],
)
def test_a_wrong_array_is_refused_with_the_remedy(x, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        rtbank.Bank(channels=2).split(x)
    assert isinstance(caught.value, rtbank.Error)


def test_split_fills_an_array_that_fits_from_input_that_is_read_only():
    bank, out = rtbank.Bank(), np.zeros((100, 31))
    x = np.frombuffer(noise(100).tobytes())
    for unfit in (out[1:], out.astype(np.float32), np.asfortranarray(out), out.tolist()):
        with pytest.raises(rtbank.ArgumentError, match=r"float64 array of shape \(100, 31\)"):
            bank.split(x, out=unfit)
    assert bank.split(x, out=out) is out
    np.testing.assert_array_equal(out, rtbank.Bank().split(noise(100)))


@pytest.mark.parametrize("name", FAMILIES)
def test_a_copy_goes_on_alone_and_a_reset_starts_again(name):
    bank, x = rtbank.Bank(name), noise(333)
    first = bank.split(x)
    twin = bank.copy()
    second = bank.split(x)
    bank.reset()
    np.testing.assert_array_equal(bank.split(x), first)
    np.testing.assert_array_equal(twin.split(x), second)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("invalid", [np.nan, np.inf, -np.inf, 1e300])
def test_an_invalid_sample_is_taken_as_zero_and_counted(name, invalid):
    x, bank = noise(500), rtbank.Bank(name)
    x[100] = 0
    expected = rtbank.Bank(name).split(x)
    x[100] = invalid
    np.testing.assert_array_equal(bank.split(x), expected)
    assert bank.invalid_samples == 1


def test_silence_after_a_burst_holds_no_subnormals_and_the_caller_keeps_them():
    bank = rtbank.Bank(rtbank.design.resonator([3000, 6000, 12_000]), "float32")
    tail = np.abs(bank.split(impulse(4000)))
    assert 0 < tail[tail > 0].min() < 1e-35
    assert tail[tail > 0].min() >= np.finfo(np.float32).tiny
    assert np.finfo(np.float32).tiny / np.float32(4) > 0


@pytest.mark.parametrize("name", FAMILIES)
def test_after_a_merge_split_is_as_if_merged_from_the_start(name):
    groups, x = [[0, 1, 2], [2], [4, 5, 6, 7]], noise(1000)
    late, early = rtbank.Bank(name), rtbank.Bank(name)
    early.merge(groups)
    late.split(x[:403])
    late.merge(groups)
    np.testing.assert_allclose(late.split(x[403:]), early.split(x)[403:], atol=1e-14)
    late.merge(None)
    unmerged = rtbank.Bank(name).split(np.r_[x, x])[1000:]
    np.testing.assert_allclose(late.split(x), unmerged, atol=1e-14)


def test_merged_third_octaves_of_any_width_are_flat():
    groups = [range(low, low + width) for width in range(2, 32) for low in {0, 31 - width}]
    groups += [range(low, low + 2) for low in range(1, 29)]
    bank, frames = rtbank.Bank(), 2**18
    centers_hz, freqs_hz = bank.centers_hz, fft.rfftfreq(frames, 1 / 48_000)
    bank.merge(groups)
    for group, response in zip(groups, bank.split(impulse(frames)).T, strict=True):
        between = (freqs_hz >= centers_hz[group[0]]) & (freqs_hz <= centers_hz[group[-1]])
        assert np.abs(decibels(fft.rfft(response)[between])).max() < 0.3, group


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ([[0, 49]], "49.*48"),
        ([[-1]], "-1"),
        ([[0, 2]], "adjacent"),
        ([[1, 1]], "adjacent"),
        ([[0], []], "empty"),
        ([], "groups"),
        ([0, 1], "lists of bands"),
        ([[0.5]], "0.5"),
        ([range(10**12)], "48"),
    ],
)
def test_a_refused_merge_changes_nothing(groups, cause):
    bank, x = rtbank.Bank(FLAT), noise(100)
    bank.merge([[3, 4]])
    twin = bank.copy()
    with pytest.raises(rtbank.ArgumentError, match=cause):
        bank.merge(groups)
    np.testing.assert_array_equal(bank.split(x), twin.split(x))


def test_process_is_the_weighted_sum_of_the_bands():
    bank, x, gains_db = rtbank.Bank(FLAT, channels=2), noise(2000, 2), np.array([6, -np.inf, -3])
    bank.merge([range(4), range(4, 9), range(7, 49)])
    bank.set_gains_db(gains_db)
    expected = bank.copy().split(x) @ 10 ** (gains_db / 20)
    np.testing.assert_allclose(bank.process(x), expected, atol=1e-12)
    bank.merge([range(4), range(4, 49)])
    np.testing.assert_allclose(bank.gains_db, [6, 0])


@given(points=cuts(600))
def test_a_fade_does_not_depend_on_the_blocks(points):
    bank, x = rtbank.Bank(FLAT), noise(600)
    bank.process(x)
    bank.set_gains_db(np.linspace(-20, 20, 49))
    whole = bank.copy().process(x)
    np.testing.assert_allclose(in_blocks(bank.process, x, points), whole, atol=1e-12)


def test_a_change_of_gain_fades_over_five_milliseconds():
    bank, x = rtbank.Bank(FLAT), sine(1000, 9600)
    bank.process(x)
    unchanged = bank.copy().process(x)
    bank.solo([])
    faded = bank.process(x)
    loud = np.abs(unchanged) > 0.5
    share = faded[loud] / unchanged[loud]
    assert share[0] > 0.98
    assert np.all((np.diff(share) <= 1e-9) & (np.diff(share) > -0.1))
    assert np.any(faded[200:240])
    assert not np.any(faded[241:])


def test_a_bank_that_does_not_sum_flat_is_refused_but_one_band_can_be_heard():
    bank, x = rtbank.Bank(), noise(500)
    with pytest.raises(rtbank.DesignError, match=r"do not sum flat.*uniform-250hz"):
        bank.process(x)
    bank.solo([17])
    np.testing.assert_allclose(bank.process(x), rtbank.Bank().split(x)[:, 17], atol=1e-14)


@pytest.mark.parametrize("gains_db", [[0] * 48, [np.nan] * 49, [121] * 49, "loud"])
def test_wrong_gains_are_refused(gains_db):
    with pytest.raises(rtbank.ArgumentError, match="gains_db"):
        rtbank.Bank(FLAT).set_gains_db(gains_db)
