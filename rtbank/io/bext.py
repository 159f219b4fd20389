"""The `bext` chunk of a Broadcast WAV (EBU Tech 3285), and what sound level meters put in it."""

import re
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

_DESCRIPTION = slice(0, 256)
_DATE_AND_TIME = slice(320, 338)
_CODING_HISTORY = slice(602, None)

# The standard allows any separator between the numbers.
_START = re.compile(rb"(\d{4})\D(\d\d)\D(\d\d)(\d\d)\D(\d\d)\D(\d\d)")
_ZONE = re.compile(
    rb"Time ?Zone ?[:=] *(?:UTC|GMT) ?(?:([+-])(\d\d?)(?::?([0-5]\d))?)? *(?![^\r\n\0;,])", re.I
)
_FULL_SCALE = re.compile(
    rb"(?<![\d.,])0 ?dB ?FS *= *([+-]?\d{1,3}(?:[.,]\d{1,9})?) *dB ?\(?SPL", re.I
)


class Broadcast(NamedTuple):
    """Each is None unless the chunk gives it."""

    start_time: datetime | None = None
    full_scale_db_spl: float | None = None


def parse(body: bytes) -> Broadcast:
    """What a chunk's body says, however short or damaged it is."""
    # A field may keep the end of an older text behind its terminator.
    text = b"\n".join(body[field].partition(b"\0")[0] for field in (_DESCRIPTION, _CODING_HISTORY))
    level = _FULL_SCALE.search(text)
    return Broadcast(
        _start_time(body[_DATE_AND_TIME], text),
        float(level[1].replace(b",", b".")) if level else None,
    )


def _start_time(field: bytes, text: bytes) -> datetime | None:
    if not (start := _START.fullmatch(field)):
        return None
    year, month, day, hour, minute, second = map(int, start.groups())
    if not 1900 < year < 3000:  # a clock that was never set, or a placeholder
        return None
    try:
        return datetime(year, month, day, hour, minute, second, tzinfo=_zone(text))
    except ValueError:
        return None


def _zone(text: bytes) -> timezone | None:
    if not (zone := _ZONE.search(text)):
        return None
    offset = timedelta(hours=int(zone[2] or 0), minutes=int(zone[3] or 0))
    return timezone(-offset if zone[1] == b"-" else offset) if offset.days == 0 else None
