"""Prints each note of a melody, from the semitone bank. This runs in ordinary Python."""

import numpy as np
from running import command_line

import rtbank
from rtbank import AudioReader, usable_sample_rate

NAMES = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"]
HARMONICS = {0: 1.0, 12: 0.8, 19: 0.6, 24: 0.5}  # semitones over the note, and their weights
BLOCK_S = 0.04
QUIETEST = 10 ** (-50 / 20)


def follow(blocks, sample_rate, seconds=np.inf):
    bank = rtbank.Bank(rtbank.load("semitone", sample_rate))
    keys = np.round(69 + 12 * np.log2(bank.centers_hz / 440)).astype(int)
    now_s, before, shown = 0.0, None, None
    for block in blocks:
        rms = np.sqrt(np.mean(bank.split(block.mean(axis=1)) ** 2, axis=0))
        above = np.pad(rms, (0, max(HARMONICS)))
        score = sum(weight * above[up : up + len(rms)] for up, weight in HARMONICS.items())
        key = keys[score.argmax()] if rms.max() > QUIETEST else None
        if key == before != shown:  # a note counts once it has lasted two blocks
            shown = key
            if key is not None:
                print(f"{now_s:6.2f} s  {NAMES[key % 12]}{key // 12 - 1}", flush=True)
        now_s, before = now_s + len(block) / sample_rate, key
        if now_s >= seconds:
            return


if __name__ == "__main__":
    with command_line(__doc__, "input") as arguments:
        if arguments.live:
            rate = usable_sample_rate(arguments.device, 1, 0)
            meter = rtbank.Meter(rtbank.load("octave", rate))  # it listens, and plays nothing
            with rtbank.Live(meter, arguments.device, capture_s=10) as live:
                follow(live.blocks(round(BLOCK_S * rate)), rate, arguments.seconds)
        else:
            with AudioReader(arguments.input) as file:
                follow(file.blocks(round(BLOCK_S * file.sample_rate)), file.sample_rate)
