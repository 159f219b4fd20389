"""Equalisers from AutoEq, Equalizer APO and Room EQ Wizard files, and from tables."""

import numpy as np
import pytest
from scipy import optimize

import rtbank

PEAK = "Filter 1: ON PK Fc 1000 Hz Gain -6 dB Q 2\n"


@pytest.fixture
def load(tmp_path):
    def load(text, *arguments, encoding="utf-8", **keywords):
        (tmp_path / "eq.txt").write_bytes(text.encode(encoding))
        return rtbank.load_equalizer(tmp_path / "eq.txt", *arguments, **keywords)

    return load


def heard_db(equalizer, freqs_hz, frames=24_000):
    """Of the running kernel, shape (freqs, channels)."""
    equalizer.reset()
    response = equalizer.process(np.eye(frames, 1).repeat(equalizer.channels, axis=1))
    turns = np.outer(freqs_hz, np.arange(frames)) / equalizer.sample_rate
    return 20 * np.log10(np.abs(np.exp(-2j * np.pi * turns) @ response))


@pytest.mark.parametrize(
    ("name", "column", "preamp_db"),
    [
        ("hd650-parametric.txt", "parametric_eq", -6.1),
        ("hd650-fixed-band.txt", "fixed_band_eq", -7.4),
        ("hd650-excerpt.csv", "equalization", 0),
    ],
)
def test_the_hd_650_gets_autoeqs_own_curve(shared_folder, name, column, preamp_db):
    folder = shared_folder / "equalisers"
    table = np.genfromtxt(folder / "hd650-excerpt.csv", delimiter=",", names=True)
    found_db = heard_db(rtbank.load_equalizer(folder / name, 44_100), table["frequency"])[:, 0]
    # A table is followed by the graphic equaliser, which smooths within a sixth of an octave.
    assert found_db - preamp_db == pytest.approx(table[column], abs=0.15 if preamp_db else 0.2)


def test_a_room_eq_wizard_export_in_latin_1(shared_folder):
    filters = rtbank.load_equalizer(shared_folder / "equalisers/rew-octave-widths.txt").filters
    assert (len(filters), filters[0][:3], filters[5].freq_hz) == (20, ("peak", 91.4, 10.5), 1276)


