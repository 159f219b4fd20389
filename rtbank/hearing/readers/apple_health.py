"""Reads the newest audiogram of an Apple Health export."""

import re
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from rtbank.hearing.readers import points, xml_stream
from rtbank.hearing.readers.notes import Notes
from rtbank.hearing.readers.points import NO_RESPONSE, Ears, Point
from rtbank.text import parsing
from rtbank_designs.support.errors import ArgumentError

_MARK = re.compile(r"<(?:!--|!ENTITY|Audiogram(?=[\s>])|/HealthData)")
_WHOLE = re.compile(
    r"<!--.*?-->|<!ENTITY|<Audiogram(?:[^<]*/>|.*?</Audiogram\s*>)|</HealthData\s*>", re.DOTALL
)
_OVERLAP = 32  # longer than any mark, so that none is lost between two pieces


def read(pieces: Iterable[str], listener: str | None, notes: Notes) -> Ears:
    """The thresholds of the test with the latest date."""
    points.refuse_listener(listener)
    newest = xml_stream.Newest()
    for test in xml_stream.elements(_audiograms_only(pieces), {"Audiogram"}, set()):
        if test.find("SensitivityPoint") is not None:
            newest.offer(test, test.get("startDate"))
    test = newest.chosen(notes, "this Apple Health export holds no audiogram")
    found = [point for one in test.iter("SensitivityPoint") for point in _points(one, notes)]
    return points.by_ear(found, notes)


def _audiograms_only(pieces: Iterable[str]) -> Iterator[str]:
    """The export without its other records.

    Passing over them is many times faster than parsing them, and some versions of iOS write a
    document type or workouts that no XML parser accepts.
    """
    yield "<HealthData>"
    text = ""
    for piece in pieces:
        text += piece
        at = 0
        while (mark := _MARK.search(text, at)) and (whole := _WHOLE.match(text, mark.start())):
            if mark[0] == "<!ENTITY":
                xml_stream.refuse_declarations()
            if mark[0] != "<!--":
                yield whole[0]
            if mark[0] == "</HealthData":
                return
            at = whole.end()
        text = text[mark.start() if mark else max(at, len(text) - _OVERLAP) :]
        xml_stream.check_held(len(text))
    raise ArgumentError("this Apple Health export is cut short. Export or copy it again")


def _points(element: Element, notes: Notes) -> Iterator[Point]:
    def number(name: str) -> float | None:
        return xml_stream.number(element.get(name), name)

    unit = element.get("frequencyUnit", "Hz")
    freq_hz = parsing.number(element.get("frequencyValue", "") + unit, parsing.HZ)
    if freq_hz is None:
        raise ArgumentError("a SensitivityPoint has no frequency in Hz")
    for ear in ("left", "right"):
        if (level := number(f"{ear}EarValue")) is None:
            continue
        if element.get(f"{ear}EarUnit", "dBHL").replace(" ", "") != "dBHL":
            raise ArgumentError(f"a {ear}EarUnit is not dBHL")
        limit = number(f"{ear}EarClampingRangeUpperBound")
        if limit is not None and level >= limit:
            notes.add("took a level at the upper limit of the test as no response")
            level = NO_RESPONSE
        yield Point(ear, freq_hz, level)
