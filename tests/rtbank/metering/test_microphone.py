"""Microphone correction files, as makers ship them and as people save them again."""

import numpy as np
import pytest

import rtbank

POINTS = {10.054: -4.7, 1000: 0, 12_500.5: 0.25}


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "mic.cal").write_bytes(text.encode(encoding))
    return rtbank.Microphone.load(tmp_path / "mic.cal")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        '"Sens Factor =-13dB, SERNO: 81"\n10.054\t-4.7\n1000\t0\n12500.5\t.25\n',
        "*1000Hz\t-36.0\r\r10.054 -4.7 18.3\r1000  0  0\r12500.5 0.25 -44\r",
        "90 degrees\n2024-05-01\n8105623\nHz,dB\n0,0\n10.054, -4.7\n1e3,0,\n12500.5,+0.25 # top\n",
        "Frequenz;Pegel\n10,054;-4,7\n1.000;0\n12.500,5;0,25\n;;\nEnde\n",
        '"10.054 -4.7 1"\n"1000 0 0"\n"12500.5 0.25 -4"\n',
        "10,054 -4,7\n1000 0\n12500,5 0,25\n",
        '"12,500.5","0.25"\n"1,000","0"\n"10.054","\u22124.7"\n',
        "Frequency (kHz)\tdB\n0.010054\t-4.7\n1\t0\n12.5005\t0.25\n",
        "10.054 Hz -4.7 dB\n1 kHz 0 dB\n12.5005k 0.25 dB\n",
        "10.054Hz,-4.7\n1K,0\n12.5005 kHz,0.25\n",
        "Frequency (kHz)  dB\n-----  --\n# on axis\n0.010054 -4.7\n1 0\n12.5005 0.25\n",
        "Freq,Phase (deg),Magnitude (dB)\n10.054,9,-4.7\n1000,1,0\n12500.5,-9,0.25\n",
        "* Freq (Hz) Phase (deg) SPL (dB)\n10.054 9 -4.7\n1000 1 0\n12500.5 -9 0.25\n",
        "f;a;b\nHz;deg;dB\n10,054;9;-4,7\n1000;1;0\n12500,5;-9;0,25\n",
        "10.054,9°,-4.7 dB\n1000,1°,0 dB\n12500.5,-9°,0.25 dB\n",
        "Hz,dB re 1 kHz,Uncertainty (dB)\n10.054,-4.7,1\n1000,0,1\n12500.5,0.25,1\n",
        '"*1000Hz"\t"-36"\n"freq_k_hz"\t"db"\n0.010054\t-4.7\n1\t0\n12.5005\t0.25\n',
        "Free-field frequency response\nFrequency data file\n10.054 -4.7 1\n1e3 0 0\n12500.5 .25 1",
        "90 degrees\nSensitivity 12mV\n10.054 -4.7\n1000 0\n12500.5 0.25\n",
        "Hz,Correction factor\n10.054,-4.7\n1000,0\n12500.5,0.25\n",
        "Hz,Left,Right\n10.054,-4.7,-4.7\n1000,0,0\n12500.5,0.25,0.25\n",
        '"1/2 inch, 0 to 20 kHz\n10.054\t-4.7\n1000 0\n12500.5,0.25\n',
    ],
)
def test_every_layout_gives_the_same_curve(tmp_path, text, encoding):
    microphone = load(tmp_path, text, encoding)
    np.testing.assert_allclose(list(microphone.curve.items()), list(POINTS.items()))
    assert microphone.warnings == ()


