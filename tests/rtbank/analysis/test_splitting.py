"""`split_file` and `rtbank split`."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtbank
from tests.support.commands import run, succeed
from tests.support.files import disk_full_after, names_in, piped, write
from tests.support.signals import noise


def test_each_file_holds_its_band_in_the_inputs_format(tmp_path):
    source = write(tmp_path / "take.flac", noise(30_000, 2), 44_100, "PCM_24")
    paths = succeed("split", source, tmp_path / "a/b").stdout.splitlines()
    assert [Path(path).name for path in paths] == names_in(tmp_path / "a/b")
    assert Path(paths[17]).name == "take-18-1000Hz.wav"
    info = soundfile.info(paths[0])
    assert (info.samplerate, info.subtype) == (44_100, "PCM_24")
    bank = rtbank.Bank(rtbank.load("third-octave", 44_100), channels=2)
    bands = np.stack([soundfile.read(path)[0] for path in paths], axis=-1)
    np.testing.assert_allclose(bands, bank.split(soundfile.read(source)[0]), atol=2**-23)


def test_merged_bands_from_a_pipe(tmp_path):
    source = write(tmp_path / "a.wav", noise(3000))
    with piped(source.read_bytes()):
        succeed("split", "-", tmp_path / "out", "--merge", "0-500,1k", "--subtype", "double")
    assert names_in(tmp_path / "out") == ["band-01-20-500Hz.wav", "band-02-1000Hz.wav"]
    bank = rtbank.Bank()
    bank.merge([range(15)])
    low = soundfile.read(tmp_path / "out/band-01-20-500Hz.wav")[0]
    np.testing.assert_allclose(low, bank.split(soundfile.read(source)[0])[:, 0], atol=1e-12)


def test_bands_with_a_fixed_delay_sum_to_the_original(tmp_path):
    source = write(tmp_path / "a.wav", noise(3000))
    written = rtbank.split_file(source, tmp_path, "masking-9")
    total = sum(soundfile.read(path)[0] for path in written.paths)
    np.testing.assert_allclose(total, soundfile.read(source)[0], atol=1e-6)


@pytest.mark.parametrize("preset", ["critical-16", "lattice-1-4"])
def test_subbands_are_written_at_their_own_rates(tmp_path, preset):
    source, codec = write(tmp_path / "a.wav", noise(3000, 2)), rtbank.Subbands(preset, channels=2)
    written = rtbank.split_file(source, tmp_path, preset)
    parts = codec.analyze(soundfile.read(source)[0])
    for path, part, rate in zip(written.paths, parts, codec.band_rates, strict=True):
        samples, file_rate = soundfile.read(path)
        assert file_rate == rate
        np.testing.assert_allclose(samples.view(part.dtype), part, atol=1e-6)
    assert len(written.warnings) == any(codec.design.complex_bands)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--bank", "cosine-16"], "2756.25 Hz"),
        (["--bank", "cosine-4", "--merge", "0-9k"], "cannot be merged"),
        (["--merge", "30k-40k"], "holds no band"),
        (["--subtype", "PCM_20"], "PCM_24"),
    ],
)
def test_a_refusal_makes_no_folder(tmp_path, options, cause):
    source = write(tmp_path / "a.wav", noise(100), 44_100)
    assert cause in run("split", source, tmp_path / "out", *options).error
    assert names_in(tmp_path) == ["a.wav"]


def test_one_existing_band_stops_all_unless_forced(tmp_path):
    arguments = "split", write(tmp_path / "a.wav", noise(100)), tmp_path, "--merge", "500,1k"
    (tmp_path / "a-02-1000Hz.wav").write_text("precious")
    assert "--force" in run(*arguments).error
    assert names_in(tmp_path) == ["a-02-1000Hz.wav", "a.wav"]
    succeed(*arguments, "--force")
    assert soundfile.info(tmp_path / "a-02-1000Hz.wav").frames == 100


def test_a_full_disk_leaves_nothing(tmp_path):
    source = write(tmp_path / "a.wav", noise(100_000))
    with disk_full_after(300_000):
        outcome = run("split", source, tmp_path / "out", "--merge", "500,1k")
    assert "File too large" in outcome.error
    assert names_in(tmp_path) == ["a.wav"]


def test_more_bands_than_the_usual_limit_on_open_files(tmp_path):
    resource = pytest.importorskip("resource")
    source = write(tmp_path / "a.wav", noise(100))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (80, limits[1]))
    try:
        succeed("split", source, tmp_path / "out", "--bank", "semitone")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert len(names_in(tmp_path / "out")) == 88
