"""What people record and download is read to its real end, as ffmpeg reads it."""

import socket
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import rtbank
from rtbank.io import av_decoder
from rtbank.io.reader import AudioReader
from rtbank.io.writer import writing
from tests.support.commands import run
from tests.support.files import ffmpeg, piped, read, write
from tests.support.signals import noise

RATE = 44_100
# A variable bit rate is low in the first and high in the second, which misleads a guess of length.
QUIET = 0.01 * np.sin(2 * np.pi * 200 / RATE * np.arange(10 * RATE))
LOUD = np.random.default_rng(0).uniform(-0.2, 0.2, 2 * RATE)
VIDEO = "-f lavfi -i color=size=16x16:rate=2:duration=14"

ENCODINGS = {
    "a.wav": "",
    "a.flac": "",
    "constant.mp3": "-b:a 128k",
    "variable.mp3": "-q:a 2",
    "constant-piped.mp3": "-b:a 128k -write_xing 0",
    "variable-piped.mp3": "-q:a 2 -write_xing 0",
    "mp3.wav": "-c:a mp3",
    "adpcm.wav": "-c:a adpcm_ms",
    "a.ogg": "",
    "a.opus": "-compression_level 0",
    "a.m4a": "-aac_coder fast -movflags faststart",
    "a.aac": "-aac_coder fast",
    "lossless.m4a": "-c:a alac",
    "video.mp4": "-map 0 -map 1 -c:v mpeg4 -aac_coder fast",
    "video.mkv": "-map 0 -map 1 -c:v mpeg4 -c:a flac",
}
JOINED = ["a.flac", "a.ogg", "a.opus", "variable.mp3", "variable-piped.mp3"]


def encode(folder, samples, names, sample_rate=RATE):
    source = write(folder / "source.wav", samples, sample_rate, "PCM_16")
    outputs = [word for name in names for word in (ENCODINGS[name], folder / name)]
    mapped = [f"-map 0 {w}" if isinstance(w, str) and "-map" not in w else w for w in outputs]
    ffmpeg("-i", source, VIDEO, *mapped)
    return folder


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return encode(tmp_path_factory.mktemp("whole"), np.r_[QUIET, LOUD], ENCODINGS)


@pytest.fixture(scope="module")
def halves(tmp_path_factory):
    return [encode(tmp_path_factory.mktemp("half"), x, JOINED) for x in (QUIET, LOUD)]


def level_db(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=float)))


def decoded_by_ffmpeg(path):
    return np.frombuffer(ffmpeg("-i", path, "-f f32le -"), "<f4")


def assert_12_s_like(path, reference):
    (record,) = run("analyze", path, "--bank", "octave", "--format", "json").records
    assert record["duration_s"] == pytest.approx(12, abs=0.1)
    assert record["total_leq_db"][0] == pytest.approx(level_db(reference), abs=0.1)
    assert record["warnings"] == []
    with piped(path.read_bytes()):
        samples, faults = read("-")
    np.testing.assert_array_equal(samples, read(path)[0])
    assert faults == []


@pytest.mark.parametrize("name", ENCODINGS)
def test_the_same_audio_reads_alike_in_every_format_and_from_a_pipe(whole, name):
    assert_12_s_like(whole / name, decoded_by_ffmpeg(whole / name))


@pytest.mark.parametrize("name", JOINED)
def test_joined_files_are_read_whole(halves, tmp_path, name):
    (tmp_path / name).write_bytes(b"".join((half / name).read_bytes() for half in halves))
    reference = np.concatenate([decoded_by_ffmpeg(half / name) for half in halves])
    assert_12_s_like(tmp_path / name, reference)


@pytest.mark.parametrize("name", JOINED)
def test_a_file_joined_to_itself_is_twice_as_long(halves, tmp_path, name):
    (tmp_path / name).write_bytes(2 * (halves[1] / name).read_bytes())
    once = read(halves[1] / name)[0]
    np.testing.assert_array_equal(read(tmp_path / name)[0], np.r_[once, once])


@pytest.mark.parametrize("name", ["a.ogg", "a.aac"])
def test_a_change_of_rate_and_channels_is_converted_and_said(whole, tmp_path, name):
    tone = 0.1 * np.sin(2 * np.pi * 1000 / 24_000 * np.arange(24_000))
    encode(tmp_path, np.c_[tone, tone], [name], 24_000)
    (tmp_path / "both").write_bytes((whole / name).read_bytes() + (tmp_path / name).read_bytes())
    samples, (fault,) = read(tmp_path / "both")
    assert len(samples) / RATE == pytest.approx(13, abs=0.1)
    assert np.abs(np.fft.rfft(samples[-RATE:, 0])).argmax() == 1000
    assert "at 12.0 s it changes to 2 channels at 24000 Hz" in fault


