"""An effect's function is named by its file, and runs only with trust."""

import runpy
import sys
import textwrap

import numpy as np
import pytest

import rtbank
from rtbank import load_setup
from rtbank.setups import functions
from rtbank.setups.folder import Folder
from tests.support.commands import run
from tests.support.setups import result

MODULE = """
import types
import numba
import numpy as np
from numpy import tanh

TABLE = np.arange(3.0)
SCALE = 2.0
NET = {"weights": np.ones(2000), "sizes": [1, 2]}
LIMITS = types.SimpleNamespace(top=1.0)
RNG = np.random.default_rng()

@numba.njit
def helper(x, offset=1.0):
    return tanh(x) * SCALE + offset

def shape(x):
    return helper(x) * TABLE[2] * NET["weights"][999] * LIMITS.top + 0 * RNG.random()

def closure():
    def inner(x):
        return x
    return inner

anonymous = lambda x: x
"""
EFFECT = """
import pathlib
pathlib.Path(__file__).with_name("ran").touch()

def mute(levels_db, gains_db, state, params):
    for band in range(gains_db.shape[1]):
        gains_db[0, band] = state[0, band]
"""
SETUP = """version = 1
sample_rate = 48000
[[parts]]
kind = "feedback_canceller"
[parts.processor]
kind = "gain_effect"
function = "effect.py:mute"
state = { array = -20.0, shape = ["channels", "bands"] }
"""


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path / "mine.toml")


def scope_of(path, text, name="module"):
    """Run a file as Python would, and give its globals."""
    path.write_text(text)
    exec(compile(text, str(path), "exec"), scope := {"__name__": name, "__file__": str(path)})
    return scope


def test_nothing_runs_without_trust_and_the_message_names_the_file(tmp_path):
    (tmp_path / "effect.py").write_text(EFFECT)
    (path := tmp_path / "mine.toml").write_text(SETUP)
    with pytest.raises(rtbank.ArgumentError, match=r"would run .*effect\.py.*trust=True"):
        load_setup(path)
    with pytest.raises(rtbank.ArgumentError, match="trust is 'no'"):
        load_setup(path, trust="no")
    assert "effect.py" in (message := run("run", path).error)
    assert "--trust" in message
    assert not (tmp_path / "ran").exists()
    search_path = list(sys.path)
    with pytest.warns(UserWarning, match="chosen for 48000 Hz"):
        effect = load_setup(path, 16_000, trust=True)["gain_effect"]
    assert effect.state.shape == (1, len(rtbank.GainEffect.centers_hz_at(16_000)))
    assert sorted(p.name for p in tmp_path.iterdir()) == ["effect.py", "mine.toml", "ran"]
    assert sys.path == search_path


def test_an_array_for_each_band_is_refused_where_the_bands_differ(tmp_path):
    (tmp_path / "effect.py").write_text(EFFECT)
    weights = list(range(len(rtbank.GainEffect.centers_hz_at(48_000))))
    (path := tmp_path / "mine.toml").write_text(f"{SETUP}params.weights = {weights}")
    with pytest.raises(rtbank.ArgumentError, match=r"line 9, .*Run it at 48000 Hz"):
        load_setup(path, 16_000, trust=True)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def mutes(): pass", "Did you mean 'mutes'"),
        ("x = 1\nimport nowhere", r"effect\.py, line 2: ModuleNotFoundError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("import rtbank\nrtbank.Gain().save(__file__ + '.toml')", "saves a set-up when imported"),
    ],
)
def test_a_fault_in_the_python_is_told(tmp_path, source, message):
    (tmp_path / "effect.py").write_text(source)
    (path := tmp_path / "mine.toml").write_text(SETUP)
    with pytest.raises(rtbank.Error, match=message):
        load_setup(path, trust=True)


def test_a_function_is_named_relative_to_the_set_up(tmp_path):
    scope = scope_of(tmp_path / "mine.py", MODULE)
    folder = Folder(tmp_path / "setups" / "mine.toml")
    assert functions.reference(scope["shape"], folder) == "../mine.py:shape"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("shape = anonymous", "a lambda has no name"),
        ("shape = closure()", "inner is defined inside a function"),
        ("SCALE = 3.0", "SCALE is not what importing"),
        ("TABLE[2] = 5", "TABLE is not what importing"),
        ("NET['weights'][999] = 2", "NET is not what importing"),
        ("LIMITS.top = 2.0", "LIMITS is not what importing"),
        ("tanh = np.sin", "tanh is not what importing"),
        ("open(__file__, 'a').write('def shape(x): return 0')", "shape is not what importing"),
    ],
)
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_what_would_not_load_the_same_is_refused(tmp_path, folder, change, message):
    exec(change, scope := scope_of(tmp_path / "mine.py", MODULE))
    with pytest.raises(rtbank.ArgumentError, match=message):
        functions.reference(scope["shape"], folder)


def test_a_script_is_named_if_importing_it_does_no_work(tmp_path, folder):
    work = "from rtbank.setups import functions\nnamed = functions.reference(shape, folder)"
    (path := tmp_path / "script.py").write_text(
        f"{MODULE}\nif __name__ == '__main__':\n{textwrap.indent(work, '    ')}"
    )
    assert runpy.run_path(str(path), {"folder": folder}, "__main__")["named"] == "script.py:shape"


def test_any_other_script_has_its_function_copied_out_with_its_outer_values(tmp_path, folder):
    work = """
SCALE, TABLE[2] = 3.0, 5
from rtbank.setups import functions
named = functions.reference(shape, folder)
"""
    (path := tmp_path / "script.py").write_text(MODULE + work)
    named = runpy.run_path(str(path), {"folder": folder}, "__main__")["named"]
    folder.write("")
    path.unlink()
    assert functions.loaded(named, folder, {})(0.5) == pytest.approx((np.tanh(0.5) * 3 + 1) * 5)


def test_a_plain_script_saves_an_effect_that_loads_without_running_the_script(tmp_path):
    work = f"""
import numpy, rtbank
effect = rtbank.GainEffect(mute, state=numpy.full((1, 40), -6.0))
effect.save({str(tmp_path / "mine.toml")!r})
"""
    effect = scope_of(tmp_path / "script.py", EFFECT + work, "__main__")["effect"]
    (tmp_path / "ran").unlink()
    loaded = load_setup(tmp_path / "mine.toml", trust=True)
    np.testing.assert_array_equal(result(loaded), result(effect))
    assert not (tmp_path / "ran").exists()


def test_a_global_that_changed_after_the_effect_was_made_is_refused(tmp_path):
    text = "DB = -6.0\ndef cut(levels_db, gains_db, state, params):\n    gains_db[0, 0] = DB\n"
    scope = scope_of(tmp_path / "script.py", text, "__main__")
    effect = rtbank.GainEffect(scope["cut"])
    scope["DB"] = -12.0
    with pytest.raises(rtbank.ArgumentError, match="changed since the effect was made"):
        effect.save(tmp_path / "mine.toml")
    assert [path.name for path in tmp_path.iterdir()] == ["script.py"]
