"""Finds sound that a container has lost, from the time stamps of what is left."""

import itertools
from collections.abc import Iterator
from typing import Any

_WOBBLE_S = 0.05  # between two stamps that are each 20 ms off, with a margin
_DRIFT = 5e-4  # of the sound's own clock against that of the stamps
_MOST_SILENCE_S = 3600.0


def with_gaps(frames: Iterator[Any], faults: list[str]) -> Iterator[Any]:
    """PyAV's frames, with the seconds that are missing between two of them as a float.

    None among `frames` stands for a packet that could not be decoded.
    """
    time_s = silence_s = 0.0
    origin_s, is_damaged = None, False
    for frame, following in itertools.pairwise(itertools.chain(frames, [None])):
        if frame is None:
            is_damaged = True
            continue
        length_s = frame.samples / frame.sample_rate
        if (stamp_s := frame.time) is not None:
            origin_s = stamp_s - time_s if origin_s is None else origin_s
            late_s = stamp_s - origin_s - time_s
            next_s = following and following.time
            is_alone = next_s is not None and next_s - origin_s - time_s - length_s < late_s / 2
            if late_s < -_WOBBLE_S:  # the stamps start again, as in files that were joined
                origin_s += late_s * (next_s is None or next_s - stamp_s < length_s - late_s / 2)
            elif late_s <= (length_s / 2 if is_damaged else _WOBBLE_S) or is_alone:
                origin_s += min(max(late_s, -_DRIFT * length_s), _DRIFT * length_s)
            elif silence_s + late_s > _MOST_SILENCE_S:
                origin_s += late_s
                faults.append(
                    f"at {time_s:.2f} s its time stamps jump by {late_s:.0f} s, which were left out"
                )
            else:
                faults.append(
                    f"it is damaged: {late_s:.2f} s are lost at {time_s:.2f} s, and read as silence"
                )
                time_s, silence_s = time_s + late_s, silence_s + late_s
                yield late_s
        time_s, is_damaged = time_s + length_s, False
        yield frame
