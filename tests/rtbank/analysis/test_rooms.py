"""Recordings that are more than one clean decay; clarity; sweeps; and several positions."""

import numpy as np
import pytest
import soundfile
from scipy import signal

import rtbank
from tests.support.commands import run, succeed
from tests.support.files import write
from tests.support.jack import DEVICE

RATE = 16_000
HIGH = slice(6, 9)  # 1 to 4 kHz, where one draw of noise is near its mean


def hiss(seconds, seed=9):
    return np.random.default_rng(seed).standard_normal(round(seconds * RATE))


def room(seconds=2.0, noise_db=-70, seed=0, time_s=1.0):
    envelope = 10 ** (-3 * np.arange(round(seconds * RATE)) / RATE / time_s)
    return 0.1 * (hiss(seconds, seed) * envelope + 10 ** (noise_db / 20) * hiss(seconds, seed + 50))


@pytest.fixture
def measure(tmp_path):
    return lambda x, **options: rtbank.decay_file(write(tmp_path / "a.wav", x, RATE), **options)


@pytest.mark.parametrize("seconds", [1.8, 3])
@pytest.mark.parametrize("ending", ["dither", "linear", "cosine", "exponential"])
def test_a_quieter_ending_is_not_taken_for_the_noise(measure, seconds, ending):
    x = room(seconds, -40)
    half = len(x) // 2
    fades = {"linear": np.linspace(1, 0, half), "cosine": np.hanning(2 * half)[half:]}
    x[half:] *= (fades | {"exponential": np.geomspace(1, 1e-3, half)}).get(ending, 1)
    decay = measure(np.r_[x, 1e-5 * hiss(ending == "dither")])
    np.testing.assert_allclose(decay.t20_s[0, HIGH], 1, rtol=0.08)
    assert np.isnan(decay.t30_s[0, 3:]).all()
    assert "faded or cut" in decay.warnings[0]


def test_a_real_room_padded_with_dither(audio_folder, tmp_path):
    x, rate = soundfile.read(path := audio_folder / "rooms" / "living_room_1.wav")
    padded = np.r_[x, np.zeros(rate)]
    padded += np.random.default_rng(0).triangular(-1, 0, 1, len(padded)) / 32_768
    found = rtbank.decay_file(write(tmp_path / "a.wav", padded, rate, "PCM_16"))
    np.testing.assert_allclose(
        found.t30_s[0, 3:10], rtbank.decay_file(path).t30_s[0, 3:10], rtol=0.03
    )


@pytest.mark.parametrize("gains", [(1, 0.8), (0.5, 1)])
def test_of_two_claps_the_louder_is_measured(measure, gains):
    decay = measure(np.r_[gains[0] * room(), gains[1] * room(seed=1)])
    np.testing.assert_allclose([decay.edt_s[0, HIGH], decay.t30_s[0, HIGH]], 1, rtol=0.12)
    assert "more than one sound" in decay.warnings[0]


@pytest.mark.parametrize("seconds", [0.5, 3])
def test_noise_that_is_switched_off(measure, seconds):
    x = signal.fftconvolve(hiss(seconds), room(noise_db=-200)) / 50
    decay = measure(x + 2e-5 * hiss(seconds + 3, 3)[: len(x)])
    np.testing.assert_allclose(decay.t30_s[0, HIGH], 1, rtol=0.06)
    assert np.isnan(decay.c80_db).all()
    assert "switched off" in decay.warnings[0]


def test_a_bent_decay_and_an_overloaded_bang_are_warned_of(measure, tmp_path):
    assert (
        "not one straight line"
        in measure(room(3, time_s=0.5) + room(3, seed=1, time_s=2) / 16).warnings[0]
    )
    assert not any("straight" in warning for warning in measure(room()).warnings)
    path = write(tmp_path / "b.wav", np.clip(30 * room(), -1, 1), RATE, "PCM_16")
    assert "clipped" in rtbank.decay_file(path).warnings[0]


