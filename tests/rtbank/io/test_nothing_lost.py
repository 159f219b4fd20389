"""A finished recording survives whatever goes wrong, and so do the files around it."""

import errno
import os
import sys
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtbank
from rtbank.io.writer import Output, writing, writing_together
from tests.support.commands import run
from tests.support.files import names_in, read, write
from tests.support.signals import noise

TAKE = noise(1000, 1).astype(np.float32)


def failing(code):
    def fail(*arguments, **options):
        raise OSError(code, os.strerror(code))

    return fail


def record(path, meanwhile=lambda: None):
    with writing(path, 48_000, 1, "FLOAT", rescue=True) as writer:
        writer.write(TAKE)
        meanwhile()


def assert_holds_the_take(path):
    np.testing.assert_array_equal(soundfile.read(path, always_2d=True)[0], TAKE)


@pytest.fixture(params=["links", "no links"])
def take(request, tmp_path, monkeypatch):
    if request.param == "no links":
        monkeypatch.setattr(os, "link", failing(errno.EPERM))
    return tmp_path / "take.wav"


def test_a_folder_that_appears_does_not_cost_the_take(take):
    with pytest.raises(rtbank.FileError, match=r"took that name.*take\.kept-1\.wav"):
        record(take, take.mkdir)
    assert_holds_the_take(take.with_stem("take.kept-1"))
    assert names_in(take.parent) == ["take.kept-1.wav", "take.wav"]


@pytest.mark.parametrize("was_there", [False, True])
def test_a_file_that_appears_is_not_replaced(take, was_there):
    take.with_stem("take.kept-1").write_text("earlier")
    if was_there:
        take.write_text("old")
    with pytest.raises(rtbank.FileError, match=r"take\.kept-2\.wav"):
        record(take, lambda: take.write_text("precious"))
    assert (take.read_text(), take.with_stem("take.kept-1").read_text()) == ("precious", "earlier")
    assert_holds_the_take(take.with_stem("take.kept-2"))


@pytest.mark.parametrize("broken", [["os.fsync"], ["os.link", "pathlib.Path.rename"]])
def test_a_failing_disk_does_not_cost_the_take(take, monkeypatch, broken):
    for name in broken:
        monkeypatch.setattr(name, failing(errno.EIO))
    with pytest.raises(rtbank.FileError, match="The audio is in") as caught:
        record(take)
    assert_holds_the_take(str(caught.value).rpartition(" is in ")[2])
    assert len(names_in(take.parent)) == 1


