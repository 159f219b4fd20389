"""Finding a round trip: in arrays, and through PortAudio on private sound servers."""

import numpy as np
import pytest
from scipy import signal

from rtbank.devices import latency
from tests.support.feedback import RATE, made_path, talker
from tests.support.signals import noise

CHIRP = latency.chirp(RATE)


def heard(path, delay, chirp=CHIRP):
    x = np.r_[np.zeros(delay), signal.fftconvolve(chirp, path)]
    return np.pad(x, (0, len(chirp) + RATE - len(x)))


@pytest.mark.parametrize("rate", [8_000, 44_100, 192_000])
@pytest.mark.parametrize(("delay", "gain"), [(128, 1), (517, -0.1), (40_001, 0.001)])
def test_a_plain_delay_is_exact(rate, delay, gain):
    chirp = latency.chirp(rate)
    found = latency.find_round_trip(chirp, heard([gain], delay, chirp), rate)
    assert found.samples == delay
    assert found.ms == pytest.approx(1000 * delay / rate)
    assert found.gain_db == pytest.approx(20 * np.log10(abs(gain)), abs=0.1)
    assert delay - rate / 1000 < found.first_samples <= delay
    assert found.ringing_ms < 2


def test_a_ringing_path_under_louder_speech_in_one_channel():
    path = 0.003 * np.r_[3, np.zeros(95), 10, made_path(1, decay_ms=4)]
    x = heard(path, 3000)
    found = latency.find_round_trip(CHIRP, np.c_[0 * x, x + talker(1.3)], RATE)
    assert found.samples == 3096
    assert 2980 < found.first_samples <= 3000
    assert 4 < found.ringing_ms < 22


@pytest.mark.parametrize("seed", range(4))
def test_other_sounds_are_no_echo(seed):
    knock = 1e-4 * noise(len(CHIRP) + RATE, seed=seed)
    knock[10_000 * (1 + seed)] = 1
    for x in (0 * knock, knock, noise(len(knock), seed=seed), talker(1.3, seed=seed)):
        assert latency.find_round_trip(CHIRP, x, RATE) is None


def test_the_chirp_is_quiet():
    assert 0.03 < np.abs(CHIRP).max() <= 10 ** (-30 / 20)
