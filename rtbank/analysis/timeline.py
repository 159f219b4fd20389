"""Places the files of one recording in time: in order, with their gaps."""

import itertools
import re
from collections.abc import Iterator
from datetime import datetime, timezone

from rtbank.io.reader import STANDARD_INPUT, AudioReader
from rtbank.io.segments import Segment, Take
from rtbank.metering.clock import DAY_S, Clock
from rtbank.text import counted
from rtbank_designs.support.errors import ArgumentError, FileError

_STAMP_S = 1.001  # files are stamped in whole seconds
_DRIFT = 1e-4  # between a recorder's clock and its sample rate
_UNKNOWN_LENGTH_S = 370 * DAY_S
_LONGEST_S = 100 * _UNKNOWN_LENGTH_S


class Timeline:
    """One recording. `notes` say what had to be decided or left out."""

    def __init__(self, takes: list[Take], reader: AudioReader | None = None) -> None:
        self.notes: list[str] = []
        takes = sorted(takes, key=lambda take: _numbered(take.path))
        stamps = [take.start_time for take in takes if take.start_time]
        self._is_stamped = len(stamps) == len(takes)
        self._is_naive = not any(stamp.tzinfo for stamp in stamps)
        if len(takes) > 1 and self._is_stamped:
            self.takes = min(_readings(takes), key=_misfits)
            self.segments = list(self._place(self.takes))
        else:
            self.takes, self.segments = takes, [Segment(0, takes, reader)]
        if stamps and not self._is_stamped:
            name = next(take.name for take in takes if not take.start_time)
            self.notes.append(f"{name} has no clock time, so all files were joined by name")
        first = self.takes[0]
        self.sample_rate, self.channels = first.sample_rate, first.channels
        others = f" and {counted(len(takes) - 1, 'more file')}" * (len(takes) > 1)
        self.path, self.name = first.path + others, first.name + others
        self.clip_level = min(take.clip_level for take in takes)
        self._compare_formats()

    @classmethod
    def of_files(cls, paths: list[str]) -> "Timeline":
        """A file that cannot be read is left out, with a note."""
        takes, errors = [], []
        if STANDARD_INPUT in paths:
            raise ArgumentError("standard input cannot be joined to files. Save it first")
        for path in dict.fromkeys(paths):
            try:
                with AudioReader(path, count_faults=False) as reader:
                    reader.read(1)
                    takes.append(Take.of(reader))
            except FileError as error:
                errors.append(error)
        if not takes:
            raise errors[0] if errors else ArgumentError("there are no files to join")
        timeline = cls(takes)
        effect = "left out" if timeline._is_stamped else "left out, so later times are too early"
        timeline.notes[:0] = (f"a file was {effect}: {error}" for error in errors)
        return timeline

    @property
    def full_scale_db_spl(self) -> float | None:
        """The first file's own calibration."""
        return self.takes[0].full_scale_db_spl

    @property
    def length_s(self) -> float:
        """With its gaps. If it is unknown, more than it is likely to be."""
        last = self.segments[-1]
        return (last.first_frame + last.frames) / self.sample_rate or _UNKNOWN_LENGTH_S

    def clock(self, start: datetime | None) -> Clock | None:
        """By the files' own clock times, unless a `start` is given."""
        if start or not (own := self.takes[0].start_time):
            return Clock.following(start, self.length_s) if start else None
        if self._is_naive or not self._is_stamped:
            return Clock.following(
                own.replace(tzinfo=None) if self._is_naive else own, self.length_s
            )
        clock = Clock.following(own, self.length_s)
        stamps = [take.start_time for take in self.takes if take.start_time]
        offsets = [(stamp.timestamp() - own.timestamp(), stamp.utcoffset()) for stamp in stamps]
        is_own_zone = len({offset for _, offset in offsets}) == 1 or all(
            clock.at(time_s).utcoffset() == offset for time_s, offset in offsets
        )
        return clock if is_own_zone else Clock.of_offsets(own, offsets)

    def _place(self, takes: list[Take]) -> Iterator[Segment]:
        rate, origin_s = takes[0].sample_rate, _unix_s(takes[0])
        first_frame, run, end = 0, [takes[0]], takes[0].used_frames
        due_s = origin_s + end / rate  # by the latest file's own stamp
        for before, take in itertools.pairwise(takes):
            start_s = _unix_s(take)
            late_s, adrift_s = start_s - due_s, start_s - origin_s - end / rate
            if start_s - origin_s > _LONGEST_S:
                raise ArgumentError(f"{take.name} begins more than 100 years after {takes[0].name}")
            if late_s < -_STAMP_S and start_s == _unix_s(before):
                start_s = due_s
                self.notes.append(
                    f"{take.name} has the same clock time as {before.name}. It was taken to "
                    "follow that file, and not to overlap it"
                )
            elif late_s < -_STAMP_S:
                take = take._replace(skipped_frames=min(round(-late_s * rate), take.frames or 0))
                self.notes.append(
                    f"{take.name} overlaps {before.name} by {take.skipped_frames / rate:g} s, "
                    "which were measured only once"
                )
            elif late_s > _STAMP_S or adrift_s > _STAMP_S + _DRIFT * (end - first_frame) / rate:
                yield Segment(first_frame, run)
                gap_s = adrift_s if adrift_s > 0 else late_s
                self.notes.append(f"there is a gap of {gap_s:.10g} s before {take.name}")
                first_frame, run = end + round(gap_s * rate), []
                end = first_frame
            run += [take] * bool(take.used_frames)
            end, due_s = end + take.used_frames, max(due_s, start_s + (take.frames or 0) / rate)
        yield Segment(first_frame, run)

    def _compare_formats(self) -> None:
        for before, take in itertools.pairwise(self.takes):
            was, now = (
                f"{counted(t.channels, 'channel')} at {t.sample_rate} Hz" for t in (before, take)
            )
            if now != was:
                raise ArgumentError(
                    f"the format changes: {take.name} has {now}, and {before.name} {was}. "
                    "Join the files of each format apart"
                )
            if take.subtype != before.subtype:
                self.notes.append(
                    f"the format changes from {before.subtype} to {take.subtype} at {take.name}"
                )


