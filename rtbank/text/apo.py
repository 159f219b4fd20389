"""Reads the commands of Equalizer APO, in which AutoEq and Room EQ Wizard also export."""

import difflib
import math
import re
from typing import NamedTuple

from rtbank.text import files, parsing, sheets
from rtbank.text.sheets import Cell
from rtbank_designs.gains.curves import MAX_POINTS, Curve
from rtbank_designs.support.errors import ArgumentError

RANGE_DB = (-120.0, 60.0)
MAX_COMMANDS = 2000
MAX_CURVES = 64
MAX_OTHER_LINES = 2000
SPEAKERS = ("L", "R", "C", "LFE", "RL", "RR", "SL", "SR", "RC")

_KINDS = {
    **dict.fromkeys(["PK", "PEQ", "MODAL"], "peak"),
    **dict.fromkeys(["LS", "LSC"], "low_shelf"),
    **dict.fromkeys(["HS", "HSC"], "high_shelf"),
    **dict.fromkeys(["LP", "LPQ"], "low_pass"),
    **dict.fromkeys(["HP", "HPQ"], "high_pass"),
    **{"BP": "band_pass", "NO": "notch", "AP": "all_pass"},
}
_USUAL_Q = {"notch": 30.0} | dict.fromkeys(["low_pass", "high_pass", "band_pass"], math.sqrt(0.5))
_USUAL_SLOPE = 0.9
_SUPPORTED = ("filter", "preamp", "graphiceq", "channel", "device", "stage")
_UNSUPPORTED = (
    *("include", "copy", "delay", "convolution", "vstplugin", "loudnesscorrection"),
    *("eval", "if", "elseif", "else", "endif"),
)
_SOUND = re.compile(
    r"^[ \t\"']{0,40}(?:filter[ \t\d]{0,9}:?[ \t]{0,9}(?:on|off|\w{1,9} \w{0,9} ?fc)\b"
    r"|(?:preamp|graphic ?eq|include|copy|convolution|vstplugin) {0,9}:)",
    re.IGNORECASE | re.MULTILINE,
)
_COMMAND = re.compile(r"(graphic eq|[a-z]+) ?\d* ?(?::|(?<=[ \d])(?=o(?:n|ff) )) ?(.*)", re.I)
_FIELD = re.compile(r"(?<![a-z])(fc|gain|q|bw ?oct|t60 ?target)(?![a-z]) ?[:=]?", re.IGNORECASE)
_POINT = re.compile(r"(.*?(?:\d|k|hz))(?: |, )([-+]? ?[^ ]+(?: db)?)", re.IGNORECASE)
_LOST = re.compile(r"\bfc ?\d|^[\d.]++[,; ][-+\d.,; ]++$|^(gain|q|preamp) [-+]?\d", re.IGNORECASE)
_HIGHEST_HZ = 24_000
_MAX_LINE_LENGTH = 1000


class Biquad(NamedTuple):
    """A filter whose width may be in octaves, which give a Q only once the rate is known."""

    kind: str
    freq_hz: float
    gain_db: float
    q: float
    octaves: float | None = None

    def at(self, sample_rate: int) -> tuple[str, float, float, float]:
        """Its kind, Hz, dB and Q."""
        if self.octaves is None:
            return self.kind, self.freq_hz, self.gain_db, self.q
        angle = 2 * math.pi * self.freq_hz / sample_rate
        warp = angle / math.sin(angle) if 0 < angle < math.pi else 1
        half_width = math.sinh(min(math.log(2) / 2 * self.octaves * warp, math.asinh(50)))
        return self.kind, self.freq_hz, self.gain_db, 0.5 / half_width


class Command(NamedTuple):
    """A filter, a curve or a preamp's dB, for these channels or, with None, for all."""

    effect: Biquad | Curve | float
    channels: tuple[str | int, ...] | None
    line: int


def has_commands(text: str) -> bool:
    """Whether `text` is in this format."""
    return bool(_SOUND.search(text.replace("\r", "\n")))


