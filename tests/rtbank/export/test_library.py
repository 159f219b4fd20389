"""Exported C libraries against Python. check_export.py has more kinds, and other computers."""

import ctypes
import math
import re
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import rtbank
from rtbank import Chain, Delay, Gain, Limiter, Meter, Mix, Parallel
from rtbank.export.program import Program
from tests.support import exported
from tests.support.exported import BLOCKS, Host, assert_same_bits, in_python, output_of, sound
from tests.support.setups import KINDS, changed

CHANGES = {
    "graph": [("wet.gain_db", -math.inf), ("trocken-ü.gain_db", 3), ("mix.factor_2_1", -0.3)],
    "parametric": [("filter_1_freq_hz", 3000), ("filter_2_gain_db", -4.1), ("preamp_db", 0)],
    "aid": [("volume_db", 20), ("bypass", True)],
    "band-effect": [("share", 0.9), ("n", 7)],
}


@pytest.fixture(autouse=True)
def compiler():
    exported.need("cc")


class Loaded:
    """A library in this process."""

    def __init__(self, processor, path):
        self.name = processor.export(path, target="native").name
        self.library, self.outputs = ctypes.CDLL(path), processor.output_channels
        self.function("create").restype = ctypes.c_void_p

    def function(self, name):
        return getattr(self.library, f"{self.name}_{name}")

    def create(self):
        return ctypes.c_void_p(self.function("create")())

    def process(self, instance, x, y=None):
        y = np.empty((len(x), self.outputs), np.float32) if y is None else y
        self.function("process")(instance, x.ctypes, y.ctypes, ctypes.c_size_t(len(x)))
        return y

    def set(self, instance, name, value):
        return self.function("set")(instance, name, ctypes.c_double(value))


@pytest.mark.parametrize("kind", CHANGES)
def test_a_c_program_gives_pythons_bits_through_changes_and_a_reset(tmp_path, kind):
    processor, changes = KINDS[kind](), CHANGES[kind]
    steps = [*BLOCKS, changes[0], 300, *changes[1:], *BLOCKS, "reset", *BLOCKS]
    x = sound(processor, steps)
    unchanged = processor.process(x)  # an export starts at rest, whatever came before
    processor.claim()  # as a live stream does
    host = Host(processor, tmp_path)
    processor.release()
    processor.reset()
    assert_same_bits(y := host.run(x, steps), in_python(processor, x, steps))
    assert host.said == ["0"] * len(changes)
    assert np.abs(y - unchanged).max() > 0.01


def test_no_address_of_this_process_is_left_in_an_image():
    aid = KINDS["aid"]()
    first, second = Program(aid), Program(aid)
    assert first.image.memory.tobytes() == second.image.memory.tobytes()


@pytest.mark.parametrize("kind", ["bank", "subbands"])
def test_a_banks_gains_fade_as_they_do_in_python(tmp_path, kind):
    bank = KINDS[kind]()
    host, steps, in_c, gains_db = Host(bank, tmp_path), [500], [500], bank.gains_db
    for band, gain_db, frames in (0, -math.inf, 100), (2, 12, 100), (0, 5, 900), (1, 2, 600):
        gains_db[band] = gain_db
        steps += [("gains_db", gains_db.copy()), frames]
        in_c += [(f"band_{band + 1}_gain_db", gain_db), frames]
    x = sound(bank, steps := [*steps, "reset", 700])
    y, expected = host.run(x, [*in_c, "reset", 700]), in_python(bank, x, steps)
    assert_same_bits(y[:500], expected[:500])
    np.testing.assert_allclose(y, expected, atol=3e-7)  # NumPy adds the weights in another order


def _echo(bands, state, params):
    noise = np.random.standard_normal(bands.shape)
    bands[:] = bands + params.hiss * noise + state[params.tap]
    state[0] = 0.5 * bands[-1].mean()


def test_an_effect_in_a_graph_fails_to_silence_and_starts_again_at_a_reset(tmp_path):
    effect = rtbank.BandEffect(_echo, state=np.full(2, 0.01), params={"hiss": 0.01, "tap": 0})
    graph = Parallel(changed(effect, "echo"), Chain(Meter("octave"), Gain(-6)), align=False)
    host, x = Host(graph, tmp_path), sound(graph, [3000])
    steps = [1000, "failure", ("echo.tap", 2), 500, "failure", ("echo.tap", 0), 500, "reset"]
    y = host.run(x, [*steps, "failure", 1000])
    line = _echo.__code__.co_firstlineno + 2
    failure = f"echo failed in _echo, line {line} of test_library.py"
    assert host.said == ["none", "0", failure, "0", "none"]
    assert_same_bits(y[:1000], in_python(graph, x, [1000]))
    assert_same_bits(y[1000:2000], in_python(Gain(-6), x[1000:], [1000]))
    assert_same_bits(y[2000:], in_python(graph, x[2000:], ["reset", 1000]))
    assert host.exported.notes == ["meters are left out: meter"]
    assert not [name for name in host.exported.fixed if name.startswith("meter")]
    needed = output_of("nm", "-D", "--undefined-only", host.library)
    assert all("@GLIBC" in line or line.split()[0] == "w" for line in needed.splitlines())


def test_invalid_and_tiny_input_and_the_ceiling(tmp_path):
    chain = Chain(Gain(60), Limiter(-0.3))
    x = sound(chain, [4000])
    x[:1000] *= 1e-42
    x[3500:3506, 0] = np.nan, np.inf, -np.inf, 3e38, 2e12, 9e11
    y = Host(chain, tmp_path).run(x, [4000])
    assert_same_bits(y, in_python(chain, x, [4000]))
    assert y[:1000].any()
    assert 0.96 < float(np.abs(y).max()) <= 10 ** (-0.3 / 20)


