"""Reads the listener JSON of the Clarity challenges."""

import json
import re
from typing import Any

from rtbank.hearing.readers.points import Ears, chosen_listener
from rtbank.hearing.readers.table.labels import threshold
from rtbank.text import sheets
from rtbank_designs.support.errors import ArgumentError


def is_json(text: str) -> bool:
    """Whether `text` is meant as JSON, even if it is not valid."""
    return bool(re.match(r"\s*(\{|\[\s*[{\[\]])", text)) or '"audiogram_cfs":' in text


def read(text: str, listener: str | None) -> Ears:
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
    record = listeners[chosen_listener(listeners, listener)]
    return {ear: _ear(record, ear) for ear in ("left", "right")}


def _ear(record: dict[str, Any], ear: str) -> dict[float, float]:
    key = f"audiogram_levels_{ear[0]}"
    freqs, levels = record["audiogram_cfs"], record.get(key)
    if not (isinstance(freqs, list) and isinstance(levels, list) and len(freqs) == len(levels)):
        raise ArgumentError(f"audiogram_cfs and {key} must be lists of the same length")
    pairs = ((str(f).strip(), str(level).strip()) for f, level in zip(freqs, levels, strict=True))
    return sheets.points(key, (pair for pair in pairs if not sheets.is_missing(pair[1])), threshold)
