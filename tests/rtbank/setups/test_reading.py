"""Set-ups that people write: what is understood, and what is refused with its place."""

import pickle

import numpy as np
import pytest

import rtbank
from rtbank import load_setup
from rtbank.setups import document

GAIN = 'version = 1\nkind = "gain"\n'
AID = 'version = 1\nkind = "hearing_aid"\n'
CHAIN = """version = 1
[[parts]]
kind = "gain"

[[parts]]
kind = "parallel"
  [[parts.parts]]
  kind = "mix"
  matrix = [
    [1],
  ]
  [[parts.parts]]
  kind = "gain"
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, **keywords):
        (tmp_path / "mine.toml").write_bytes(text.encode() if isinstance(text, str) else text)
        return load_setup(tmp_path / "mine.toml", **keywords)

    return write_and_load


def test_values_may_have_units_and_frequencies_a_decimal_point(load):
    setup = load(
        """version = 1
        sample_rate = "44.1k"
        parts = [
          { kind = "Equalizer", gains_db = { 31.5 = 3, 1.25k = -2, "2 kHz" = 1, 1.125 = 0 } },
          { kind = "equalizer", gains_db = "250=1, 4k=-6" },
          { kind = "delay", samples = "10ms" },
          { kind = "hearing-aid", audiogram = "left=N2 right=1k:40", release_ms = "0.2 s" },
          { kind = "gain", gain_db = "-6 dB" },
        ]"""
    )
    assert dict(setup["equalizer"].gains_db) == {1.125: 0, 31.5: 3, 1250: -2, 2000: 1}
    assert dict(setup["equalizer_2"].gains_db) == {250: 1, 4000: -6}
    assert setup["delay"].samples == 441
    assert setup.parameters["hearing_aid.release_ms"].value == 200
    assert (setup.channels, setup["gain"].channels, setup["gain"].gain_db) == (1, 2, -6)


def test_it_reads_the_files_that_it_names_from_its_own_folder(load, tmp_path):
    (tmp_path / "mine \u2013 1.csv").write_text("Hz,dB HL\n500,20\n4000,60\n")
    aid = load(AID + 'audiogram = "mine \u2013 1.csv"')
    assert dict(aid.audiogram.left) == {500: 20, 4000: 60}


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("ö", "o\u0308").replace("= 1", '= "1"'),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("cp1252"),
        lambda text: text.replace('"gain"', "\u201cgain\u201d").replace(" -", "\u00a0\u2212"),
    ],
)
def test_however_an_editor_saved_it(load, saved):
    gain = load(saved(GAIN + 'name = "tön"\ngain_db = -6\n'))
    assert (gain.name, gain.gain_db) == ("tön", -6)


def test_any_text_is_written_as_text():
    table = {"a": 'q"\\\n\x7f\x00\t\U0001f3b5\u2028]#', 'k"\n.': [{"x": "'''"}], "b": [1e-300] * 99}
    assert document.read(document.written(table).encode())[0] == table


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CHAIN + "  gain = 3", r"line 14, parts\[1\].parts\[1\].gain: .* Did you mean 'gain_db'"),
        (CHAIN + "  gain_db = 500", r"line 14, .* from -200 to 120"),
        (CHAIN + "  gain_db = nan", "line 14"),
        (CHAIN + "  gain_db = true", "line 14"),
        (CHAIN + "  gain_db = { a = 1 }", "line 14"),
        (CHAIN + "  sample_rate = 8000", "belongs at the top"),
        (CHAIN + "  channels = 2", r"line 5, parts\[1\]: .* Make them agree"),
        (CHAIN + '  name = "a b"', "line 14, .*letters"),
        (CHAIN.replace("parallel", "paralel"), "line 6, .* Did you mean 'parallel'"),
        (CHAIN.replace("[1]", '["1"]'), "line 9, .*rows of numbers"),
        (GAIN.replace("gain", "live"), "there is no kind 'live'"),
        (GAIN.replace("gain", "delay"), "needs the key samples"),
        (GAIN.replace("gain", "stack"), r"needs parts, each under \[\[parts\]\]"),
        (GAIN.replace("gain", "bank") + 'design = "third-octav"', "Did you mean 'third-octave'"),
        (GAIN.replace("gain", "bank") + 'design = "gone.json"', "there is no file .*gone.json"),
        (GAIN.replace("gain", "meter") + 'time_weighting = "slwo"', "line 3, .*'slow'"),
        (GAIN + "gain_db = -6,5", "not valid TOML: .*line 3"),
        (GAIN + "sample_rat = 8000", "Did you mean 'sample_rate'"),
        (AID, "audiogram is None"),
        (AID + "audiogram = { lfet = { 500 = 20 } }", "Did you mean 'left'"),
        (AID + "audiogram = { 1k = 20, 1000 = 30 }", "1000 is given twice"),
        (AID + 'audiogram = "N3"\nprescription = "nalr"', "line 4, .* Did you mean 'nal-r'"),
        ('kind = "gain"', "not a set-up"),
        (GAIN.replace("1", "2"), "Upgrade rtbank"),
        ("version = 1\nparts = [3]", r"parts\[0\]: a part is 3"),
        pytest.param(GAIN + "#" * 2_000_000, "2 MB at most", id="large"),
        pytest.param(GAIN + "a = " + "[" * 5000, "nested more than", id="deep"),
        pytest.param(GAIN + "a" + ".a" * 50_000 + " = 1", "nested more than", id="long key"),
        pytest.param("version = 1\n" + "[[parts]]\n" * 2000, "1024 parts at most", id="many"),
    ],
)
def test_a_fault_is_refused_with_its_place(load, text, message):
    with pytest.raises(rtbank.Error, match=message) as caught:
        load(text)
    assert "mine.toml" in str(caught.value)


def test_no_value_of_any_key_gets_past_the_checks_to_a_crash(load):
    from rtbank.setups import kinds

    odd = ["true", "-1", "1e400", '"x"', "[]", "[[]]", '[1, "a"]', "{}", "[{}]", "1979-05-27"]
    odd += ["{ 1 = {} }", "{ left = 1 }", '{ kind = "gain" }', "{ array = 1, shape = [2] }"]
    least = {"audiogram": '"N1"', "design": '"cosine-16"', "samples": "1", "matrix": "[[1]]"}
    least |= {"gains_db": "{ 1k = 0 }", "processor": '{ kind = "gain" }', "filters": "[]"}
    for kind in filter(None, map(kinds._kind, kinds._public_names())):
        needed = {k: least.get(k) for k, p in kind.settings.items() if p.default is ...}
        needed |= {"parts": '[{ kind = "gain" }]'} if kind.has_parts else {}
        for key, value in ((k, v) for k in [*kind.settings, *needed, "name"] for v in odd):
            lines = (f"{k} = {v}\n" for k, v in (needed | {key: value}).items() if v)
            try:
                load(f'version = 1\nkind = "{kind.name}"\n' + "".join(lines))
            except rtbank.Error as error:
                assert "mine.toml" in str(error), (kind.name, key, value)  # noqa: PT017


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("form", ["objects", "pickle", "huge"])
def test_an_array_beside_it_is_never_unpickled_or_taken_at_its_word(load, tmp_path, form):
    path, trap = tmp_path / "a.npy", Touches(tmp_path / "ran")
    if form == "objects":
        np.save(path, np.array([trap]))
    elif form == "pickle":
        path.write_bytes(pickle.dumps(trap))
    else:
        with path.open("wb") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
            np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(rtbank.ArgumentError, match=r"is not a \.npy file of numbers"):
        load('version = 1\nkind = "mix"\nmatrix = { array = "a.npy" }')
    assert not trap.path.exists()