def test_bad_names_and_values_change_nothing(tmp_path):
    aid = KINDS["aid"]()
    host, x = Host(aid, tmp_path, ranges={"volume_db": (-30, 0)}), sound(aid, [2000])
    values = np.nan, np.inf, -np.inf, 0.001, -31
    steps = [("volume", 0), ("", 0), ("attack_ms", 5), ("bypass", 0.5), ("bypass", 2)]
    y = host.run(x, [*steps, *(("volume_db", value) for value in values), 2000])
    assert host.said == ["1"] * 3 + ["2"] * 7
    assert_same_bits(y, in_python(aid, x, [2000]))
    assert {"audiogram", "attack_ms"} <= set(host.exported.fixed)


@pytest.mark.parametrize("matrix", [[[1], [-2], [3]], [[1, 2, 3]], [[0, 1], [1, 0]]])
def test_one_buffer_for_input_and_output(tmp_path, matrix):
    mix = Mix(matrix)
    library, x = Loaded(mix, tmp_path / "mix.so"), sound(mix, [1000])
    buffer = np.resize(x, 3 * len(x))
    instance = library.create()
    library.function("process")(instance, None, None, ctypes.c_size_t(0))
    library.process(instance, buffer[: len(x)], buffer)
    expected = in_python(mix, x, [1000]).ravel()
    assert_same_bits(buffer[: len(expected)], expected)


def test_instances_of_two_libraries_on_many_threads(tmp_path):
    processors = KINDS["parametric"](), Chain(Delay(100, channels=2), Gain(channels=2))
    libraries = [Loaded(p, tmp_path / f"lib{n}.so") for n, p in enumerate(processors)]
    names, x = ("preamp_db", "gain.gain_db"), sound(processors[0], [100_000])

    def work(number):
        library = libraries[number % 2]
        instance = library.create()
        assert library.set(instance, names[number % 2].encode(), -number) == 0
        assert library.set(instance, None, 0) == 1
        return library.process(instance, x)

    with ThreadPoolExecutor(8) as pool:
        for number, y in enumerate(pool.map(work, range(8))):
            steps = [(names[number % 2], -number), len(x)]
            assert_same_bits(y, in_python(processors[number % 2].copy(), x, steps))
    visible = output_of("nm", "-D", "--defined-only", tmp_path / "lib0.so").split()[2::3]
    verbs = "create", "destroy", "failure", "process", "reset", "set"
    assert visible == [f"lib0_{verb}" for verb in verbs]


def test_the_last_value_from_another_thread_survives_blocks_and_resets(tmp_path):
    library, ones = Loaded(Gain(), tmp_path / "gain.so"), np.ones((4000, 1), np.float32)
    instance = library.create()
    with ThreadPoolExecutor(1) as pool:
        setting = pool.submit(
            lambda: [library.set(instance, b"gain_db", -n / 500) for n in range(10_001)]
        )
        while not setting.done():
            assert np.all(np.diff(library.process(instance, ones)[:, 0]) <= 0)
            library.function("reset")(instance)
    assert library.process(instance, ones)[-1] == np.float32(0.1)


def test_two_static_libraries_in_one_cpp_program_that_counts_allocations(tmp_path):
    exported.need("g++")
    Gain(-20).export(tmp_path / "soft.a")
    Chain(Gain(20), Delay(1)).export(tmp_path / "loud.a")
    (tmp_path / "main.cpp").write_text("""
        #include <cstdio>
        #include "soft.h"
        #include "loud.h"
        static int allocations;
        extern "C" void *__real_malloc(size_t);
        extern "C" void *__wrap_malloc(size_t size) { allocations++; return __real_malloc(size); }
        int main() {
            soft *a = soft_create();
            loud *b = loud_create();
            float x[2] = {0.5f, 0};
            soft_set(a, "gain_db", -40);
            loud_reset(b);
            soft_process(a, x, x, 2);
            loud_process(b, x, x, 2);
            std::printf("%g %g %d", x[0], x[1], allocations);
        }
    """)
    flags = *exported.STRICT, "-Wl,--wrap=malloc"
    output_of("g++", *flags, "main.cpp", "soft.a", "loud.a", "-o", "main", cwd=tmp_path)
    assert output_of(tmp_path / "main") == "0 0.05 2"
    needed = re.findall(r" U (?!rtbank_)(\w+)", output_of("nm", tmp_path / "loud.a"))
    assert [name for name in needed if re.search("alloc|lock|pthread", name)] == ["malloc"]


def test_an_effect_that_points_into_this_process_is_refused(tmp_path):
    cube_root = numba.cfunc("float64(float64)")(lambda x: np.cbrt(x))

    def crush(levels_db, gains_db, state, params):
        gains_db[0, 0] = cube_root(levels_db[0, 0])

    with pytest.raises(rtbank.ArgumentError, match=r"crush refers to this process.*ctypes"):
        rtbank.GainEffect(crush).export(tmp_path / "crush.so")
    assert not list(tmp_path.iterdir())


def test_a_gain_after_an_aid_gets_a_warning(tmp_path):
    aid = KINDS["aid"]()
    with pytest.warns(UserWarning, match="limiter is not last"):
        Chain(aid, Gain(6, channels=2)).export(tmp_path / "aid.so", target="native")
