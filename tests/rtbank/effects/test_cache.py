"""An unchanged function is compiled once, and a changed one never gets the old code."""

import ctypes
import sys

import numba
import numpy as np
import pytest
from numba.extending import overload

import rtbank
from rtbank_kernels.effects import cache, function
from rtbank_kernels.effects.compiler import compiling
from rtbank_kernels.native import compiler

SOURCE = """
import numba, numpy as np, types
LARGE, NESTED, KEYED = np.zeros(300_000), (1, (2.0, [3])), {"a": 4}
SPACE = types.SimpleNamespace(value=5)
module = types.ModuleType("mine")
module.inner = types.ModuleType("mine.inner")
module.inner.constant, module.passed = 6, 7
exec("HIDDEN = 8\\ndef helper(): return HIDDEN", vars(module))
curve = np.sin
@numba.njit(fastmath=False)
def jitted(x, scale=9): return scale * x + 10
def reader(given): return given.passed
def make(outer):
    def effect(levels_db, gains_db, state, params, default=11):
        inner = lambda: module.inner.constant + 12
        state[0] = LARGE[-9] + NESTED[1][1][0] + KEYED["a"] + SPACE.value + inner() + default
        state[1] = module.helper() + curve(jitted(outer[0])) + reader(module)
    return effect
effect = make(np.array([13.0]))
"""
CHANGES = [
    ("curve =", "LARGE[150_000] = 1; curve ="),
    ("zeros(300_000)", "zeros(300_000, int)"),
    ("[3]", "[3.0]"),
    ('"a": 4', '"a": -4'),
    ("value=5", "value=-5"),
    ("6, 7", "-6, 7"),
    ("6, 7", "6, -7"),
    ("HIDDEN = 8", "HIDDEN = -8"),
    ("np.sin", "np.cos"),
    ("fastmath=False", "fastmath=True"),
    ("scale=9", "scale=-9"),
    ("x + 10", "x - 10"),
    ("default=11", "default=-11"),
    ("+ 12", "+ 12.0"),
    ("13.0", "-13.0"),
    ("def make", "\ndef make"),  # messages name lines
]


def key_of(source=SOURCE):
    exec(source, names := {"__name__": "mine"})
    return cache.Reach(names["effect"]).key()


def test_the_key_follows_all_that_the_code_is_made_from():
    assert key_of() == key_of() is not None
    keys = {key_of(), *(key_of(SOURCE.replace(*change)) for change in CHANGES)}
    assert len(keys - {None}) == 1 + len(CHANGES)


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (numba, "__version__", "0.1"),
        (np, "__version__", "0.1"),
        (sys, "version", "0.1"),
        (compiler, "TARGET", ("another", "computer", "")),
        (cache, "_own_source", lambda: "another release"),
    ],
)
def test_the_key_follows_the_compiler_and_the_computer(monkeypatch, owner, name, value):
    before = key_of()
    monkeypatch.setattr(owner, name, value)
    assert key_of() != before


def test_what_cannot_be_followed_has_no_key():
    def named():
        pass

    def caller(thing):
        return lambda: thing()

    assert cache.Reach(caller(named)).key()
    overload(named)(lambda: lambda: 1)
    for thing in (named, ctypes.CFUNCTYPE(None)(print), type("Mine", (), {})):
        assert cache.Reach(caller(thing)).key() is None


def test_a_call_through_ctypes_works_and_is_marked_as_this_process_only():
    native = numba.cfunc("f8(f8)")(lambda x: x / 2)
    halve = native.ctypes

    def call(levels_db, gains_db, state, params):
        state[0] = halve(3.0)

    effect = rtbank.GainEffect(call, state=np.zeros(1))
    effect.process(np.zeros(1))
    assert (effect.state[0], effect._function.code.portable) == (1.5, False)


GAIN_DB = np.zeros(200_000)  # so large that numba would compile its address in


def outer_gain(levels_db, gains_db, state, params):
    state[0] = GAIN_DB[0]


def test_a_later_run_loads_the_code_unless_it_is_stale_or_damaged(monkeypatch, tmp_path):
    rtbank.GainEffect.levels_of(np.zeros(1))  # the other kernels, from the usual cache
    compiled, compile_kernel = [], compiling.compile_kernel
    monkeypatch.setattr(
        compiling, "compile_kernel", lambda *a: compiled.append(a) or compile_kernel(*a)
    )
    monkeypatch.setattr(cache, "_file", lambda key: tmp_path / key)

    def run(gain_db):
        monkeypatch.setattr(function, "_compiled", {})
        GAIN_DB[0] = gain_db
        effect = rtbank.GainEffect(outer_gain, state=np.zeros(1))
        GAIN_DB[0] = 99
        effect.process(np.zeros(1))
        return effect.state[0], len(compiled)

    assert [run(1), run(1), run(2), run(1)] == [(1, 1), (1, 1), (2, 2), (1, 2)]
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:-1])
    assert run(2) == (2, 3)
