"""First drafts with array expressions equal themselves in plain Python, and never allocate."""

import functools
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import rtbank
from tests.support.drafts import example, in_python, make_de_esser, make_wiener
from tests.support.jack import DEVICE, Loopback
from tests.support.signals import in_blocks, level_db, noise

X = noise(4000, 2) * np.linspace(0, 1, 4000)[:, None] ** 3


@functools.cache
def _made(name):
    own = {"wiener": make_wiener, "de_esser": make_de_esser}
    return (own.get(name) or example(name).make_effect)(48_000, 2)


def made(name):
    return _made(name).copy()


@pytest.mark.parametrize("name", ["beamformer", "frequency_lowering", "de_esser"])
def test_on_bands_it_equals_plain_python(name):
    effect = made(name)
    bands = rtbank.Bank(effect.design, channels=2, analytic=effect.analytic).split(X)
    in_python(effect, np.split(bands, 8))
    y = in_blocks(effect.process, X, [1, 300, 2001])
    np.testing.assert_allclose(y, bands.real.sum(axis=2)[:, : effect.output_channels], atol=1e-10)


def play(levels_db, gains_db, state, params):
    gains_db[:] = params.gains_db[state.call]
    state.call += 1


@pytest.mark.parametrize("name", ["wiener", "network"])
def test_on_levels_it_equals_plain_python(name):
    effect, levels_db = made(name), rtbank.GainEffect.levels_of(X)
    in_python(effect, levels_db, gains_db := np.zeros_like(levels_db))
    assert np.ptp(gains_db) > 5
    player = rtbank.GainEffect(play, state={"call": 0}, params={"gains_db": gains_db}, channels=2)
    np.testing.assert_allclose(effect.process(X), player.process(X), atol=1e-6)
    assert player.state.call == len(levels_db)


def test_random_numbers_belong_to_each_instance_and_start_again_at_a_reset():
    first, second = made("vocoder"), made("vocoder")
    y = first.process(X)
    np.testing.assert_array_equal(second.process(X), y)
    first.reset()
    np.testing.assert_array_equal(first.process(X), y)
    assert abs(np.corrcoef(y[:, 0], X[:, 0])[0, 1]) < 0.2
    steady, factors = noise(24_000, 2), first.design.merged_weights(0, first.band_count - 1)
    powers = np.mean((rtbank.Bank("gammatone", channels=2).split(steady) * factors) ** 2, axis=0)
    found_db = level_db(first.process(steady))
    assert found_db == pytest.approx(10 * np.log10(powers.sum(axis=1)), abs=0.5)


def test_a_look_ahead_counts_in_the_delay():
    effect = made("de_esser")
    delay = rtbank.Bank("masking-octave").delay_samples + 240
    assert effect.delay_samples == delay
    np.testing.assert_allclose(effect.process(X / 100)[delay:], X[:-delay] / 100, atol=1e-12)


_COUNTER = r"""
#include <stddef.h>
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t), __libc_free(void *);
static __thread long calls;
void *malloc(size_t n) { calls++; return __libc_malloc(n); }
void *calloc(size_t n, size_t m) { calls++; return __libc_calloc(n, m); }
void *realloc(void *p, size_t n) { calls++; return __libc_realloc(p, n); }
void *aligned_alloc(size_t a, size_t n) { calls++; return __libc_memalign(a, n); }
int posix_memalign(void **p, size_t a, size_t n) { return !(*p = aligned_alloc(a, n)); }
void free(void *p) { calls++; __libc_free(p); }
long counted(long (*kernel)(void *, void *, void *, long), void *at, void *x, void *y, long n) {
    long before = calls;
    kernel(at, x, y, n);
    return calls - before;
}
"""
_COUNTING = """
import ctypes, sys, numba, numpy as np
from tests.rtbank.effects.test_drafts import X, made
counted = ctypes.CDLL(sys.argv[1]).counted
counted.argtypes, y = [ctypes.c_void_p] * 5, np.zeros_like(X)
allocating = numba.cfunc("i8(i8, i8, i8, i8)")(lambda at, x, y, n: np.empty(n).ctypes.data)
effects = [made(name) for name in sys.argv[2:]]
for addresses in [(allocating.address, 0), *(effect.entry().lowered() for effect in effects)]:
    print(counted(*addresses, X.ctypes.data, y.ctypes.data, len(X)), y.any())
    y[:] = 0
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs glibc and cc")
def test_a_running_effect_never_calls_the_allocator(tmp_path):
    names, library = (
        ["wiener", "de_esser", "vocoder", "frequency_lowering"],
        tmp_path / "counter.so",
    )
    for name in names:
        made(name)  # into the cache
    compiler = ["cc", "-shared", "-fPIC", "-ftls-model=initial-exec", "-xc", "-", "-o", library]
    subprocess.run(compiler, input=_COUNTER, text=True, check=True)
    control, *counts = subprocess.check_output(
        [sys.executable, "-c", _COUNTING, library, *names],
        env=os.environ | {"LD_PRELOAD": str(library)},
        text=True,
    ).splitlines()
    assert int(control.split()[0]) > 0
    assert counts == ["0 True"] * len(names)


def live_scenario(x):
    heard = []
    for name in ("wiener", "de_esser"):
        with Loopback(x) as device, rtbank.Live(made(name), DEVICE, 64) as live:
            heard.append(device.play())
            live.check()
    return heard


@pytest.mark.device
def test_those_that_are_no_examples_run_on_a_device(jack_server):
    for heard in jack_server.run(live_scenario, X.astype(np.float32)):
        assert 0.01 < np.abs(heard).max() < 1.5 * np.abs(X).max()
