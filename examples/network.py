"""A small recurrent network that turns steady noise down. It is trained first, in a second or so.

Only its last layer is fitted, on made-up syllables, so it shows the method and is no product.
"""

import io
from types import SimpleNamespace

import numpy as np
from running import run

import rtbank

UNITS = 32
MOST_CUT_DB = 15.0


def sigmoid(x):
    return 1 / (1 + np.exp(-x))


def denoise(levels_db, gains_db, state, params):
    levels_db = np.maximum(levels_db, -120)
    state.calls += 1
    state.mean_db += max(0.002, 1 / state.calls) * (levels_db - state.mean_db)
    inputs = np.concatenate([(levels_db - state.mean_db) / 20, state.hidden], axis=1)
    update = sigmoid(inputs @ params.to_update - 3)
    state.hidden = (1 - update) * state.hidden + update * np.tanh(inputs @ params.to_hidden)
    speech = state.hidden @ params.to_speech + params.bias
    gains_db[:] = MOST_CUT_DB * (np.clip(speech, 0, 1) - 1)


def first_state(channels, band_count):
    return {
        "calls": 0,
        "mean_db": np.zeros((channels, band_count)),
        "hidden": np.zeros((channels, UNITS)),
    }


def trained(sample_rate):
    """The weights, as a file for `np.load`. The same function runs here in plain Python."""
    rng, times_s = np.random.default_rng(0), np.arange(6 * sample_rate) / sample_rate
    is_speaking = np.sin(2 * np.pi * 1.5 * times_s + 2 * np.sin(2 * times_s)) > 0.3
    pitch_turns = np.cumsum(150 + 40 * np.sin(5 * times_s)) / sample_rate
    sound = 0.1 * is_speaking * (pitch_turns % 1 - 0.5) + 0.003 * rng.standard_normal(len(times_s))
    levels_db = rtbank.GainEffect.levels_of(sound, sample_rate)

    band_count = levels_db.shape[2]
    to_update, to_hidden = rng.normal(0, 0.1, (2, band_count + UNITS, UNITS)).astype(np.float32)
    weights = {"to_update": to_update, "to_hidden": to_hidden}
    params = SimpleNamespace(**weights, to_speech=np.zeros((UNITS, 1)), bias=0.0)
    state, rows = SimpleNamespace(**first_state(1, band_count)), []
    for levels in levels_db:
        denoise(levels, np.zeros_like(levels), state, params)
        rows.append([*state.hidden[0], 1.0])
    hop = round(rtbank.GainEffect.hop_s_at(sample_rate) * sample_rate)
    fitted = np.linalg.lstsq(rows, 3.0 * is_speaking[::hop] - 1, rcond=0.01)[0]
    np.savez(file := io.BytesIO(), **weights, to_speech=fitted[:-1, None], bias=fitted[-1])
    file.seek(0)
    return file


def make_effect(sample_rate, channels):
    state = first_state(channels, len(rtbank.GainEffect.centers_hz_at(sample_rate)))
    params = np.load(trained(sample_rate))
    return rtbank.GainEffect(denoise, sample_rate, state=state, params=params, channels=channels)


if __name__ == "__main__":
    run(make_effect, __doc__)