@pytest.mark.parametrize(
    "text",
    [
        "Preamp: -1 dB\nPreamp: -1.5 dB\nFilter: ON PK Fc 8000 Hz Gain -6.5 dB Q 2.000",
        "Preamp:-2,5dB\r\nFilter  1: ON  PEQ  Fc 8.000 Hz  Gain \u22126,5 dB  Q 2\r\n",
        "preamp: -2.5 dB # room\nfilter 1 on pk\tfc 8\xa0000H z\tgain -6.5\tq 2\nFilter 2: ON None",
        '"Preamp: -2.5 dB",,\nFilter 1: OFF LP1 Fc 9 Hz\nFilter: ON Modal Fc 8,000 kHz Gain -6.5dB '
        "Q 2 T60 target 300 ms",
        "Filter Settings file\n\nRoom EQ V5.20\nNotes:Fc 3\nmy room\nDevice: all\nChannel: all\n"
        "Preamp: -2.5 dB\nFilter 1: ON PK Fc 8000.000 Hz Gain -6.500 dB Q 2.000\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.filterwarnings("error")
def test_a_filter_reads_the_same_however_it_is_written(load, text, encoding):
    equalizer = load(text, encoding=encoding)
    assert (equalizer.filters, equalizer.preamp_db) == ((("peak", 8000, -6.5, 2),), -2.5)


def test_three_decimals_are_no_thousands_where_another_frequency_shows_it(load):
    filters = load("Filter: ON HP Fc 20.000 Hz\nFilter: ON NO Fc 50.000 Hz").filters
    assert filters == (("high_pass", 20, 0, 0.5**0.5), ("notch", 50, 0, 30))


def test_a_width_in_octaves_lies_between_the_half_gain_points(load):
    equalizer = load("Filter: ON PK Fc 10000 Hz Gain 12 dB BW Oct 0.5")

    def over_half_db(freq_hz):
        return 20 * np.log10(abs(equalizer.response(freq_hz)[0])) - 6

    low, high = (optimize.brentq(over_half_db, 10_000, end) for end in (100, 23_000))
    assert np.log2(high / low) == pytest.approx(0.5, abs=0.003)


@pytest.mark.parametrize(
    ("shelf", "midpoint_hz", "slope"),
    [
        ("LS", 500, 0.9),
        ("HSC", 500, 0.9),
        ("LSC 10.8 dB", 500, 0.9),
        ("LS 6dB", 500 * 10**0.25, 0.5),
        ("HS 12dB", 500 / 10**0.125, 1),
    ],
)
def test_a_shelf_has_its_slope_at_its_midpoint(load, shelf, midpoint_hz, slope):
    equalizer = load(f"Filter: ON {shelf} Fc 500 Hz Gain 10 dB")
    _, freq_hz, _, q = equalizer.filters[0]
    assert freq_hz == pytest.approx(midpoint_hz)
    assert q**-2 == pytest.approx((10**0.25 + 10**-0.25) * (1 / slope - 1) + 2)
    assert heard_db(equalizer, [midpoint_hz])[0, 0] == pytest.approx(5, abs=1e-6)


def test_each_channel_gets_its_own_filters_and_curves(load):
    text = f"Preamp: -1 dB\nChannel: R\n{PEAK}Channel: 2 C\nGraphicEQ: 100 0; 10000 -4\n"
    equalizer = load(text + "GraphicEQ: 50 -0,5", channels=3)
    assert heard_db(equalizer, [1000])[0] == pytest.approx([-1, -9.5, -3.5], abs=0.05)
    assert load(f"Channel: L\n{PEAK}").channels == 2
    assert isinstance(load(f"Channel: L R\n{PEAK}"), rtbank.ParametricEqualizer)
    assert heard_db(load(f"Channel: SL\n{PEAK}"), [1000])[0].round() == pytest.approx(
        [0, 0, 0, 0, -6, 0]
    )


def test_tables_give_a_curve_or_one_for_each_side(load):
    assert load("# Preamp: none\nHz;dB\n100;-1,5\n1000;3\n").gains_db == {100: -1.5, 1000: 3}
    assert load("Gain (dB),,Hz\n-1.5,,100\n3,,1000\n").gains_db == {100: -1.5, 1000: 3}
    sides = "Hz,Right,Left\n100,1,2\n1000,3,4\n"
    assert [part.gains_db[100] for part in load(sides).parts] == [2, 1]
    assert load(sides, column="left").gains_db[100] == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"My headphones\n{PEAK}", "not commands .1 in all, the first being line 1"),
        (f"Device: Speakers\n{PEAK}", "choice of a device"),
        (f"Channel: L R\n{PEAK}", "passed over channel R: the sound has 1 channel"),
        (PEAK.replace("1000", "30000"), "line 1: 30000 Hz is not under half"),
        (PEAK.replace("ON", "OFF"), "none of its filters is on"),
        ("Hz,dB,Why\n100,3,thin\n1000,-3,harsh\n", "passed over the column 'Why'"),
        ("100 3 1.4\n1000 -3 2\n", "only the first two columns"),
    ],
)
def test_what_is_passed_over_is_said(load, text, words):
    with pytest.warns(UserWarning, match=words):
        load(text, channels=1)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        *((f"{n}: x", f"command {n} changes") for n in ("Include", "Copy", "Delay", "Convolution")),
        ("Filter: ON IIR Order 1 Coefficients 1 0 1 0", "type IIR is not supported"),
        ("Filter: ON LP 24dB Fc 100 Hz", "type LP 24DB is not supported"),
        ("Filter: ON PK Fc 100 Hz Gain 3 dB", "has no width"),
        ("Filter: ON PK Fc 100 Hz Q 1", "has no Gain"),
        ("Filter: ON PK Fc 1OO Hz Gain 3 dB Q 1", "not a frequency"),
        ("Filter: ON PK Fc 0 Hz Gain 3 dB Q 1", "frequency of the filter is 0"),
        ("Filter: ON PK Fc 0 Hz Gain 3 dB BW Oct 1", "frequency of the filter is 0"),
        ("Filter: ON PK Fc 100 Hz Gain 3 dB Q 1 BW Oct 2", "width twice"),
        ("Filter: ON LSC 90 dB Fc 100 Hz Gain 20 dB", "too steep"),
        ("Filter: PK Fc 100 Hz Gain 3 dB Q 1", "not a filter"),
        ("Fitler: ON PK Fc 100 Hz Gain 3 dB Q 1", "not a command"),
        ("Preamb: -3 dB", "not a command"),
        ("100 -3", "not a command"),
        ("Preamp: loud", "cannot be the preamp"),
        ("GraphicEQ: 20 1; 30", "'30' is not a point"),
        ("GraphicEQ: 20 1; 20 2", "second value"),
        ("Channel: left", "must name channels"),
        ("Device: Speakers", "second device"),
    ],
)
def test_what_cannot_be_followed_is_refused_with_its_line(load, line, words):
    with pytest.raises(rtbank.ArgumentError, match=f"eq.txt: line 3: .*{words}"):
        load(f"Device: all\n{PEAK}{line}\n")


def test_other_text_is_refused(load):
    with pytest.raises(rtbank.ArgumentError, match="no Filter or GraphicEQ lines"):
        load("Dear reader\n")
    with pytest.raises(rtbank.ArgumentError, match="line 2: the command Delay"):
        load("Channel: L\nDelay: 3 ms")
