"""A program written against a release keeps working. The recorded surfaces are never rewritten."""

import copy
import json
from pathlib import Path

import pytest

from tests.promises import surface

RELEASES = sorted(Path(__file__).parent.glob("surface-*.json"))
SPLIT = "arguments rtbank.Bank.split"
NEW_OPTION = {"default": "", "takes_value": True, "choices": []}


def recorded(path=RELEASES[0]):
    return json.loads(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_the_released_surface_is_kept(release):
    assert surface.breaks(recorded(release), surface.describe(recorded(release))) == []


BREAKS = {
    "option removed": lambda s: s.pop("option rtbank analyze --weighting"),
    "short option removed": lambda s: s.pop("option rtbank analyze -w"),
    "default changed": lambda s: s["option rtbank aid --attack"].update(default="6"),
    "choice removed": lambda s: s["option rtbank analyze --format"].update(choices=["table"]),
    "option required": lambda s: s.update(
        {"option rtbank eq --new": NEW_OPTION | {"default": "required"}}
    ),
    "member removed": lambda s: s.pop("name rtbank.Design.quantize"),
    "module moved": lambda s: s.pop("module rtbank.io.processing"),
    "argument removed": lambda s: s[SPLIT].pop(),
    "argument put first": lambda s: s[SPLIT].insert(1, ["new", "POSITIONAL_OR_KEYWORD", "0"]),
    "argument required": lambda s: s[SPLIT].append(["new", "KEYWORD_ONLY", "required"]),
    "field removed": lambda s: s["json analyze"].remove("leq_db"),
    "column put first": lambda s: s["csv analyze"].insert(0, "new"),
}


@pytest.mark.parametrize("change", BREAKS.values(), ids=BREAKS)
def test_a_break_is_found(change):
    changed = copy.deepcopy(recorded())
    change(changed)
    assert len(surface.breaks(recorded(), changed)) == 1


def test_additions_are_allowed():
    grown = recorded() | {"name rtbank.New": None, "option rtbank eq --new": NEW_OPTION}
    grown[SPLIT].append(["new", "KEYWORD_ONLY", "None"])
    grown["json analyze"].append("new")
    grown["csv analyze"].append("new")
    assert surface.breaks(recorded(), grown) == []
