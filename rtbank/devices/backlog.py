"""Tells input that has queued up from a device's own delay, which reopening cannot mend."""

import statistics
from collections import deque

READINGS = 6
"""A delay counts once it has lasted for this many readings."""

_SMALL_S, _LARGE_S = 0.015, 0.1
_KEPT_S = 0.2  # a gap in a recording is worse than this much delay
_PATIENCE_S, _MOST_PATIENCE_S = 1.0, 32.0
_UNDERSTATED_S = 0.03  # by how much a host's promise may fall short with nothing queued
_TRIES = 3


class Backlog:
    """Learns the usual age of a stream's input, over all of its openings."""

    def __init__(self, promised_s: float, block_s: float, keeps_input: bool) -> None:
        self._usual_s = promised_s + _UNDERSTATED_S
        self._margin_s = max(_KEPT_S if keeps_input else _SMALL_S, 2 * block_s)
        self._patience_s = _PATIENCE_S
        self._late_starts_s: list[float] = []
        self.opened()

    def opened(self) -> None:
        """Begin a new opening."""
        self._ages_s: deque[float] = deque(maxlen=READINGS)

    def needs_shedding(self, age_s: float, open_s: float) -> bool:
        """Take the age of the latest input, and the time since the opening."""
        settling = len(self._ages_s) < READINGS
        self._ages_s.append(age_s)
        if len(self._ages_s) < READINGS:
            return False
        if settling:
            self._learn(statistics.median(self._ages_s))
        excess_s = min(self._ages_s) - self._usual_s
        if excess_s <= self._margin_s:
            return False
        if excess_s > _LARGE_S:
            return True
        if open_s < self._patience_s:
            return False
        # On a busy machine a small backlog soon comes back, and each reopening is heard.
        calm = open_s > 2 * _MOST_PATIENCE_S
        self._patience_s = _PATIENCE_S if calm else min(2 * self._patience_s, _MOST_PATIENCE_S)
        return True

    def _learn(self, start_s: float) -> None:
        self._usual_s = min(self._usual_s, start_s)
        late = start_s - self._usual_s > self._margin_s
        self._late_starts_s = [*self._late_starts_s, start_s] if late else []
        if len(self._late_starts_s) == _TRIES:  # a wireless microphone, say
            self._usual_s, self._late_starts_s = min(self._late_starts_s), []