def _numbered(path: str) -> list[str | tuple[int, str]]:
    """Sorts take2 before take10."""
    pieces = re.split(r"(\d{1,99})", path.casefold())
    return [(int(piece), piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _unix_s(take: Take) -> float:
    assert take.start_time
    return take.start_time.timestamp()


def _readings(takes: list[Take]) -> Iterator[list[Take]]:
    """In the order of time, if stamps without a zone follow summer time, and if they do not."""
    stamps = [take.start_time for take in takes if take.start_time]
    local, repeated = list[datetime](), datetime.min
    for stamp in stamps:
        if not stamp.tzinfo and stamp.timestamp() < stamp.replace(fold=1).timestamp():
            # That hour comes twice. The order of the names tells where its second run begins.
            is_second = repeated.date() == stamp.date() and (repeated.fold or stamp <= repeated)
            stamp = repeated = stamp.replace(fold=int(is_second))
        local.append(stamp)
    zone = timezone(min(stamps, key=datetime.timestamp).astimezone().utcoffset())  # type: ignore[arg-type]
    for reading in (local, [stamp.replace(tzinfo=stamp.tzinfo or zone) for stamp in stamps]):
        timed = (
            take._replace(start_time=stamp) for take, stamp in zip(takes, reading, strict=True)
        )
        yield sorted(timed, key=_unix_s)


def _misfits(takes: list[Take]) -> int:
    """How many files do not begin where the one before them ends."""
    ends_s = [_unix_s(take) + take.used_frames / take.sample_rate for take in takes]
    return sum(
        abs(_unix_s(take) - end_s) > _STAMP_S
        for take, end_s in zip(takes[1:], ends_s, strict=False)
    )
