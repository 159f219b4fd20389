"""Infers lost audio from the clock, for a host that reports no dropouts, as WASAPI does not."""

import math

_WINDOW_S = 1.0
_LEAST_LOSS_S = 0.004  # a sound card's drift in a window is far less, and its period more


class Lag:
    """How far the frames are behind the clock.

    Audio may come late but never early. So the least lag in a window shows no jitter, and it rises
    only when some audio is lost.
    """

    def __init__(self) -> None:
        self._before_s = self._least_s = math.inf
        self._window_end_s: float | None = None

    def shows_loss(self, arrived_s: float, audio_s: float) -> bool:
        """Take the time at which the latest block came, and the audio so far."""
        self._least_s = min(self._least_s, arrived_s - audio_s)
        if self._window_end_s is not None and audio_s < self._window_end_s:
            return False
        has_risen = self._least_s > self._before_s + _LEAST_LOSS_S
        if self._window_end_s is not None:
            self._before_s, self._least_s = self._least_s, math.inf
        self._window_end_s = audio_s + _WINDOW_S
        return has_risen
