"""Audiograms and gain tables, as people type and save them."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtbank import ArgumentError, Audiogram, FileError, GainTable

LEFT, RIGHT = {250: 20, 1000: 37.5, 4000: 60}, {250: 25, 1000: 40, 4000: 120}
BOTH = Audiogram(left=LEFT, right=RIGHT)
COLUMNS = "Frequency (Hz),Left,Right\n250,20,25\n1000,37.5,40\n4000,60,NR\n"
LISTENER = {
    "name": "L0001",
    "audiogram_cfs": list(LEFT),
    "audiogram_levels_l": list(LEFT.values()),
    "audiogram_levels_r": list(RIGHT.values()),
}
TABLE = GainTable({50: {250: 10, 1000: 20.5}, 80: {250: -2, 1000: 8}})


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("audiograms") / "ears.csv"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def test_the_standards():
    assert Audiogram.standard(" n3 ").left == Audiogram.standard("N3").right
    assert list(Audiogram.standard("N3").left.values()) == [35, 35, 35, 35, 40, 45, 50, 55, 60, 65]
    assert Audiogram.standard("S3").left[750] == 47.5
    with pytest.raises(ArgumentError, match="'N8'; it must be one of 'N1'"):
        Audiogram.standard("N8")


def test_thresholds_are_straight_over_log_frequency_with_the_ends_held():
    assert Audiogram({4000: 60, 250: 20}).left.at([0, 125, 1000, 9000]) == pytest.approx(
        [20, 20, 40, 60]
    )


@pytest.mark.parametrize(
    "text",
    [
        "250:20,1k:37.5,4k:60",
        "4 kHz = 60; 250 Hz = 20; 1000 = 37,5",
        " 0.25k:20 1K:37.5 4000:60dB,",
    ],
)
def test_typed(text):
    assert Audiogram.parse(text) == Audiogram(LEFT)


def test_typed_for_each_ear():
    assert Audiogram.parse("R: 250:25,1k:40,4k:nr left=250:20,1k:37.5,4k:60") == BOTH
    assert Audiogram.parse("right=N3") == Audiogram(right=Audiogram.standard("N3").left)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("250:20,1k", "not a frequency and a threshold"),
        ("250:20,1,000:35", "Write 1,000 as 1k"),
        ("1k:20,1000:30", "two values at 1000 Hz"),
        ("1k:350", "-20 to 130"),
        ("1:35,4:60", "50 to 20000"),
        ("left=N2 left=N3", "like left=N3"),
        ("1k:35," * 1000, "at most 2000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_mistyped(text, words):
    with pytest.raises(ArgumentError, match=words):
        Audiogram.parse(text)


@pytest.mark.parametrize(
    "content",
    [
        COLUMNS,
        COLUMNS.replace("\n", "\r"),
        COLUMNS.replace(",", "\t"),
        COLUMNS.encode("utf-8-sig"),
        COLUMNS.encode("utf-16"),
        COLUMNS.encode("utf-16-be"),
        ("Hörtest, März 2024\n\n" + COLUMNS + "PTA,39,62\n").encode("cp1252"),
        "sep=;\r\nkHz;RIGHT;left\r\n0,25;25;20\r\n1;40;37,5\r\n4;n.r.;60\r\n;;\r\n",
        "Audiogram\nEar,250 Hz,500 Hz,1 kHz,4 kHz\nl,20,,37.5,60\nr,25,-,40,NR\n",
        "Frequency (kHz),0.25,1,4\nRight ear (dB HL),25,40,NR\nLeft ear (dB HL),20,37.5,60\n",
        'Hz,L,R\n"250","20","25"\n"1,000","37,5","40"\n"4,000","60","No response"\n',
        "ear,freq_hz,db\nL,250,20\nL,1000,37.5\nL,4000,60\nR,250,25\nR,1000,40\nR,4000,NR\n",
        "Hz,Left AC,Left BC,Right AC,Notes\n250,20,5,25,\n1000,37.5,10,40,masked\n4000,60,9,NR,\n",
        "# tested twice\nHz   Left  Right\n250  20    25\n1k   37.5  40\n4k   60    NR\n",
        json.dumps(LISTENER),
        json.dumps({"L0001": LISTENER}, indent=2).encode("utf-16"),
    ],
    ids=range(16),
)
def test_files_of_two_ears(saved, content):
    assert Audiogram.load(saved(content)) == BOTH


@pytest.mark.parametrize(
    "content",
    [
        "250,20\n1000,37.5\n4000,60",
        "250;1000;4000\n20;37,5;60",
        "kHz,dB HL\n0.25,20\n1,37.5\n2,\n4,60\n",
    ],
)
def test_files_that_name_no_ear(saved, content):
    audiogram = Audiogram.load(saved(content))
    assert (audiogram, audiogram.per_ear) == (Audiogram(LEFT), False)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("250,20,25\n1000,35,40\n", "line 1: '25' is in one of several columns that name no ear"),
        (COLUMNS.replace("37.5", "37,5"), "line 3: '40' has no heading"),
        (COLUMNS.replace("37.5", "375"), "line 3: '375' is not a threshold from -20 to 130"),
        (COLUMNS.replace("40\n", "4O\n"), "line 3: '4O' is not a threshold"),
        (COLUMNS.replace("250", "25O"), "line 2: '25O' is not a frequency"),
        (COLUMNS.replace("250", "#REF!"), "line 2: '#REF!' is not a frequency"),
        (COLUMNS.replace("4000", "40000"), "line 4: '40000' is not a frequency"),
        (COLUMNS + "250,30,25\n", "line 5: '30' is a second threshold at 250 Hz"),
        (COLUMNS.replace("Right", "Left"), "line 1: 'Left' is a second set of thresholds"),
        (COLUMNS.replace("Right", "Rihgt"), "line 1: 'Rihgt' names no ear"),
        ("Hz,Left\n1,20\n4,60\n", "line 1: no row or column holds frequencies"),
        ("Ear,250,1000\n", "line 1: '250' has no threshold"),
        ("", "holds no table"),
        (b"PK\x03\x04\x14\x00\x00\x00\x08", "not a text file"),
        ("250,20\n" * 200_000, "more than 100000 lines"),
        ("// mine\n" + json.dumps(LISTENER), "line 1: this is not valid JSON"),
        ("[" * 100_000, "not a list of listeners"),
        (json.dumps(LISTENER | {"audiogram_levels_r": [1]}), "lists of the same length"),
        (json.dumps({"A": LISTENER, "B": LISTENER}), "several listeners.*A, B"),
    ],
    ids=range(19),
)
def test_doubtful_files_are_refused_by_line(saved, content, words):
    with pytest.raises(ArgumentError, match=f"ears.csv: .*{words}"):
        Audiogram.load(saved(content))


def test_choosing_a_listener(saved):
    path = saved(json.dumps({"A": LISTENER | {"audiogram_levels_l": [0, 0, 0]}, "B": LISTENER}))
    assert Audiogram.load(path, listener="B") == BOTH
    with pytest.raises(ArgumentError, match="no listener 'C'"):
        Audiogram.load(path, listener="C")
    with pytest.raises(FileError, match=r"cannot read .*absent"):
        Audiogram.load(path.with_name("absent"))


@pytest.mark.parametrize(
    "content",
    [
        "dB SPL,250,1000\n50,10,20.5\n80,-2,8\n",
        "My fitting\nkHz;0,25;1\n80 dB;\u22122;8\n50 dB;10;20,5\n".encode("utf-16"),
        "Hz,G50,G80\n250,10,-2\n1000,20.5,8\n",
        "Gain at 50 dB SPL,Frequency,Gain at 80 dB SPL\n10,250,-2\n20.5,1k,8\n",
    ],
    ids=range(4),
)
def test_gain_tables(saved, content):
    assert GainTable.load(saved(content)) == TABLE


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("250,1000\n10,20\n", "line 2: '10' has no input level"),
        ("dB,250,1000\n50,10,20,5\n", "line 2: '5' has no frequency"),
        ("dB,250,1000\n50,10,200\n", "line 2: '200' is not a gain"),
        ("dB,250,1000\n50,10,20\nloud,0,5\n", "line 3: 'loud' is not a level"),
        ("dB,250,1000\n50,10,20\n50,0,5\n", "line 3: '50' is the level of two sets"),
    ],
)
def test_doubtful_gain_tables(saved, content, words):
    with pytest.raises(ArgumentError, match=words):
        GainTable.load(saved(content))


def test_a_table_is_straight_over_level_with_the_ends_held():
    assert [TABLE.gains_db(1000, level)[0] for level in (0, 65, 120)] == [20.5, 14.25, 8]
    assert not TABLE.linear


CELLS = ["", "Hz", "kHz", "L", "Right", "NR", "250", "1k", "0.5", "4000", "35", "-5", "22,5", '"']


@settings(max_examples=150)
@given(
    rows=st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=4),
    delimiter=st.sampled_from(",; "),
)
def test_any_table_is_read_or_refused_by_name(saved, rows, delimiter):
    path = saved("\n".join(map(delimiter.join, rows)))
    for kind in (Audiogram, GainTable):
        try:
            outcome = repr(kind.load(path))
        except ArgumentError as error:
            outcome = str(error)
        assert outcome.startswith((kind.__name__, str(path)))
