"""What the clock reads at each moment of a recording, also where the clocks change."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple, Self

DAY_S = 86_400


class Clock(NamedTuple):
    """Times are in seconds from the recording's first sample."""

    changes_s: tuple[float, ...]
    zeros: tuple[datetime, ...]
    """Before the first change and after each: the reading less the time. None has summer time."""

    @classmethod
    def following(cls, start: datetime, length_s: float) -> Self:
        """From two days before `start` to two after the end, by the rules of its time zone.

        A start with no zone, or with the offset that this computer's has then, is in that zone.
        """
        zone = start.tzinfo
        try:
            if isinstance(zone, timezone) and start.astimezone().utcoffset() == start.utcoffset():
                zone = None
            origin_s = start.timestamp()
        except (OSError, OverflowError, ValueError):  # Windows knows no time before 1970
            return cls((), (start,))

        def reading(unix_s: int) -> datetime:
            return (datetime.fromtimestamp(0, UTC) + timedelta(seconds=unix_s)).astimezone(zone)

        days = range(int(origin_s) - 2 * DAY_S, int(origin_s + length_s) + 3 * DAY_S, DAY_S)
        moments = [days[0]]
        for day in map(range, days, (day + 1 for day in days[1:])):
            if (before := reading(day[0]).utcoffset()) != reading(day[-1]).utcoffset():
                at = bisect.bisect(day, False, key=lambda s, b=before: reading(s).utcoffset() != b)  # type: ignore[misc]
                moments.append(day[at])
        offsets = [(unix_s - origin_s, reading(unix_s).utcoffset()) for unix_s in moments]
        return cls.of_offsets(start, offsets)

    @classmethod
    def of_offsets(cls, start: datetime, offsets: Iterable[tuple[float, timedelta | None]]) -> Self:
        """From times, and the offset from UTC that holds from each."""
        firsts = [next(same) for _, same in itertools.groupby(offsets, lambda pair: pair[1])]
        zeros = [start.astimezone(timezone(offset or timedelta())) for _, offset in firsts]
        zeros = zeros if start.tzinfo else [zero.replace(tzinfo=None) for zero in zeros]
        return cls(tuple(time_s for time_s, _ in firsts[1:]), tuple(zeros))

    def at(self, time_s: float) -> datetime:
        """The reading."""
        return self.zeros[bisect.bisect(self.changes_s, time_s + 1e-6)] + timedelta(seconds=time_s)

    def spans(self) -> Iterator[tuple[float, float, datetime]]:
        """The start, the end and the zero of each stretch without a change."""
        return zip(
            (-math.inf, *self.changes_s), (*self.changes_s, math.inf), self.zeros, strict=True
        )

    def since_midnight_s(self, time_s: float) -> float:
        """The reading, in seconds from the midnight before the recording's start."""
        midnight = datetime.combine(self.at(0).date(), datetime.min.time())
        return (self.at(time_s).replace(tzinfo=None) - midnight).total_seconds()

    def times_s(
        self, start_s: float, end_s: float, step_s: float, phase_s: float = 0
    ) -> list[float]:
        """When the reading is `phase_s` past a multiple of `step_s` from midnight."""
        times_s: list[float] = []
        for first_s, last_s, _ in self.spans():
            time_s = max(first_s, start_s)
            time_s += (phase_s - self.since_midnight_s(time_s)) % step_s
            count = math.ceil((min(last_s, end_s) - time_s) / step_s)
            times_s += (time_s + step * step_s for step in range(count))
        return times_s
