"""Keeps a feedback canceller on a device set to that device's round trip."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from rtbank.devices.latency import LEVEL_DBFS, LONGEST_S, NoEchoError, Probe, RoundTrip
from rtbank.devices.live import Live
from rtbank.engine.processor import Processor
from rtbank.hearing.feedback import FeedbackCanceller
from rtbank_designs.support.errors import Error

LENGTH_RANGE_MS = (5.0, 250.0)

_MARGIN_MS = 1.0  # for a faint first arrival, and for a step towards the loudspeaker
_MANY_HOWLS = 2
_POLL_S = 0.02


class TunedCanceller:
    """A `FeedbackCanceller` that measures its own path. Run `processor`, inside `following`.

    The chirp stays under `ceiling_dbfs`, and after it the sound comes up over `fade_in_s`.
    """

    def __init__(
        self, processor: Processor, ceiling_dbfs: float = 0.0, fade_in_s: float = 1.0
    ) -> None:
        self.canceller = FeedbackCanceller(processor)
        self.processor = Probe(self.canceller)
        self.round_trip: RoundTrip | None = None
        """The latest measurement, or None if it failed."""
        self.failure = ""
        """Why it failed."""
        self.measuring = False
        self._howls = 0
        self._level_dbfs = min(LEVEL_DBFS, ceiling_dbfs - 1)
        self._fade_in_s = fade_in_s

    @contextmanager
    def following(self, live: Live) -> Iterator[None]:
        """Measure, and start the sound. While inside, measure again if the round trip may differ.

        That is when the stream has been reopened, when a howl follows a dropout or a failed
        measurement, and when howls keep coming, since not every host reports its dropouts.
        """
        self._tune(live)
        done = threading.Event()
        threading.Thread(target=self._follow, args=(live, done), daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _follow(self, live: Live, done: threading.Event) -> None:
        confirmed = False  # howls kept coming on the right round trip, so they are the guard's
        with suppress(Error):  # the stream has ended, which its owner learns from `check`
            while not done.wait(_POLL_S):
                stats, howls = live.stats, self.canceller.howls
                reopened = stats.recoveries != self._stats.recoveries
                unsure = stats.xruns != self._stats.xruns or not self.round_trip
                if (reopened and self.round_trip) or (unsure and howls > self._howls):
                    self._tune(live)
                elif howls >= _MANY_HOWLS and not confirmed:
                    before = self.round_trip
                    self._tune(live)
                    confirmed = bool(before and self.round_trip and before.agrees(self.round_trip))
                else:
                    self._howls = howls

    def _tune(self, live: Live) -> None:
        rate, self.measuring = self.processor.sample_rate, True
        try:
            found, self.failure = self.processor.measure(live, self._level_dbfs), ""
            first_samples, ringing_ms = found.first_samples, found.ringing_ms
        except NoEchoError as error:  # as with tight headphones; the guard is still of use
            found, self.failure = None, str(error)
            first_samples, ringing_ms = round(min(live.latency_s, LONGEST_S) * rate), 0.0
        self._stats, self._howls = live.stats, 0
        self.canceller.set_path(
            max(first_samples - round(_MARGIN_MS / 1000 * rate), 1),
            float(np.clip(ringing_ms + 2 * _MARGIN_MS, *LENGTH_RANGE_MS)),
            self._fade_in_s,
        )
        self.processor.resume()
        self.round_trip, self.measuring = found, False