def test_a_joined_part_that_cannot_be_read_is_named(halves, tmp_path):
    good = (halves[1] / "a.ogg").read_bytes()
    (tmp_path / "a.ogg").write_bytes(good + good[:200] + good)
    samples, (fault,) = read(tmp_path / "a.ogg")
    assert len(samples) == 2 * len(LOUD)
    assert "part 2 of 3: it was skipped" in fault


@pytest.mark.parametrize("name", ["a.flac", "variable.mp3", "variable-piped.mp3"])
@pytest.mark.parametrize("tail", [b"TAG" + b"x" * 125, bytes(2000)], ids=["tag", "padding"])
def test_what_follows_the_last_frame_raises_no_warning(halves, tmp_path, name, tail):
    (tmp_path / name).write_bytes((halves[1] / name).read_bytes() + tail)
    samples, faults = read(tmp_path / name)
    assert (len(samples) / RATE, faults) == (pytest.approx(2, abs=0.05), [])


def test_an_endless_chain_is_refused_at_once(tmp_path):
    (tmp_path / "a.flac").write_bytes(b"fLaC\0\0\0\x22" * 20_000)
    with pytest.raises(rtbank.FileError, match="more than 10,000 files"):
        read(tmp_path / "a.flac")


@pytest.mark.parametrize("stated_frames", [1, 4608, 12 * RATE - 1])
def test_a_flac_whose_count_is_too_small_is_read_whole(whole, tmp_path, stated_frames):
    content = bytearray((whole / "a.flac").read_bytes())
    content[22:26] = stated_frames.to_bytes(4)
    (tmp_path / "a.flac").write_bytes(content)
    np.testing.assert_array_equal(read(tmp_path / "a.flac")[0], read(whole / "a.wav")[0])


@pytest.mark.parametrize("name", ["a.m4a", "video.mkv"])
def test_a_truncated_container_is_pointed_out(whole, tmp_path, name):
    content = (whole / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) // 2])
    samples, (fault,) = read(tmp_path / name)
    assert f"truncated: {len(samples) / RATE:.1f} of its" in fault


