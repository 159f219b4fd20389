"""Everyday NumPy gives the same values and shapes in an effect as in Python.

Each line of numpy_forms.txt is an expression, after any statements that end in ";;". Each paragraph
is one function. They take minutes to compile, so only the first is run unless RTBANK_TEST_NUMPY is
set. Set it after a change to the stand-ins, and for a new numba.
"""

import os
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal, special

import rtbank

PARAGRAPHS = Path(__file__).with_name("numpy_forms.txt").read_text().strip().split("\n\n")
_normal = np.random.default_rng(1).normal
PARAMS = {
    "a": _normal(size=(4, 2, 6)),
    "m": _normal(size=(2, 6)),
    "v": _normal(size=6),
    "W": _normal(size=(6, 3)).astype(np.float32),
    "z": _normal(size=(2, 6)) + 1j * _normal(size=(2, 6)),
    "i": np.array([3, 0, -1, 3]),
    "s": 0.5,
    "n": 2,
    "Q": _normal(size=(3, 3)),
}
OUTER = {
    "LIST": [1.0, 2, 3, 4, 5, 6],
    "CFG": {"g": 2.0},
    "NS": SimpleNamespace(t=np.arange(12.0)[::2]),
    "BIG": np.arange(200_000.0),
}


def keep(state, row, value):
    values, shape = np.ravel(value), (0, *np.shape(value))
    state.values[row, : len(values)] = values
    for axis in range(len(shape)):
        state.shapes[row, axis] = shape[axis]


def function_of(forms):
    lines = [f"{', '.join(PARAMS)} = params"]
    for row, form in enumerate(forms):
        *statements, expression = re.sub(r"\b([xyo])\b", rf"\g<1>{row}", form).split(" ;; ")
        lines += [line for statement in statements for line in statement.split(r"\n")]
        lines.append(f"keep(state, {row}, {expression})")
    names = {"np": np, "signal": signal, "special": special, "keep": keep, **OUTER}
    exec("\n    ".join(["def forms(levels_db, gains_db, state, params):", *lines]), names)
    return names["forms"]


@pytest.mark.parametrize("number", range(len(PARAGRAPHS) if os.getenv("RTBANK_TEST_NUMPY") else 1))
def test_each_form_equals_numpy(number):
    forms = PARAGRAPHS[number].splitlines()
    first = {"values": np.zeros((len(forms), 100), complex), "shapes": np.zeros((len(forms), 5))}
    effect = rtbank.GainEffect(function_of(forms), state=first, params=PARAMS)
    effect.process(np.zeros(1))
    with np.errstate(all="ignore"):
        effect.function(None, None, wanted := SimpleNamespace(**first), PARAMS.values())
    for row, form in enumerate(forms):
        found = effect.state
        np.testing.assert_array_equal(found.shapes[row], wanted.shapes[row], form)
        np.testing.assert_allclose(found.values[row], wanted.values[row], 1e-6, 1e-9, err_msg=form)
