import dataclasses
import json
import tracemalloc
import warnings

import numpy as np
import pytest

import rtbank
from rtbank_designs import registry as families
from rtbank_designs import storage
from rtbank_designs.base import SubbandDesign
from tests.support.signals import noise
from tests.support.stored import VERSION_1, small_design, small_path

every_family = pytest.mark.parametrize("family", families.names())


def document(family="critical"):
    return json.loads(small_path(family).read_text())


@pytest.fixture
def load(tmp_path):
    def load_content(content):
        path = tmp_path / "design.json"
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return rtbank.load(path)

    return load_content


@every_family
def test_version_1_files_keep_their_meaning(family):
    expected = json.loads((VERSION_1 / "expected.json").read_text())[family]
    design = small_design(family)
    response = design.response(expected["freq_hz"])[0]
    assert (design.family, design.delay_samples) == (family, expected["delay_samples"])
    np.testing.assert_allclose(np.c_[response.real, response.imag], expected["response"], atol=1e-9)


@every_family
def test_saving_again_keeps_every_number_and_the_specification(family, tmp_path):
    small_design(family).save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert again == document(family)


@every_family
def test_a_file_cut_short_anywhere_is_refused(family, load):
    content = small_path(family).read_bytes().rstrip()
    for length in np.linspace(0, len(content) - 1, 12).astype(int):
        with pytest.raises(rtbank.DesignError, match=r"design\.json: it is damaged, cut short"):
            load(content[:length])


def altered(value):
    """Ways in which a stored field can be wrong."""
    yield from (None, "1", {}, [], [[]], True, [value], 1e300, -1, 0, 10**9, 10**400)
    if isinstance(value, dict):
        yield from ({**value, "imag": other} for other in altered(value["imag"]))
    elif isinstance(value, list) and value:
        yield from (value[:-1], value * 2, value[::-1])
        first = value[0]
        others = altered(first) if isinstance(first, list) else (None, np.nan, -7, 0, 10**6, 0.5)
        yield from ([other, *value[1:]] for other in others)


@every_family
def test_a_changed_field_is_refused_or_gives_a_design_that_runs(family, load):
    refused = 0
    for name, value in document(family)["coefficients"].items():
        for other in altered(value):
            changed = document(family)
            changed["coefficients"][name] = other
            try:
                with warnings.catch_warnings(action="error"):
                    design = load(changed)
            except rtbank.DesignError:
                refused += 1
                continue
            assert design.response([1234.5]).shape == (1, design.band_count), (name, other)
            if isinstance(design, SubbandDesign):
                assert rtbank.Subbands(design).process(noise(50)).shape == (50,)
            else:
                assert rtbank.Bank(design).split(noise(50)).shape == (50, design.band_count)
    assert refused >= 10 * len(document(family)["coefficients"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": storage.VERSION + 1, "coefficients": 0}, "version 2 .* Upgrade rtbank"),
        ({"version": "1"}, "not a positive whole number"),
        ({"format": "other"}, "not an rtbank design"),
        ({"family": "wavelet"}, "family 'wavelet' is not one of .* upgrade rtbank"),
        ({"family": ["critical"]}, "'family' is missing or of the wrong type"),
        ({"sample_rate": 10**9}, "sample_rate is 1000000000"),
        ({"coefficients": {}}, "'frequencies_hz' is missing"),
        ({"spec": {"a": json.loads("[" * 20 + "]" * 20)}}, "nested more than 16 deep"),
    ],
)
def test_a_bad_header_is_refused_with_its_cause(changes, message, load):
    with pytest.raises(rtbank.DesignError, match=message):
        load(document() | changes)


def test_an_unstable_file_is_refused(load):
    changed = document()
    changed["coefficients"]["gains"]["real"][0] *= -1
    with pytest.raises(rtbank.DesignError, match="unstable"):
        load(changed)


def test_an_unstable_design_is_not_saved_and_the_old_file_stays(tmp_path):
    design, path = small_design("critical"), tmp_path / "kept.json"
    design.save(path)
    with pytest.raises(rtbank.DesignError, match="unstable"):
        dataclasses.replace(design, gains=-design.gains).save(path)
    assert rtbank.load(path) == design


def test_a_huge_file_is_refused_without_reading_it_all(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(3 * storage.MAX_FILE_BYTES)
    rtbank.presets()  # imports the families, which is not what is being traced
    tracemalloc.start()
    try:
        with pytest.raises(rtbank.DesignError, match="larger than the limit of 16 MiB"):
            rtbank.load(tmp_path / "huge.json")
        assert tracemalloc.get_traced_memory()[1] < 2 * storage.MAX_FILE_BYTES
    finally:
        tracemalloc.stop()


def test_a_design_too_large_to_load_is_not_saved(tmp_path):
    design = dataclasses.replace(small_design("critical"), spec={"note": "x" * 2**24})
    with pytest.raises(rtbank.DesignError, match="limit of 16 MiB"):
        design.save(tmp_path / "huge.json")


@pytest.mark.parametrize(
    ("postfilter", "message"),
    [
        ([0] * 100_001, "100001 entries; the limit is 100000"),
        (["x" * 10**6] + [0] * 90_000, "must hold values of type float"),
    ],
    ids=["long", "wide"],
)
def test_an_absurd_array_is_refused(postfilter, message, load):
    changed = document()
    changed["coefficients"]["postfilter"] = postfilter
    with pytest.raises(rtbank.DesignError, match=message):
        load(changed)


@pytest.mark.parametrize("content", [b"[" * 100_000, b"RIFF\xff\xfe\x00\x00WAVE", b"9" * 5000])
def test_other_content_is_refused(content, load):
    with pytest.raises(rtbank.DesignError, match="not JSON"):
        load(content)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_saved_by_an_editor_is_the_same_design(encoding, load):
    text = json.dumps(document("cosine"), indent="\t", sort_keys=True).replace("\n", "\r\n")
    assert load(text.encode(encoding)) == small_design("cosine")


def test_whole_numbers_may_be_written_as_floats(load):
    changed = document("cosine") | {"version": 1.0, "sample_rate": 48000.0}
    changed["coefficients"]["bands"] += 0.0
    assert load(changed) == small_design("cosine")


def test_a_missing_file_is_a_file_error(tmp_path):
    with pytest.raises(rtbank.FileError, match="No such file"):
        rtbank.load(tmp_path / "absent.json")