def read(text: str) -> tuple[list[Command], list[str]]:
    """The commands that are on, and warnings of what was passed over."""
    lines = [_tidied(line) for line in files.lines_of(text)]
    thousands = _thousands(lines)
    commands: list[Command] = []
    channels, scopes, skipped, is_heading = None, dict[str, str](), list[int](), False
    for cell in (Cell(line, number) for number, line in enumerate(lines, 1) if line):
        match = _COMMAND.fullmatch(cell.text)
        name, rest = (match[1].lower().replace(" ", ""), match[2]) if match else ("", "")
        if len(commands) > MAX_COMMANDS or len(skipped) > MAX_OTHER_LINES:
            raise cell.error(f"comes after over {MAX_COMMANDS} other lines, which is too many")
        if name in _SUPPORTED and name != "graphiceq" and len(cell.text) > _MAX_LINE_LENGTH:
            raise cell.error(f"is longer than {_MAX_LINE_LENGTH} characters")
        effect: Biquad | Curve | float | None = None
        if name == "filter":
            effect, is_heading = _filter(Cell(rest, cell.line), thousands), False
        elif name == "preamp":
            effect = _number(Cell(rest, cell.line), "the preamp", parsing.DB, *RANGE_DB)
        elif name == "graphiceq":
            if sum(isinstance(command.effect, Curve) for command in commands) == MAX_CURVES:
                raise cell.error(f"comes after {MAX_CURVES} other curves, which is too many")
            effect = _curve(Cell(rest, cell.line), thousands)
        elif name == "channel":
            channels = _channels(Cell(rest, cell.line))
        elif name in ("device", "stage"):
            if scopes.setdefault(name, rest.lower()) != rest.lower():
                raise cell.error(f"starts the settings of a second {name}. Keep only one's")
        elif name in _UNSUPPORTED:
            raise _unsupported(cell)
        elif cell.text.lower() == "filter settings file":  # Room EQ Wizard's notes follow
            is_heading = True
        elif _is_mistyped(cell.text[:_MAX_LINE_LENGTH], name, is_heading):
            raise cell.error("is not a command. Mend it, or put # before it")
        elif not is_heading:
            skipped.append(cell.line)
        if effect is not None:
            commands.append(Command(effect, channels, cell.line))
    warnings = [f"passed over the choice of a {n}" for n, value in scopes.items() if value != "all"]
    if skipped:
        where = f"{len(skipped)} in all, the first being line {skipped[0]}"
        warnings.append(f"passed over lines that are not commands ({where})")
    return commands, warnings + ["none of its filters is on"] * (not commands)


def refuse_unsupported(text: str) -> None:
    """For text that is of no use otherwise: name a command in it that is not supported."""
    for number, line in enumerate(map(_tidied, files.lines_of(text)), 1):
        if line.partition(":")[0].strip().lower() in _UNSUPPORTED:
            raise _unsupported(Cell(line, number))


def _unsupported(cell: Cell) -> ArgumentError:
    return ArgumentError(
        f"line {cell.line}: the command {cell.text.partition(':')[0]:.30} changes the sound, and "
        "is not supported. Only Filter, Preamp, GraphicEQ and Channel are"
    )


def _tidied(line: str) -> str:
    """Without a comment, or the quotes and empty cells that a spreadsheet adds."""
    return " ".join(re.split("#|//", line, maxsplit=1)[0].split()).strip("\"',; ")


def _thousands(lines: list[str]) -> str:
    """In this format 8.000 Hz is 8 kHz, unless another frequency shows that those are decimals."""
    pattern = re.compile(r"(?:fc|;|eq:) ?(\d{1,9})[.,]\d{3}(?![\d.,]| ?k)", re.IGNORECASE)
    wholes = (int(whole) for line in lines for whole in pattern.findall(line))
    return " " if any(1000 * whole > _HIGHEST_HZ for whole in wholes) else ".,"


def _is_mistyped(text: str, name: str, is_heading: bool) -> bool:
    if is_heading:
        return bool(re.search(r"\bon \w+ fc ?\d", text, re.IGNORECASE))
    is_close = difflib.get_close_matches(name[:20], _SUPPORTED[:4], 1, 0.8)
    return bool(_LOST.search(text) or (is_close and re.search(r":.*\d|: [LR]$", text)))


def _number(cell: Cell, name: str, unit: parsing.Unit, low: float, high: float) -> float:
    value = parsing.number(cell.text, unit)
    if value is None or not low <= value <= high:
        raise cell.error(f"cannot be {name}, which is {unit.noun} from {low:g} to {high:g}")
    return value


def _frequency_hz(cell: Cell, thousands: str) -> float:
    freq_hz = parsing.number(cell.text, parsing.HZ, "" if "k" in cell.text.lower() else thousands)
    if freq_hz is None:
        raise cell.error("is not a frequency, like 1000 Hz")
    return freq_hz


