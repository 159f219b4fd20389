"""Exported LV2 bundles in real hosts. PipeWire is in check_export.py."""

import ctypes
import re

import numpy as np
import pytest

import rtbank
from rtbank import Chain, Gain, Limiter, Mix
from tests.support import exported
from tests.support.exported import (
    assert_same_bits,
    finding,
    in_python,
    output_of,
    sound,
    through_ffmpeg,
    through_lv2apply,
)
from tests.support.setups import changed

URI = "urn:rtbank:mine"


def make(rate=48_000):
    equalizer = rtbank.ParametricEqualizer([("peak", 1000.1, -6.1, 1.4)], 0, rate, channels=2)
    swap = Mix([[0, 1], [1, 0]], rate)
    return Chain(changed(equalizer, "eq"), swap, Limiter(-12, rate, channels=2))


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    exported.need("cc", "lv2apply", "ffmpeg")
    (folder := tmp_path_factory.mktemp("hosts") / "lv2").mkdir()
    assert make().export(folder / "mine.lv2", target="native").name == URI
    return folder / "mine.lv2"


@pytest.fixture
def folder(tmp_path):
    exported.need("cc", "lv2info", "ffmpeg")
    (tmp_path / "lv2").mkdir()
    return tmp_path / "lv2"


@pytest.mark.parametrize("through", [through_lv2apply, through_ffmpeg])
@pytest.mark.parametrize("rate", [48_000, 44_100])
def test_a_host_gives_pythons_bits_and_a_port_changes_them(bundle, through, rate):
    x = sound(make(), [5000])
    plain = in_python(make(rate), x, [5000])
    assert_same_bits(through(bundle, URI, x, rate), plain)
    boosted = in_python(make(rate), x, [("eq.filter_1_gain_db", 9), 5000])
    assert_same_bits(through(bundle, URI, x, rate, eq_filter_1_gain_db=9), boosted)
    assert np.abs(boosted - plain).max() > 0.01


def test_other_rates_are_refused(bundle):
    assert through_ffmpeg(bundle, URI, sound(make(), [100]), 96_000) is None


def test_ports_are_described(bundle):
    info = output_of("lv2info", URI, env=finding(bundle))
    assert re.search(r"Has latency: +yes, reported by port 12", info)
    port = r"eq_filter_1_gain_db\s+Name: +eq.filter_1_gain_db\s+Minimum: +-120.0*\s+Maximum: +60.0*"
    assert re.search(rf"{port}\s+Default: +-6.10*", info)


def test_shared_buffers_no_frames_wild_values_and_activation(bundle):
    pointer, count = ctypes.c_void_p, ctypes.c_uint32
    library = ctypes.CDLL(bundle / "plugin.so")
    library.lv2_descriptor.restype = ctypes.POINTER(pointer)
    assert not library.lv2_descriptor(1)
    table = library.lv2_descriptor(0)
    instantiate = ctypes.CFUNCTYPE(pointer, pointer, ctypes.c_double, pointer, pointer)(table[1])
    connect = ctypes.CFUNCTYPE(None, pointer, count, pointer)(table[2])
    activate, cleanup = (ctypes.CFUNCTYPE(None, pointer)(table[n]) for n in (3, 6))
    run = ctypes.CFUNCTYPE(None, pointer, count)(table[4])
    plugin, x = instantiate(table, 44_100, None, None), sound(make(), [70_000])
    buffers, numbers = np.zeros((2, len(x)), np.float32), np.zeros(2, np.float32)
    ports = {
        0: buffers[0],
        1: buffers[1],
        2: buffers[1],
        3: buffers[0],
        4: numbers,
        12: numbers[1:],
    }
    for port, array in ports.items():
        connect(plugin, port, array.ctypes.data)
    run(plugin, 0)
    assert numbers[1] == make(44_100).delay_samples == 44
    for given, preamp_db in (-1e9, -120), (np.nan, -120), (np.inf, 60), (0, 0):
        activate(plugin)
        buffers[:], numbers[0] = x.T, given
        run(plugin, len(x))
        expected = in_python(make(44_100), x, [("eq.preamp_db", preamp_db), len(x)])
        assert_same_bits(buffers[::-1].T.copy(), expected)
    cleanup(plugin)


def test_names_stay_text_and_symbols_stay_apart(folder):
    names = "a-b", "a_b", "ä_b", "9", "日本"
    chain = Chain(*(changed(Gain(-np.inf if name == "9" else 0), name) for name in names))
    title = 'x" . <a> \\ #é'
    made = chain.export(bundle := folder / f"{title}.lv2")
    info = output_of("lv2info", made.name, env=finding(bundle))
    assert re.search(r"Name: +(.*)", info)[1] == title
    symbols = re.findall(r"Symbol: +(.*)", info)
    assert symbols == ["in_1", "out_1", *made.controls, "latency"]
    assert len(set(symbols)) == len(symbols)
    assert all(symbol.isascii() and symbol.isidentifier() for symbol in symbols)
    x = sound(chain, [100])
    assert not through_lv2apply(bundle, made.name, x).any()
    assert_same_bits(through_lv2apply(bundle, made.name, x, _9_gain_db=0), x)


def test_a_closure_is_made_again_for_the_other_rate(folder):
    tilt_db = -0.5

    def tilt(levels_db, gains_db, state, params):
        for band in range(gains_db.shape[1]):
            gains_db[0, band] = params.latency + tilt_db * band

    effects = [rtbank.GainEffect(tilt, rate, params={"latency": 3.0}) for rate in (48_000, 44_100)]
    with pytest.warns(UserWarning, match="^the numbers of tilt were chosen for 48000 Hz"):
        made = effects[0].export(bundle := folder / "tilt.lv2", target="native")
    x = sound(effects[1], [3000])
    y = through_ffmpeg(bundle, made.name, x, 44_100, latency_2=-2)
    assert_same_bits(y, in_python(effects[1], x, [("latency", -2), 3000]))
    assert re.search(r"Symbol: +failed", output_of("lv2info", made.name, env=finding(bundle)))


def test_a_rate_that_the_set_up_does_not_allow_is_left_out(folder):
    class Mine(Gain):
        """Only its author could make it for another rate."""

    with pytest.warns(UserWarning, match="will refuse 4(41|80)00 Hz: a Mine is not one of"):
        made = Mine(-6, 96_000).export(bundle := folder / "mine.lv2")
    x = sound(Gain(), [100])
    assert made.sample_rates == [96_000]
    assert through_ffmpeg(bundle, URI, x, 48_000) is None
    assert_same_bits(through_ffmpeg(bundle, URI, x, 96_000), in_python(Gain(-6), x, [100]))
