"""Tells the formats of audiograms apart: a table, JSON, XML of any size, or a zip that holds it."""

import codecs
import itertools
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

from rtbank.hearing.readers import apple_health, clarity, noah, threshold_table
from rtbank.hearing.readers.notes import Notes
from rtbank.hearing.readers.points import Ears
from rtbank.text import files
from rtbank_designs.support.errors import ArgumentError

MAX_XML_BYTES = 20_000_000_000

_CHUNK_BYTES = 1 << 18
_HEALTH = re.compile(r"<(!DOCTYPE\s+)?HealthData[\s>\[]")
_MAX_MEMBERS = 100
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError)


def read(file: IO[bytes], listener: str | None, notes: Notes) -> Ears:
    """The thresholds in a file, whose format is told from its content."""
    head = file.read(_CHUNK_BYTES)
    start, pieces = _in_zip(file) if head.startswith(b"PK\x03\x04") else _text(head, _chunks(file))
    if re.match(r"<[?!A-Za-z]", start):
        read_xml = apple_health.read if _HEALTH.search(start) else noah.read
        return read_xml(pieces, listener, notes)
    text = files.decode(head + file.read(files.MAX_BYTES))
    if clarity.is_json(text):
        return clarity.read(text, listener)
    return threshold_table.read(text, listener, notes)


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    total = 0
    while chunk := file.read(_CHUNK_BYTES):
        if (total := total + len(chunk)) > MAX_XML_BYTES:
            raise _too_large()
        yield chunk


def _too_large() -> ArgumentError:
    return ArgumentError(f"the XML is larger than {MAX_XML_BYTES // 10**9} GB")


def _text(head: bytes, rest: Iterator[bytes]) -> tuple[str, Iterator[str]]:
    """How a file starts, and all of it a piece at a time."""
    # All that is read from XML is ASCII, so a wrong guess at a code page does no harm.
    decoder = codecs.getincrementaldecoder(files.encoding(head))(errors="replace")
    start = decoder.decode(head).lstrip("\ufeff \t\r\n")
    return start, itertools.chain([start], map(decoder.decode, rest))


def _in_zip(file: IO[bytes]) -> tuple[str, Iterator[str]]:
    """Apple Health's XML, which is named in the phone's language, so is known by its content."""
    try:
        archive = zipfile.ZipFile(file)
        members = [m for m in archive.infolist() if m.filename.lower().endswith(".xml")]
    except (*_ZIP_FAULTS, OSError):
        raise ArgumentError(
            "this is not a text file, nor a whole zip. Save a table as CSV; copy a zip again"
        ) from None
    for member in members[:_MAX_MEMBERS]:
        chunks = _unzipped(archive, member)
        start, pieces = _text(next(chunks, b""), chunks)
        if start.startswith("<") and _HEALTH.search(start):
            return start, pieces
    raise ArgumentError("this is not a text file, nor an Apple Health export. Save it as CSV")


def _unzipped(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    if member.file_size > MAX_XML_BYTES:
        raise _too_large()
    # zipfile bounds the memory of no other method. Its errors would quote the member's name.
    if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        try:
            with archive.open(member) as file:
                yield from _chunks(file)
            return
        except (*_ZIP_FAULTS, OSError):
            pass
    raise ArgumentError("the zip is damaged, locked or packed in an unusual way. Unpack it first")