def test_clarity_follows_its_definition(measure):
    x = room()
    x[0] = 3
    decay, times_s = measure(np.r_[np.zeros(1234), x]), np.arange(len(x)) / RATE
    for band in range(5, 9):
        edges_hz = decay.centers_hz[band] * np.array([0.5, 2]) ** 0.5
        sos = signal.butter(4, edges_hz, "bandpass", fs=RATE, output="sos")
        powers = signal.sosfiltfilt(sos, np.pad(x, (999, 0))) ** 2
        early = [powers[: 999 + round(s * RATE)].sum() / powers.sum() for s in (0.05, 0.08)]
        clarity_db = 10 * np.log10(np.divide(early, np.subtract(1, early)))
        assert [decay.c50_db[0, band], decay.c80_db[0, band]] == pytest.approx(clarity_db, abs=0.4)
        assert decay.d50[0, band] == pytest.approx(early[0], abs=0.025)
        center_s = powers[999:] @ times_s / powers.sum()
        assert decay.center_time_s[0, band] == pytest.approx(center_s, abs=0.003)


def assert_same_room(found, own):
    np.testing.assert_allclose(found.t30_s[0, 3:9], own.t30_s[0, 3:9], rtol=0.03)
    np.testing.assert_allclose(found.c80_db[0, 3:9], own.c80_db[0, 3:9], atol=0.3)


def test_a_sweep_through_a_distorting_loudspeaker_gives_the_room(measure, tmp_path):
    sweep, response = tmp_path / "sweep.wav", room(noise_db=-200)
    succeed("sweep", "-o", sweep, "--duration=6", "--high=7.5k", "--silence=2")
    x = 10 * soundfile.read(sweep)[0]
    assert np.abs(x).max() == pytest.approx(1, abs=0.001)
    played = signal.resample_poly(x + 0.1 * x**2 + 0.2 * x**3, 1, 3)  # 5 % of each harmonic
    heard = np.r_[np.zeros(7777), signal.fftconvolve(played, response)[: len(played)]] / 50
    heard += 0.01 * heard.std() * hiss(10)[: len(heard)]
    assert_same_room(measure(heard, sweep=sweep), measure(response))
    assert "holds a sweep" in measure(heard).warnings[0]
    for other, words in (heard[: 5 * RATE], "stops too soon"), (hiss(9), "not found"):
        with pytest.raises(rtbank.ArgumentError, match=words):
            measure(other, sweep=sweep)
    with pytest.raises(rtbank.ArgumentError, match="another sweep"):
        measure(heard, sweep=write(sweep, rtbank.make_sweep(duration_s=5, high_hz=7500)))


def in_a_room(response, path):
    """`rtbank sweep --live` on a JACK client that convolves."""
    import jack

    client, pending = jack.Client(DEVICE, no_start_server=True), np.zeros(len(response) + 4096)
    microphone, loudspeaker = client.outports.register("out"), client.inports.register("in")

    @client.set_process_callback
    def process(frames):
        if (block := loudspeaker.get_array()).any():
            pending[: frames + len(response) - 1] += signal.fftconvolve(block, response)
        microphone.get_array()[:] = pending[:frames]
        pending[:] = np.pad(pending[frames:], (0, frames))

    with client:
        return run("sweep", "--live", "-d", DEVICE, "-o", path, "--duration=1.5", "--silence=0")


@pytest.mark.device
def test_a_sweep_on_a_real_stream(tmp_path):
    from tests.support.jack import running_server

    response = signal.resample_poly(room(0.5, -200, time_s=0.4), 3, 1) / 20
    with running_server(period=1024) as server:
        outcome = server.run(in_a_room, response, tmp_path / "response.wav")
    assert outcome.status == 0, outcome.stderr
    own = rtbank.decay_file(write(tmp_path / "own.wav", response))
    assert_same_room(rtbank.decay_file(tmp_path / "response.wav"), own)


def test_several_positions_give_their_mean_and_spread(tmp_path):
    paths = [write(tmp_path / f"{n}.wav", room(1, time_s=0.4 + n / 10), RATE) for n in range(3)]
    *each, summary = succeed("decay", *paths, "--format=json", "--plot", tmp_path / "a.svg").records
    times_s = np.array([record["t30_s"][0][HIGH] for record in each])
    np.testing.assert_allclose(summary["mean"]["t30_s"][HIGH], times_s.mean(axis=0), atol=0.002)
    np.testing.assert_allclose(
        summary["spread"]["t30_s"][HIGH], times_s.std(axis=0, ddof=1), atol=0.002
    )
    assert "Mean of 3 positions" in succeed("decay", *paths).stdout
    assert ",spread,1k Hz," in succeed("decay", *paths, "--format=csv").stdout