def test_a_file_system_that_cannot_sync_is_no_failure(take, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    record(take)
    assert names_in(take.parent) == ["take.wav"]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such permissions")
def test_a_private_file_stays_private(take):
    take.touch(0o600)
    record(take)
    assert take.stat().st_mode & 0o777 == 0o600


def interrupted_at(line_number, action):
    """Run `action`, with a KeyboardInterrupt before that line of ours. True if it got so far."""
    lines = 0

    def trace(frame, event, argument):
        nonlocal lines
        if Path(frame.f_code.co_filename).stem not in ("writer", "atomic", "encoders"):
            return None
        lines += event == "line"
        if lines == line_number:
            raise KeyboardInterrupt
        return trace

    before = sys.gettrace()
    with suppress(KeyboardInterrupt):
        sys.settrace(trace)
        try:
            action()
        finally:
            sys.settrace(before)
    return lines >= line_number


def each_interrupt(tmp_path, monkeypatch, action):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    for line_number in range(1, 10_000):
        folder = tmp_path / str(line_number)
        folder.mkdir()
        if not interrupted_at(line_number, lambda folder=folder: action(folder)):
            assert line_number > 50
            return
        yield folder


def test_an_interrupt_at_any_line_keeps_what_was_recorded(tmp_path, monkeypatch):
    recorded = set()

    def action(folder):
        record(folder / "take.wav", lambda: recorded.add(folder))

    for folder in each_interrupt(tmp_path, monkeypatch, action):
        assert not any(name.startswith(".") for name in names_in(folder)), folder
        if folder in recorded:
            (kept,) = folder.iterdir()
            assert_holds_the_take(kept)


def test_an_interrupt_at_any_line_leaves_a_set_all_old_or_all_new(tmp_path, monkeypatch):
    def action(folder):
        (folder / "a.wav").write_text("old")
        outputs = [Output(folder / name, 48_000, 1, "FLOAT") for name in ("a.wav", "b.wav")]
        with writing_together(outputs) as writers:
            for writer in writers:
                writer.write(TAKE)

    for folder in each_interrupt(tmp_path, monkeypatch, action):
        if (folder / "a.wav").read_bytes() == b"old":
            assert names_in(folder) == ["a.wav"], folder
        else:
            assert names_in(folder) == ["a.wav", "b.wav"], folder
            assert_holds_the_take(folder / "a.wav")
            assert_holds_the_take(folder / "b.wav")


def test_a_split_that_fails_leaves_none_of_the_folders_that_it_made(tmp_path):
    source = write(tmp_path / "in.wav", TAKE)
    with pytest.raises(ZeroDivisionError):
        rtbank.split_file(source, tmp_path / "a" / "b", "octave", progress=lambda _: 1 / 0)
    assert names_in(tmp_path) == ["in.wav"]


def test_a_file_that_appears_while_the_processor_is_designed_is_not_replaced(tmp_path):
    def make(sample_rate, channels):
        (tmp_path / "out.wav").write_text("precious")
        return rtbank.Bank("masking-9")

    with pytest.raises(rtbank.FileError, match="already exists"):
        rtbank.process_file(make, write(tmp_path / "in.wav", TAKE), tmp_path / "out.wav")
    assert (tmp_path / "out.wav").read_text() == "precious"


@pytest.mark.parametrize(
    ("name", "subtype", "sample_rate", "channels", "limit"),
    [
        ("a.ogg", "VORBIS", 200_000, 1, None),
        ("a.ogg", "VORBIS", 100, 1, None),
        ("a.ogg", "VORBIS", 200_001, 1, "Vorbis holds rates of up to 200000 Hz"),
        ("a.ogg", "VORBIS", 384_000, 2, "Vorbis holds rates of up to 200000 Hz"),
        ("a.ogg", "VORBIS", 48_000, 256, "up to 255 channels"),
        ("a.opus", "OPUS", 96_000, 1, "24000, 48000 Hz"),
        ("a.mp3", "MPEG_LAYER_III", 96_000, 1, "44100, 48000 Hz"),
        ("a.mp3", "MPEG_LAYER_III", 48_000, 3, "up to 2 channels"),
        ("a.flac", "PCM_24", 655_350, 8, None),
        ("a.flac", "PCM_24", 768_000, 1, "up to 655350 Hz"),
        ("a.flac", "PCM_24", 48_000, 9, "up to 8 channels"),
    ],
)
def test_a_codecs_limit_is_named(tmp_path, name, subtype, sample_rate, channels, limit):
    refusal = pytest.raises(rtbank.FileError, match=limit) if limit else nullcontext()
    with refusal, writing(tmp_path / name, sample_rate, channels, subtype) as writer:
        writer.write(noise(500, channels))
    assert [len(read(path)[0]) for path in tmp_path.iterdir()] == ([] if limit else [500])


@pytest.mark.parametrize("suffix", ["ogg", "opus", "flac"])
def test_a_lossy_encoding_that_passes_the_ceiling_is_pointed_out(tmp_path, suffix):
    source, output = write(tmp_path / "in.wav", noise(24_000)), tmp_path / f"out.{suffix}"
    outcome = run("aid", source, output, "-a", "N3", "--volume", "0", "--ceiling", "-6")
    peak_dbfs = 20 * np.log10(np.abs(soundfile.read(output)[0]).max())
    warning = f"peak to {peak_dbfs:+.2f} dBFS, past the limiter's ceiling of -6 dBFS"
    assert (warning in " ".join(outcome.stderr.split())) == (peak_dbfs > -6) == (suffix != "flac")


@pytest.mark.parametrize(("peak", "warnings"), [(0.99, 1), (0.3, 0)])
def test_so_is_one_that_passes_full_scale(tmp_path, peak, warnings):
    source = write(tmp_path / "in.wav", peak * np.sign(noise(24_000)))
    written = rtbank.process_file(rtbank.Bank("masking-9"), source, tmp_path / "out.ogg")
    assert ["past full scale" in warning for warning in written.warnings] == [True] * warnings


@pytest.mark.parametrize(("channel_mask", "warnings"), [(0x0B, 1), (0x07, 0)])
def test_a_layout_that_ogg_lacks_is_pointed_out(tmp_path, channel_mask, warnings):
    with writing(tmp_path / "in.wav", 48_000, 3, "FLOAT", channel_mask=channel_mask) as writer:
        writer.write(noise(2000, 3))
    bank = rtbank.Bank("masking-9", channels=3)
    written = rtbank.process_file(bank, tmp_path / "in.wav", tmp_path / "out.ogg")
    assert ["no layout" in warning for warning in written.warnings] == [True] * warnings