def _filter(cell: Cell, thousands: str) -> Biquad | None:
    head, *rest = _FIELD.split(cell.text)
    state, word, slope = [*head.upper().split(maxsplit=2), "", "", ""][:3]
    if state == "OFF" or "NONE" in (state, word):
        return None
    if state != "ON" or not word:
        raise cell.error("is not a filter, like ON PK Fc 1000 Hz Gain -6 dB Q 1.4")
    kind = _KINDS.get(word, "")
    if not kind or (slope and not kind.endswith("shelf")):
        raise ArgumentError(
            f"line {cell.line}: the filter type {f'{word} {slope}'.strip() if kind else word:.20} "
            f"is not supported. The types are {', '.join(_KINDS)}"
        )
    names = [name.lower()[:2] for name in rest[::2]]
    fields = {n: Cell(t.strip(" ,;"), cell.line) for n, t in zip(names, rest[1::2], strict=True)}
    if len(fields) < len(names) or sum(map(bool, (slope, "q" in fields, "bw" in fields))) > 1:
        raise cell.error("gives a value or the width twice")
    has_gain = kind == "peak" or kind.endswith("shelf")
    if "fc" not in fields or (has_gain and "ga" not in fields):
        raise cell.error(f"has no {'Gain' if 'fc' in fields else 'Fc'}")
    freq_hz = _frequency_hz(fields["fc"], thousands)
    gain_db = _number(fields["ga"], "a gain", parsing.DB, *RANGE_DB) if has_gain else 0.0
    q = _number(fields["q"], "a Q", parsing.NUMBER, 0.01, 1000) if "q" in fields else None
    if kind.endswith("shelf"):
        steepness = Cell(slope, cell.line) if slope else None
        return _shelf(Biquad(kind, freq_hz, gain_db, q or 0.0), steepness, word[-1] != "C", cell)
    if "bw" in fields:
        octaves = _number(fields["bw"], "a width in octaves", parsing.NUMBER, 0.002, 12)
        return Biquad(kind, freq_hz, gain_db, 0.0, octaves)
    if not (q := q or _USUAL_Q.get(kind)):
        raise cell.error("has no width. Give its Q or its BW Oct")
    return Biquad(kind, freq_hz, gain_db, q)


def _shelf(given: Biquad, steepness: Cell | None, at_corner: bool, cell: Cell) -> Biquad:
    """The shelf by its midpoint and Q. Without a slope or a Q, Fc is the midpoint already."""
    root = 10 ** (given.gain_db / 40)
    if given.q:
        per_slope = (1 / given.q**2 - 2) / (root + 1 / root) + 1
    elif steepness:
        per_slope = 12 / _number(steepness, "a slope", parsing.DB, 0.1, 100)
    else:
        per_slope, at_corner = 1 / _USUAL_SLOPE, False
    if (damping := (root + 1 / root) * (per_slope - 1) + 2) <= 0:
        raise cell.error("is too steep for a shelf of that gain")
    shift = 10 ** min(abs(given.gain_db) / 80 * per_slope, 9) if at_corner else 1
    freq_hz = given.freq_hz * shift if given.kind == "low_shelf" else given.freq_hz / shift
    return given._replace(freq_hz=freq_hz, q=given.q or damping**-0.5)


def _curve(cell: Cell, thousands: str) -> Curve:
    items = [item.strip() for item in cell.text.split(";", MAX_POINTS) if item.strip()]
    if not 1 <= len(items) <= MAX_POINTS:
        raise cell.error(f"must have 1 to {MAX_POINTS} points, like 20 -3; 1000 0")
    points: dict[float, float] = {}
    for item in items:
        match = _POINT.fullmatch(item) if len(item) < 100 else None
        if not match or sheets.decibels(match[2]) is None:
            raise Cell(item, cell.line).error("is not a point. Write them like 20 -3; 1000 0")
        freq_hz = _frequency_hz(Cell(match[1], cell.line), thousands)
        gain_db = _number(Cell(match[2], cell.line), "a gain", parsing.DB, *RANGE_DB)
        if points.setdefault(freq_hz, gain_db) != gain_db:
            raise Cell(item, cell.line).error(f"is a second value at {freq_hz:g} Hz")
    return Curve.checked(f"line {cell.line}", points, RANGE_DB)


def _channels(cell: Cell) -> tuple[str | int, ...] | None:
    words = re.split("[ ,;]+", cell.text.upper().replace("SUB", "LFE"))
    if "ALL" in words:
        return None
    if not all(word in SPEAKERS or re.fullmatch("[1-9][0-9]?", word) for word in words):
        raise cell.error(f"must name channels: all, 1 to 99, or {', '.join(SPEAKERS)}")
    return tuple(word if word in SPEAKERS else int(word) for word in words)
