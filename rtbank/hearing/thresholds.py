"""Reads hearing thresholds from typed text, CSV and Clarity's listener JSON."""

import json
import re
from typing import Any

from rtbank.hearing import sheets
from rtbank.hearing.readers.points import NO_RESPONSE, RANGE_DB_HL, RANGE_HZ, Ears
from rtbank.hearing.sheets import Cell, Grid
from rtbank_designs.support.errors import ArgumentError

_EAR_WORDS = {"left": "left", "l": "left", "le": "left", "right": "right", "r": "right"}
_EAR_WORDS |= {"re": "right", "lt": "left", "rt": "right"}
_FILLER = {"db", "hl", "dbhl", "ear", "ac", "air", "threshold", "thresholds", "level", "levels"}
_FILLER |= {"x", "o"}  # the symbols on the chart
_OTHER_TESTS = {"bc", "bone", "ucl", "ldl", "mcl", "aided", "masking", "masker", "spl"}
_NO_RESPONSE = re.compile(r"(\d+ ?)?\(?(n[./]?r\.?|no response)\)?( ?\d+)?", re.IGNORECASE)
_SUMMARY = re.compile(r"\b(pta\d?|average|avg|mean|total|sum)\b", re.IGNORECASE)
_FREQUENCY_HEADING = re.compile(r"freq|(?<![a-z])k?hz", re.IGNORECASE)


def from_typed(text: str) -> dict[float, float]:
    """One ear's thresholds, typed as `250:20,1k:35,4k:NR`."""
    points: dict[float, float] = {}
    for item in sheets.typed_items(text):
        freq_text, *level_texts = (part.strip(" ,;") for part in re.split("[:=]", item))
        freq_hz = sheets.hertz(freq_text)
        level = _threshold(level_texts[0]) if len(level_texts) == 1 else None
        if freq_hz is None or level is None:
            raise ArgumentError(f"{item[:40]!r} is not a frequency and a threshold, like 1k:35")
        if points.setdefault(freq_hz, level) != level:
            raise ArgumentError(f"{freq_hz:g} Hz has two thresholds")
    return points


