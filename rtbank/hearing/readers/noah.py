"""Reads an audiogram in HIMSA's format, alone or within a Noah export of patients."""

import re
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from rtbank.hearing.readers import points, xml_stream
from rtbank.hearing.readers.notes import Notes
from rtbank.hearing.readers.points import NO_RESPONSE, Ears, ListenerError, Point
from rtbank.text import counted

_TEST = "HIMSAAudiometricStandard"
_CURVE = "ToneThresholdAudiogram"
_AIR = re.compile(r"(?:AirConductor|InsertPhone)(Left|Right)")
_UNDEFINED = -32767
_NOT_GIVEN = ("", "Unknown", "NoStatus", "NodBWeighting")
_OTHER_TESTS = {
    "UncomfortableLevel": "discomfort levels",
    "MostComfortableLevel": "comfortable levels",
}
_OTHER_OUTPUTS = {
    "BoneConductor": "bone conduction",
    "FreeField": "sound-field levels",
    "": "thresholds whose StimulusSignalOutput is not an earphone on one ear",
}


def read(pieces: Iterable[str], listener: str | None, notes: Notes) -> Ears:
    """The newest thresholds of one patient. `listener` counts those who have any, from 1."""
    newest = xml_stream.Newest()
    refusal = "this XML holds no audiogram of Noah or of Apple Health"
    count, previous = 0, None
    for patient, date, test in _tests(pieces):
        reasons = [_reason_to_skip(curve) for curve in test.iter(_CURVE) if len(curve)]
        if all(reasons):
            refusal = "this Noah file holds no unaided air-conduction thresholds in dB HL"
            refusal += f", only {reasons[0]}" if reasons else ""
            continue
        count, previous = count + (patient != previous), patient
        if str(count) == (listener or "1"):
            newest.offer(test, date)
    if count and (listener not in map(str, range(1, count + 1)) if listener else count > 1):
        raise ListenerError(
            f"the file has audiograms of {counted(count, 'patient')}. Name the listener by "
            f"position, from 1 to {count}",
            map(str, range(1, count + 1)),
        )
    test = newest.chosen(notes, refusal)
    found = [point for curve in test.iter(_CURVE) for point in _points(curve, notes)]
    for name, description in _OTHER_TESTS.items():
        if test.find(f"{name}/TonePoints") is not None:
            notes.add(f"skipped {description}")
    return points.by_ear(found, notes)


def _tests(pieces: Iterable[str]) -> Iterator[tuple[int, str | None, Element]]:
    """Each test with its patient and its date, which may come before or after it in its action."""
    patient, date, test = 0, None, None
    for element in xml_stream.elements(pieces, {_TEST, "ActionDate"}, {"Patient", "Action"}):
        if element.tag == "ActionDate":
            date = element.text
            continue
        if test is not None:
            yield patient, date, test
        test = element if element.tag == _TEST else None
        if test is None:
            patient, date = patient + (element.tag == "Patient"), element.get("CreateDate")
    if test is not None:
        yield patient, date, test


def _text(element: Element, name: str) -> str:
    return element.findtext(f".//{name}", "").strip()


def _reason_to_skip(curve: Element) -> str:
    """What `curve` holds if that is not air-conduction thresholds, or else ""."""
    output = _text(curve, "StimulusSignalOutput")
    if not _AIR.fullmatch(output):
        return next(name for start, name in _OTHER_OUTPUTS.items() if output.startswith(start))
    if any(_text(curve, f"HearingInstrument_{n}_Condition") == "Aided" for n in (1, 2)):
        return "aided thresholds"
    if _text(curve, "StimulusdBWeighting") not in ("HL", *_NOT_GIVEN):
        return "levels that are not in dB HL"
    return ""


def _points(curve: Element, notes: Notes) -> Iterator[Point]:
    if reason := _reason_to_skip(curve):
        if curve.find("TonePoints") is not None:
            notes.add(f"skipped {reason}")
        return
    ear = "left" if _text(curve, "StimulusSignalOutput").endswith("Left") else "right"
    for point in curve.iter("TonePoints"):
        freq_hz, level, masker = (
            xml_stream.number(point.findtext(name), name)
            for name in ("StimulusFrequency", "StimulusLevel", "MaskingLevel")
        )
        status = _text(point, "TonePointStatus")
        if status == "NoResponse":
            level = NO_RESPONSE
        elif status == "AlwaysResponse":
            notes.add("took a level that was always heard as the threshold")
        elif status not in ("Normal", "Masked", *_NOT_GIVEN):
            is_known = status in ("DidNotTest", "CouldNotTest")
            why = "that were not tested" if is_known else "whose TonePointStatus is not understood"
            notes.add(f"skipped points {why}")
            continue
        if freq_hz is None or level is None or _UNDEFINED in (freq_hz, level):
            notes.add("skipped points without a frequency or a level")
        else:
            yield Point(ear, freq_hz, level, masked=status == "Masked" or (masker or 0) > 0)