def test_points_are_joined_over_log_frequency_and_the_ends_held():
    microphone = rtbank.Microphone({100: 0, 10_000: 4})
    np.testing.assert_allclose(microphone.response_db([1, 1000, 20_000]), [0, 2, 4])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a note\n", "no lines of Hz and dB"),
        ("20 0\n100\toops\n1000 0\n", "line 2"),
        ("20,0\n100,,12\n1000,0\n", "line 2"),
        ("20 0\n1000 0\n20 1\n1000 1\n", "20 Hz has a second value"),
        ("20 -38\n1000 -36\n", "a sensitivity"),
        ("0,20,0.5\n1,1000,0\n", "The columns must be"),
        ("20,5,-4,7\n1000,0,0,0\n", "line 1"),
        ("Freq,Magnitude (linear)\n20,0.9\n1000,1\n", "magnitude .linear"),
        ("Hz,Real,Imag\n20,0.9,0\n1000,1,0\n", "real"),
        ("Hz,Phase\n20,9\n1000,1\n", "no column is in dB"),
        ("Row,Hz,dB\n1,20,9\n2,50,1\n", "must be Hz, then dB"),
        ("Hz,Left dB,Right dB\n20,1,2\n1000,0,0\n", "several columns.*left db.*right db"),
        ("Hz Left dB Right dB\n20 1 2\n1000 0 0\n", "several columns"),
        (",Left,Right\nHz,dB,dB\n20,1,2\n1000,0,0\n", "several columns"),
        ("Hz,0°,90°\n20,1,2\n1000,0,0\n", "several columns"),
        ("20\t1\t9\n100\t\t9\n1000\t0\t0\n", "line 2.*empty cell"),
        (",1.5,2\n100,1,9\n1000,0,0\n", "line 1.*empty cell"),
        ("Hz,dB\nNaN,1\n100,1\n1000,0\n", "line 2"),
        ("NaN 1\n100 1\n1000 0\n", "line 1"),
        ("0.02 1\n1 0\n20 2\n", "Hz or kHz"),
        ("20 oops\n100 1\n1000 0\n", "line 1"),
        ("Hz,dB\n20,#N/A\n100,1\n1000,0\n", "line 2"),
        ("2O\t0\n100\t1\n1000\t0\n", "line 1"),
        ("20 0\n1000 0\n2OOOO 1\n", "line 3"),
        ("20,0\n1000,0\n#REF!,1\n", "line 3"),
        ("20,0\n1000,0\n20000,", "line 3"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(rtbank.ArgumentError, match=cause):
        load(tmp_path, text)


def test_a_damaged_line_between_points_is_reported(tmp_path):
    assert "line 2" in load(tmp_path, "20 0\nl00 1\n1000 0\n").warnings[0]
    assert "line 3" in load(tmp_path, "20 0\n1000 0\ntop 1\n").warnings[0]
    assert "line 1" in load(tmp_path, "20,\n100,1\n1000,0\n").warnings[0]


def test_a_column_is_chosen_by_its_heading(tmp_path):
    path = tmp_path / "pair.csv"
    path.write_text("Hz,Left dB,Phase,Right dB,Phase\n20,1,9,2,9\n1k,0,9,0,9\n")
    assert rtbank.Microphone.load(path, "Left").curve == {20: 1, 1000: 0}
    assert rtbank.Microphone.load(path, "right").curve == {20: 2, 1000: 0}
    with pytest.raises(rtbank.ArgumentError, match="no column 'centre'"):
        rtbank.Microphone.load(path, "centre")


def test_whole_decibels_leave_the_thousands_mark_to_the_order_of_the_frequencies(tmp_path):
    assert list(load(tmp_path, "500;1\n1.000;0\n20.000;2\n").curve) == [500, 1000, 20_000]
    assert list(load(tmp_path, "31,500;1\n63,000;0\n1000,000;2\n").curve) == [31.5, 63, 1000]


def test_makers_files_read_as_numpy_reads_them(shared_folder):
    paths = [p for p in (shared_folder / "microphones").iterdir() if p.name != "LICENSE.txt"]
    assert len(paths) >= 4
    for path in paths:
        expected = np.loadtxt(path, comments=['"', "*"], usecols=(0, 1))
        np.testing.assert_array_equal(list(rtbank.Microphone.load(path).curve.items()), expected)