def from_clarity(text: str, listener: str | None) -> Ears:
    """One listener of Clarity's JSON, which holds one record, or several by id."""
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise ArgumentError(f"line {error.lineno}: this is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise ArgumentError("this JSON is not a list of listeners") from None
    if isinstance(content, dict) and "audiogram_cfs" in content:
        content = [content]
    if isinstance(content, list):
        records = [record for record in content if isinstance(record, dict)]
        content = {str(record.get("name", n)): record for n, record in enumerate(records, 1)}
    if not isinstance(content, dict):
        content = {}
    listeners = {k: v for k, v in content.items() if isinstance(v, dict) and "audiogram_cfs" in v}
    if not listeners:
        raise ArgumentError("this JSON has no listener with audiogram_cfs, as Clarity's files do")
    if listener is None and len(listeners) == 1:
        (listener,) = listeners
    if listener not in listeners:
        names = ", ".join(list(listeners)[:8]) + (", ..." if len(listeners) > 8 else "")
        problem = "several listeners" if listener is None else f"no listener {listener!r}"
        raise ArgumentError(f"the file has {problem}. Name the listener, one of: {names}")
    return {ear: _clarity_ear(listeners[listener], ear) for ear in ("left", "right")}


def _clarity_ear(record: dict[str, Any], ear: str) -> dict[float, float]:
    key = f"audiogram_levels_{ear[0]}"
    freqs, levels = record["audiogram_cfs"], record.get(key)
    if not (isinstance(freqs, list) and isinstance(levels, list) and len(freqs) == len(levels)):
        raise ArgumentError(f"audiogram_cfs and {key} must be lists of the same length")
    points: dict[float, float] = {}
    for freq, level in zip(freqs, levels, strict=True):
        if sheets.is_missing(str(level).strip()):
            continue
        freq_hz, threshold = sheets.hertz(str(freq).strip()), _threshold(str(level).strip())
        if freq_hz is None or threshold is None:
            raise ArgumentError(f"{key} has {level!r:.40} at {freq!r:.40} Hz; both must be numbers")
        if points.setdefault(freq_hz, threshold) != threshold:
            raise ArgumentError(f"{key} has two thresholds at {freq_hz:g} Hz")
    return points


def from_table(text: str) -> Ears:
    """A table with the frequencies down a column or along a row."""
    rows = sheets.grid(text)
    layouts = [
        (_frequency_score(column), index, layout)
        for layout in (rows, sheets.transposed(rows))
        for index, column in enumerate(sheets.transposed(layout))
    ]
    (count, _), index, layout = max(layouts, key=lambda found: found[0])
    if count == 0:
        raise ArgumentError(
            f"line {rows[0][0].line}: no row or column holds frequencies from {RANGE_HZ[0]:g} to "
            f"{RANGE_HZ[1]:g} Hz. If they are in kHz, say so in their heading"
        )
    return _from_columns(layout, index, across=layout is not rows)


def _frequency_score(cells: list[Cell]) -> tuple[int, bool]:
    """How many cells can only be frequencies, and whether a heading says that they are."""
    unit_hz = sheets.unit_hz(cells)
    freqs = [sheets.hertz(cell.text, unit_hz) for cell in cells]
    words = [cell.text for cell, freq in zip(cells, freqs, strict=True) if freq is None]
    headed = any(_FREQUENCY_HEADING.search(word) for word in words)
    return sum(120 < freq <= RANGE_HZ[1] for freq in freqs if freq is not None), headed


def _from_columns(rows: Grid, axis: int, across: bool) -> Ears:
    """Read `rows`, whose column `axis` holds the frequencies."""
    unit_hz = sheets.unit_hz([row[axis] for row in rows])
    freqs = [sheets.hertz(row[axis].text, unit_hz) for row in rows]
    first = next(n for n, freq in enumerate(freqs) if freq is not None and freq >= RANGE_HZ[0])
    others = [index for index in range(len(rows[0])) if index != axis]
    # The headings end at the last row with words; a mistyped first frequency is not among them.
    start = first
    while start and _holds_only_values([rows[start - 1][index] for index in others]):
        start -= 1
    body = [
        (row, freq)
        for row, freq in zip(rows[start:], freqs[start:], strict=True)
        if freq is not None or not _is_remark(row, axis)
    ]
    headings = {i: [row[i] for row in rows[:start] if row[i].text][-2:] for i in others}
    cells = {i: [row[i] for row, _ in body if row[i].text] for i in others}
    ear_column = next((i for i in others if cells[i] and _names_ears(cells[i])), None)
    columns = _threshold_columns({i: (headings[i], cells[i]) for i in others}, ear_column, across)
    ears: Ears = {}
    for row, freq_hz in body:
        if freq_hz is None or not RANGE_HZ[0] <= freq_hz <= RANGE_HZ[1]:
            raise row[axis].error(f"is not a frequency from {RANGE_HZ[0]:g} to {RANGE_HZ[1]:g} Hz")
        if any(cell.text.lower() in ("bc", "bone", "bone conduction") for cell in row):
            continue
        for index, ear in columns.items():
            if ear_column is not None and not (ear := _ear(row[ear_column].text)):
                raise row[ear_column].error("names no ear; write Left or Right")
            _add(ears, ear, freq_hz, row[index])
    if not ears:
        raise rows[first][axis].error("has no threshold beside it, nor has any other frequency")
    return ears


def _holds_only_values(cells: list[Cell]) -> bool:
    texts = [cell.text for cell in cells if not sheets.is_missing(cell.text)]
    return bool(texts) and all(_threshold(text) is not None for text in texts)


def _is_remark(row: list[Cell], axis: int) -> bool:
    """Whether a row without a frequency is a note, a repeated heading or an average."""
    summary = any(_SUMMARY.search(cell.text) for cell in row)
    return summary or all(_threshold(cell.text) is None for cell in row if cell is not row[axis])


def _names_ears(cells: list[Cell]) -> bool:
    return 2 * sum(bool(_ear(cell.text)) for cell in cells) > len(cells) > 1


def _threshold_columns(
    columns: dict[int, tuple[list[Cell], list[Cell]]], ear_column: int | None, across: bool
) -> dict[int, str]:
    """The ear of each column of air-conduction thresholds, from its headings and its cells."""
    named: dict[int, str] = {}
    unnamed: dict[int, list[Cell]] = {}
    for index, (headings, cells) in columns.items():
        words = _words(" ".join(cell.text for cell in headings))
        values = [cell for cell in cells if _threshold(cell.text) is not None]
        if index == ear_column or not cells or words & _OTHER_TESTS:
            continue
        ear = next(filter(None, (_ear(cell.text) for cell in reversed(headings))), "")
        if ear and ear in named.values():
            raise headings[-1].error(f"is a second set of thresholds for the {ear} ear; keep one")
        if ear and (values or not all(sheets.is_missing(cell.text) for cell in cells)):
            named[index] = ear
        elif values and not ear:
            unnamed[index] = headings[-1:] + values
    if named:
        for index, (cell, *rest) in unnamed.items():
            if not columns[index][0] and index > min(named):
                raise cell.error("has no heading. With decimal commas, divide cells by semicolons")
            if len(named) == 1 and len(rest) > 1 and index > min(named):
                raise cell.error("names no ear; write Left or Right, or remove those values")
        return named
    levels = [i for i, cells in unnamed.items() if _words(cells[0].text) & _FILLER]
    chosen = levels if len(levels) == 1 and all(columns[i][0] for i in unnamed) else list(unnamed)
    if len(chosen) > 1:
        kind = "rows" if across else "columns"
        raise unnamed[chosen[1]][0].error(
            f"is in one of several {kind} that name no ear. Label them Left and Right"
        )
    return dict.fromkeys(chosen, "")


def _add(ears: Ears, ear: str, freq_hz: float, cell: Cell) -> None:
    if sheets.is_missing(cell.text):
        return
    level = _threshold(cell.text)
    if level is None:
        raise cell.error("is not a threshold. Give dB HL, NR for no response, or nothing")
    if not RANGE_DB_HL[0] <= level <= RANGE_DB_HL[1]:
        raise cell.error(f"is not a threshold from {RANGE_DB_HL[0]:g} to {RANGE_DB_HL[1]:g} dB HL")
    if ears.setdefault(ear, {}).setdefault(freq_hz, level) != level:
        raise cell.error(f"is a second threshold at {freq_hz:g} Hz; keep one")


def _threshold(text: str) -> float | None:
    return NO_RESPONSE if _NO_RESPONSE.fullmatch(text) else sheets.decibels(text)


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", text).lower()))


def _ear(text: str) -> str:
    """The ear that a label names, or "". An initial counts only where it stands alone."""
    words = _words(text) - _FILLER
    if len(words) > 1:
        words &= {"left", "right"}
    return _EAR_WORDS.get(words.pop(), "") if len(words) == 1 else ""
