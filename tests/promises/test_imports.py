"""Old import paths give the modules that moved, and `__all__` has every public name."""

import importlib
import re
from pathlib import Path

import pytest

import rtbank
from rtbank import moved


@pytest.mark.parametrize(("old", "new"), moved.MODULES.items())
def test_an_old_path_gives_the_module_itself(old, new):
    module = importlib.import_module(old)
    assert module is importlib.import_module(new)
    assert module.__spec__.name == new


def test_old_paths_work_in_every_form_of_import():
    from rtbank.io import devices
    from rtbank.meter import Meter

    assert Meter is rtbank.meter.Meter is rtbank.Meter
    assert devices.usable_sample_rate is rtbank.usable_sample_rate
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("rtbank.never_was")


def test_programs_and_type_checkers_get_the_same_names():
    imported = {}
    exec("from rtbank import *", imported)
    declared = re.findall(r"import (\w+) as \1", Path(rtbank.__file__).read_text(encoding="utf-8"))
    assert imported.keys() - {"__builtins__"} == set(declared)
