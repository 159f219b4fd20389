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
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(rtbank.ArgumentError, match=cause):
        load(tmp_path, text)


def test_a_damaged_line_between_points_is_reported(tmp_path):
    assert "line 2" in load(tmp_path, "20 0\nl00 1\n1000 0\n").warnings[0]
    assert "line 1" in load(tmp_path, "2O\t0\n100\t1\n1000\t0\n").warnings[0]


def test_makers_files_read_as_numpy_reads_them(shared_folder):
    paths = [p for p in (shared_folder / "microphones").iterdir() if p.name != "LICENSE.txt"]
    assert len(paths) >= 4
    for path in paths:
        expected = np.loadtxt(path, comments=['"', "*"], usecols=(0, 1))
        np.testing.assert_array_equal(list(rtbank.Microphone.load(path).curve.items()), expected)
