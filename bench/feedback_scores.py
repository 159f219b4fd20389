"""What the feedback canceller achieves in closed loops. Run `python -m bench.feedback_scores DIR`.

DIR is the folder of test recordings. WAV files named after it are taken as more talkers.
"""

import sys
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

import rtbank
from tests.support import feedback
from tests.support.feedback import RATE, Loop, at_limit, howling_s, made_path, residual_db

MOST_DB = 30


def load(path):
    x, rate = soundfile.read(path, always_2d=True)
    return signal.resample_poly(x[:, 0], RATE, rate)


def source(path):
    x = np.resize(load(path), (MOST_DB + 4) * RATE)
    return 0.001 * x / x.std()


def rising(x, path, length_ms=5):
    """The added stable gain and the residual, as the gain rises 1 dB a second from -3 dB."""
    gain = rtbank.Equalizer({1000: -3})
    canceller = rtbank.FeedbackCanceller(gain, length_ms=length_ms)
    loop, parts = Loop(canceller), []
    for gain_db, part in enumerate(x.reshape(-1, RATE), -3):
        gain.set_gains_db({1000: gain_db})
        parts.append(loop.run(part, path) / 10 ** (gain_db / 20))
        if canceller.howls or len(howling_s(parts[-1], part)) > 5:
            gain_db -= 1
            break
    y = np.concatenate(parts)[: min(gain_db + 4, 14) * RATE]
    return f"{gain_db:3} dB {residual_db(y, x[: len(y)]):4.0f} dB"


def changed(x, before, after):
    """At 15 dB over the limit: the end of the howl, and when the gain is back within 3 dB."""
    canceller = rtbank.FeedbackCanceller(rtbank.Equalizer({1000: 15}))
    loop, parts, low_s = Loop(canceller), [], 0.0
    loop.run(x[: 4 * RATE], before)
    for step, part in enumerate(x[4 * RATE : 8 * RATE].reshape(-1, RATE // 10), 1):
        parts.append(loop.run(part, after) / 10 ** (15 / 20))
        low_s = step / 10 if canceller.guard_db < -3 else low_s
    times_s = howling_s(np.concatenate(parts), x[4 * RATE : 8 * RATE])
    return f"{times_s.max(initial=0):.2f} s {low_s:.1f} s"


def main(folder, *more):
    ear, made = at_limit(feedback.ear_path(Path(folder))), at_limit(made_path(2, (300, 9000)))
    room = load(Path(folder) / "rooms" / "living_room_1.wav")
    room = at_limit(room[max(np.abs(room).argmax() - 24, 0) :][: RATE // 4])
    print("source: ear, made path (added gain, residual) | change (howl, return) | no feedback")
    for file in [*sorted(Path(folder).glob("recordings/*.wav")), *map(Path, more)]:
        x = source(file)
        alone = rtbank.FeedbackCanceller(rtbank.Equalizer({1000: 0})).process(x[: 9 * RATE])
        figures = rising(x, ear), rising(x, made), changed(x, ear, made)
        print(f"{file.stem:26}", *figures, f"{residual_db(alone, x[: 9 * RATE]):.0f} dB", sep=" | ")
    speech = source(next(Path(folder).glob("recordings/speech*")))
    for length_ms in (5, 60, 250):
        print(f"a living room, with {length_ms} ms:", rising(speech, room, length_ms))


if __name__ == "__main__":
    main(*sys.argv[1:])