@pytest.mark.parametrize("name", ["a.flac", "constant.mp3", "a.ogg", "a.m4a", "a.aac"])
def test_reading_goes_on_past_damage_and_says_so(whole, tmp_path, name):
    content = bytearray((whole / name).read_bytes())
    content[len(content) // 3 : len(content) // 3 + 2000] = bytes(2000)
    (tmp_path / name).write_bytes(content)
    samples, (fault,) = read(tmp_path / name)
    assert level_db(samples[-RATE:]) > -25
    assert "damaged" in fault


def test_videos_with_no_sound_or_several_tracks_or_no_index(whole, tmp_path):
    silent, dubbed, cut = (tmp_path / name for name in ("silent.mp4", "dubbed.mkv", "cut.mp4"))
    ffmpeg("-i", whole / "video.mp4", "-an -c copy", silent, "-map 0:a -map 0:a -c copy", dubbed)
    cut.write_bytes((whole / "video.mp4").read_bytes()[:20_000])
    assert "no sound track" in run("analyze", silent).error
    assert "its index is missing" in run("analyze", cut).error
    assert "only number 1 of its 2 sound tracks" in read(dubbed)[1][0]


def test_the_content_decides_and_not_the_name(halves, tmp_path):
    untagged = ffmpeg("-i", halves[1] / "source.wav", "-id3v2_version 0 -write_xing 0 -f mp3 -")
    (tmp_path / "._a.mp3").write_bytes(b"\0\5\26\7\0\2\0\0Mac OS X".ljust(4096, b"\0"))
    soundfile.write(tmp_path / "b.mp3", LOUD, RATE)
    (tmp_path / "._b.mp3").write_bytes((tmp_path / "._a.mp3").read_bytes())
    (tmp_path / "a.mp3").write_bytes(untagged)
    (tmp_path / "flac.raw").write_bytes((halves[1] / "a.flac").read_bytes())
    for name in ("a.mp3", "b.mp3", "flac.raw"):
        samples, faults = read(tmp_path / name)
        assert (len(samples) / RATE, faults) == (pytest.approx(2, abs=0.1), [])
    for ending in ("au", "snd", "mp3", "aac"):
        for content in (b"Minutes of the meeting.\n" * 500, np.random.default_rng(1).bytes(50_000)):
            (tmp_path / f"other.{ending}").write_bytes(content)
            with pytest.raises(rtbank.FileError, match="not audio"):
                read(tmp_path / f"other.{ending}")


LISTS = [
    "#EXTM3U\n#EXT-X-TARGETDURATION:12\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:12,\n{}\n#EXT-X-ENDLIST\n",
    "ffconcat version 1.0\nfile {}\n",
    '<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT12S" '
    'profiles="urn:mpeg:dash:profile:isoff-on-demand:2011"><Period><AdaptationSet mimeType='
    '"audio/mp4"><Representation id="1" bandwidth="1"><BaseURL>{}</BaseURL></Representation>'
    "</AdaptationSet></Period></MPD>",
]


@pytest.mark.parametrize("text", LISTS, ids=["playlist", "concat", "manifest"])
def test_a_list_makes_us_open_no_other_file_and_no_address(whole, monkeypatch, text):
    monkeypatch.chdir(whole)
    with socket.create_server(("127.0.0.1", 0)) as server:
        for target in ("a.aac", f"http://127.0.0.1:{server.getsockname()[1]}/a.aac"):
            for name in ("list.m3u8", "list.mpd", "list.mp3"):
                (whole / name).write_text(text.format(target))
                with pytest.raises(rtbank.FileError, match="playlists are not"):
                    read(name)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("kept", [(), ("format_whitelist",), ("protocol_whitelist",)])
def test_each_guard_alone_stops_a_list_that_ffmpeg_would_follow(whole, monkeypatch, kept):
    monkeypatch.chdir(whole)
    guards = {"protocol_whitelist": "fd,file"} | {key: av_decoder._CONFINED[key] for key in kept}
    monkeypatch.setattr(av_decoder, "_CONFINED", guards)
    monkeypatch.setattr(av_decoder, "_SHARES_DESCRIPTORS", False)  # so that the name is relative
    (whole / "list").write_text(LISTS[1].format("a.aac"))
    assert run("analyze", "list", "--bank", "octave").status == (1 if kept else 0)


@pytest.mark.parametrize(
    ("codec", "subtype"),
    [("pcm_u8", "PCM_U8"), ("alac", "PCM_24"), ("pcm_s32le", "PCM_32"), ("pcm_f64le", "DOUBLE")],
)
def test_lossless_sound_in_a_container_keeps_every_code(tmp_path, codec, subtype):
    source = write(tmp_path / "a.wav", noise(3000, 2), subtype=subtype)
    ffmpeg("-i", source, "-c:a", codec, tmp_path / "a.mka")
    with AudioReader(tmp_path / "a.mka") as reader:
        np.testing.assert_array_equal(reader.read(4000), soundfile.read(source)[0])
        assert reader.subtype == subtype


def test_ffmpeg_reads_alike_through_a_file_object_as_on_windows(whole, monkeypatch):
    expected = read(whole / "video.mp4")[0]
    monkeypatch.setattr(av_decoder, "_SHARES_DESCRIPTORS", False)
    np.testing.assert_array_equal(read(whole / "video.mp4")[0], expected)


@pytest.mark.parametrize("name", ["a.flac", "a.ogg", "a.opus", "variable.mp3"])
def test_random_damage_gives_samples_or_our_error(halves, tmp_path, name):
    content, random = (halves[1] / name).read_bytes()[:20_000], np.random.default_rng(0)
    outcomes = set()
    for _ in range(60):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[random.integers(0, random.choice([60, 600, len(content)]), 1)] = random.integers(
            256
        )
        (tmp_path / name).write_bytes(damaged)
        try:
            outcomes.add(read(tmp_path / name)[0].ndim)
        except rtbank.FileError:
            outcomes.add("refused")
    assert outcomes - {"refused"} == {2}


def test_a_file_that_neither_decoder_can_read_ends_with_our_error(halves, tmp_path):
    (tmp_path / "a.flac").write_bytes((halves[1] / "a.flac").read_bytes()[:9000])
    with pytest.raises(rtbank.FileError, match="no audio"):
        read(tmp_path / "a.flac")


def test_pyav_is_loaded_only_for_files_that_need_it(whole):
    script = """
import sys
from rtbank.io.reader import AudioReader
for path in sys.argv[1:]:
    with AudioReader(path) as reader:
        list(reader.blocks())
    print("av" in sys.modules)
"""
    paths = [whole / name for name in ("a.wav", "a.flac", "a.ogg", "variable.mp3", "a.m4a")]
    loaded = subprocess.check_output([sys.executable, "-c", script, *paths], text=True)
    assert loaded.split() == ["False"] * 4 + ["True"]


def tones(channels):
    """A second at 48 kHz, low enough for an LFE. Channel n has 40 + 10 n Hz."""
    return 0.1 * np.sin(2 * np.pi * np.outer(np.arange(48_000) / 48_000, pitches_hz(channels)))


def pitches_hz(channels):
    return [40 + 10 * channel for channel in range(channels)]


def loudest_hz(samples):
    return np.abs(np.fft.rfft(samples, 48_000, axis=0)).argmax(axis=0).tolist()


@pytest.mark.parametrize(
    ("layout", "channels", "name", "codec"),
    [
        ("5.1", 6, "a.ogg", "libvorbis"),
        ("5.1", 6, "a.opus", "libopus"),
        ("5.1", 6, "a.m4a", "aac"),
        ("5.1", 6, "a.caf", "alac"),
        ("7.1", 8, "a.m4a", "aac"),
        ("3.0", 3, "a.ogg", "libvorbis"),
        ("6.1", 7, "a.ogg", "libvorbis"),
        ("7.1", 8, "a.opus", "libopus"),
        ("6c", 6, "array.opus", "libopus -mapping_family 255"),
        ("hexadecagonal", 16, "a.mov", "pcm_s24le"),
    ],
)
def test_surround_is_read_in_a_wavs_order(tmp_path, layout, channels, name, codec):
    form = f"-f f64le -ar 48000 -channel_layout {layout} -i - -c:a {codec}"
    ffmpeg(form, tmp_path / name, given=tones(channels).tobytes())
    assert loudest_hz(read(tmp_path / name)[0]) == pitches_hz(channels)


def test_eight_channels_of_pcm_in_a_mov_are_read(tmp_path):
    """PyAV before 18 aborted. Versions of FFmpeg differ on which pair is the rear one."""
    form = "-f f64le -ar 48000 -channel_layout 7.1 -i - -c:a pcm_s16le"
    ffmpeg(form, tmp_path / "a.mov", given=tones(8).tobytes())
    assert sorted(loudest_hz(read(tmp_path / "a.mov")[0])) == pitches_hz(8)


@pytest.mark.parametrize(
    ("channels", "name"), [(6, "a.ogg"), (6, "a.opus"), (5, "a.ogg"), (8, "a.ogg")]
)
def test_surround_is_written_in_oggs_order(tmp_path, channels, name):
    with writing(tmp_path / name, 48_000, channels, "OPUS" if "opus" in name else "VORBIS") as out:
        out.write(tones(channels))
    assert loudest_hz(decoded_by_ffmpeg(tmp_path / name).reshape(-1, channels)) == pitches_hz(
        channels
    )
    with AudioReader(tmp_path / name) as reader:
        assert reader.channel_mask == {5: 0x37, 6: 0x3F, 8: 0x63F}[channels]


@pytest.mark.parametrize(("suffix", "size_at"), [("aiff", b"SSND"), ("au", b".snd\0\0\0\x18")])
def test_audio_past_a_stale_length_is_pointed_out(tmp_path, suffix, size_at):
    path = write(tmp_path / f"a.{suffix}", noise(9000), subtype="PCM_16")
    content = bytearray(path.read_bytes())
    place = content.index(size_at) + len(size_at)
    content[place : place + 4] = (2000).to_bytes(4)
    path.write_bytes(content)
    samples, faults = read(path)
    assert len(samples) == 9000 or "bytes follow the end" in faults[0]


def test_tags_that_are_not_utf_8_do_no_harm(whole, tmp_path):
    tagged = tmp_path / "tagged.mka"
    ffmpeg("-i", whole / "a.wav", "-c:a flac -metadata title=cafe-latin", tagged)
    data = tagged.read_bytes()
    assert b"cafe-latin" in data
    tagged.write_bytes(data.replace(b"cafe-latin", "café-latin".encode("latin-1")))
    assert_12_s_like(tagged, decoded_by_ffmpeg(whole / "a.wav"))
