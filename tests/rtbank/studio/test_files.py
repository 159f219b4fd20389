"""Files in the studio have the figures of the commands, and its downloads open in them."""

import csv
import io

import numpy as np
import pytest
import soundfile

import rtbank
from rtbank.studio.measurement import METRICS
from tests.support.commands import succeed
from tests.support.signals import noise
from tests.support.studio import running_studio, sine, wav

CALIBRATION = 110


@pytest.fixture(scope="module")
def studio():
    with running_studio("--calibration", CALIBRATION, "-a", "left=N3 right=S2") as studio:
        yield studio


@pytest.fixture
def client(studio):
    with studio.client() as client:
        yield client
        client.ask("split", band=None)
        client.set(weighting="Z", view="analyser", prescription="nal-r", input_gain_db=0)


def opened(studio, client, path):
    assert studio.upload("sound", path.name, path.read_bytes()) == (200, None)
    return client.until(lambda: client.state["source"]["name"] == path.name and measured(client))


def measured(client):
    return client.reading["measured_s"] > 0


@pytest.mark.parametrize(
    "name", ["rooms/living_room_1.wav", "hound/pop.wav", "recordings/speech-barnett-16k-mono.wav"]
)
def test_a_recording_has_the_figures_and_warnings_of_analyze(studio, client, audio_folder, name):
    path = audio_folder / name
    reading = opened(studio, client, path)
    whole = rtbank.analyze_file(path, metrics=METRICS, calibration=CALIBRATION)
    assert client.state["unit"] == "dB SPL"
    found = np.array([*reading["metrics"].values(), *reading["levels_db"]], float)
    expected = [*(db[0] for db in whole.metrics.values()), *whole.leq_db[0]]
    np.testing.assert_allclose(found, expected, atol=0.051)
    warnings = {warning.replace(str(path), path.name) for warning in whole.warnings}
    client.until(lambda: warnings <= set(client.state["notes"]))


def test_the_levels_are_the_csv_of_analyze(studio, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "=a.wav").write_bytes(wav(noise(3 * 44_100).reshape(-1, 3) / 9, 44_100))
    opened(studio, client, path)
    client.set(weighting="A")
    options = "--calibration", CALIBRATION, "-w", "A", "--metrics", ",".join(METRICS)
    expected = succeed("analyze", path.name, "--format", "csv", *options).stdout
    assert studio.download("levels.csv", tmp_path).read_text() == expected

    client.ask("merge", first=14, last=20)
    merged = succeed("analyze", path.name, "--format", "csv", "--merge", "500-2k", *options).stdout
    rows = studio.download("levels.csv", tmp_path).read_text().splitlines()
    assert set(merged.splitlines()) < set(rows)
    assert len(rows) == len(expected.splitlines()) - 3 * 6


def test_a_signal_gives_its_levels_so_far(studio, client, tmp_path):
    client.ask("source", name="tone")
    client.until(lambda: client.reading["measured_s"] > 0.3)
    client.ask("restart")
    before_s = client.until(lambda: client.reading["measured_s"] > 0.2)["measured_s"]
    text = studio.download("levels.csv", tmp_path).read_text()
    client.set(weighting="Z")  # changes nothing, but the next reading is from after its answer
    after_s = client.next_reading()["measured_s"]
    rows = {row["band"]: row for row in csv.DictReader(io.StringIO(text))}
    assert float(rows["1000 Hz"]["leq_db"]) == pytest.approx(-23, abs=0.05)
    assert rows["total"]["unit"] == "dBFS"
    # The CSV rounds to a millisecond, and a reading to a microsecond.
    assert before_s - 0.000501 <= float(rows["total"]["end_s"]) <= after_s + 0.000501


def test_a_paused_file_shows_the_level_at_its_place_after_any_change(studio, client, tmp_path):
    (path := tmp_path / "steps.flac").touch()
    soundfile.write(path, np.r_[sine(1000) / 10, sine(1000)], 48_000)
    opened(studio, client, path)
    for position_s, level_db in (3.5, 87), (1.5, 67):
        client.ask("seek", position_s=position_s)
        assert client.next_reading()["levels_db"][17] == pytest.approx(level_db, abs=0.1)
    client.ask("merge", first=16, last=18)
    assert client.next_reading()["levels_db"][17] == pytest.approx(67, abs=0.1)
    assert (client.reading["position_s"], client.reading["fresh"]) == (1.5, False)
    assert "position_s" in client.answer('{"type":"seek","position_s":4.1}')


@pytest.mark.parametrize(
    ("source", "suffix", "changes"),
    [
        ("mono", "", {"prescription": "fig6", "noise_reduction_db": 6, "input_gain_db": 15}),
        ("surround", "-through-loss", {"prescription": "table", "max_output_db_spl": 95}),
        ("tone", "", {"prescription": "camfit-compressive", "linked": True}),
    ],
)
def test_the_setup_makes_the_aided_sound(studio, client, tmp_path, source, suffix, changes):
    table = b"Hz,50 dB SPL,80 dB SPL\n500,20,10\n4000,30,12\n"
    assert studio.upload("gains", "gains.csv", table) == (200, None)
    if source == "tone":
        client.ask("source", name=source)
        path = studio.download("original.wav", tmp_path)
    else:
        samples = noise(96_000).reshape(-1, 1 if source == "mono" else 4) / 30
        (path := tmp_path / f"{source}.wav").write_bytes(wav(samples, 44_100, "PCM_24"))
        opened(studio, client, path)
    client.set(**changes)
    setup = studio.download(f"fitting{suffix}.toml", tmp_path)
    aided = studio.download(f"aided{suffix}.wav", tmp_path)
    assert not succeed("run", setup, path, tmp_path / "out.wav").stderr
    sound = soundfile.read(aided)[0]
    np.testing.assert_array_equal(soundfile.read(tmp_path / "out.wav")[0], sound)
    assert np.abs(sound[:, 0] - sound[:, 1]).max() > 0.1 * np.abs(sound).max() > 1e-5
    assert ("hearing_loss" in rtbank.load_setup(setup)) == bool(suffix)
    client.until(lambda: len(studio.uploads) == 1)
    client.set(noise_reduction_db=0, max_output_db_spl=None, linked=False)


def test_the_aided_sound_is_that_of_rtbank_aid(studio, client, tmp_path):
    (path := tmp_path / "soft.wav").write_bytes(wav(noise(48_000) / 300))
    opened(studio, client, path)
    client.set(prescription="fig6", levels="speech")
    audiogram = studio.download("audiogram.csv", tmp_path)
    options = "-p", "fig6", "--levels", "speech", "--calibration", CALIBRATION
    succeed("aid", path, tmp_path / "out.wav", "--audiogram", audiogram, *options)
    aided = soundfile.read(studio.download("aided.wav", tmp_path))[0]
    np.testing.assert_array_equal(aided, soundfile.read(tmp_path / "out.wav")[0])
    assert studio.download("fitting.png", tmp_path).read_bytes().startswith(b"\x89PNG")
    assert studio.request("download/original.wav").status == 400
