"""Known values, written out in layouts that are put together at random, read back the same."""

import io
import itertools
import random

import pytest

from rtbank import Audiogram, GainTable

EARS = [("Left", "Right"), ("L", "R"), ("left ear", "right ear"), ("Links", "Rechts")]
AIR = ["AC", "Air", "Air conduction", "Unaided"]
OTHER_TESTS = ["BC", "Bone", "Bone conduction", "UCL", "MCL", "Aided", "Sound field"]
LEVELS = ["{}", "{} dB", "G{}", "Input {} dB SPL"]


def merged(names, rng):
    """`names` in full, or each written once as merged cells are."""
    if rng.random() < 0.5:
        return list(names)
    return ["" if n and name == names[n - 1] else name for n, name in enumerate(names)]


def columns(sets, freqs, keys, rng):
    outer, inner = zip(*sets, strict=True)
    heads = [["", *merged(outer, rng)], ["Hz", *inner]]
    if rng.random() < 0.3:
        heads = [["Frequency (Hz)", *map(" ".join, sets)]]
    return heads + [[freq, *(own[freq] for own in sets.values())] for freq in freqs]


def rows(sets, freqs, keys, rng):
    outer, inner = zip(*sets, strict=True)
    labelled = zip(merged(outer, rng), inner, sets.values(), strict=True)
    return [[*keys, *freqs], *([a, b, *own.values()] for a, b, own in labelled)]


def long(sets, freqs, keys, rng):
    points = [[*names, *point] for names, own in sets.items() for point in own.items()]
    rng.shuffle(points)
    order = rng.sample(range(4), 4)
    return [[row[n] for n in order] for row in [[*keys, "Frequency", "dB"], *points]]


def sections(sets, freqs, keys, rng):
    table, across = [], rng.random() < 0.5
    for outer, names in itertools.groupby(sets, key=lambda names: names[0]):
        block = [["Hz", *freqs], *([pair[1], *sets[pair].values()] for pair in names)]
        table += [[outer], *(block if across else zip(*block, strict=True)), []]
    return table


def side_by_side(sets, freqs, keys, rng):
    heads = [text for names in sets for text in ("Hz", " ".join(names))]
    points = [rng.sample(list(own.items()), len(own)) for own in sets.values()]
    return [heads, *([*itertools.chain(*row)] for row in zip(*points, strict=True))]


def made(layout, kinds, key, rng):
    """A file, and the values in it by ear and kind, some of which are left out."""
    names = dict(zip(("left", "right"), rng.choice(EARS), strict=True))
    freqs = sorted(rng.sample([250, 500, 1000, 2000, 4000, 8000], rng.randint(2, 5)))
    pairs = [(ear, kind) for ear in rng.sample(list(names), 2) for kind in kinds]
    pairs = [pair for pair in pairs if rng.random() < 0.7 or pair == pairs[0]]
    values = {pair: {freq: rng.randrange(-5, 50, 5) for freq in freqs} for pair in pairs}
    step = rng.choice([1, -1])
    sets = {(names[ear], kind)[::step]: own for (ear, kind), own in values.items()}
    sets = dict(sorted(sets.items(), reverse=rng.random() < 0.5))
    table, mark = layout(sets, freqs, ["Ear", key][::step], rng), rng.choice(",;\t")
    return "\n".join(mark.join(map(str, row)) for row in table), values


LAYOUTS = pytest.mark.parametrize("layout", [columns, rows, long, sections, side_by_side])


@LAYOUTS
def test_only_air_conduction_is_read_and_for_its_own_ear(layout):
    rng = random.Random(1)
    for _ in range(40):
        air, other = rng.choice(AIR), rng.choice(OTHER_TESTS)
        text, values = made(layout, [air, other], "Type", rng)
        audiogram = Audiogram.load(io.BytesIO(text.encode()))
        expected = {ear: own for (ear, kind), own in values.items() if kind == air}
        assert audiogram == Audiogram(**expected), text
        assert bool(audiogram.notes) == (len(expected) < len(values)), text


@LAYOUTS
def test_gains_are_read_for_their_own_ear_and_level(layout):
    rng = random.Random(2)
    for _ in range(40):
        form = rng.choice(LEVELS[1:] if layout is sections else LEVELS)
        levels = {form.format(level): level for level in (50, 65, 80)}
        text, values = made(layout, list(levels), "Input", rng)
        expected = {}
        for (ear, kind), own in values.items():
            expected.setdefault(ear, {})[levels[kind]] = own
        table = GainTable.for_ears(**{ear: GainTable(own) for ear, own in expected.items()})
        assert GainTable.load(io.BytesIO(text.encode())) == table, text
