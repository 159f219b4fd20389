"""The longer checks of exports, for `make check-export`: every kind, other CPUs, and the manual."""

import re
import shlex
import signal
import subprocess
import sys
import warnings

import numpy as np
import pytest
import soundfile

import rtbank
from rtbank import Audiogram, Bank, Chain, HearingAid, Subbands
from rtbank.engine.cache import cache_folder
from rtbank_kernels.native.compiler import CPU_FEATURES
from tests.support import exported, pipewire, servers
from tests.support.exported import BLOCKS, Host, assert_same_bits, in_python, output_of, sound
from tests.support.setups import KINDS, changed, functions

ARM = "qemu-aarch64-static", "-cpu", "cortex-a53", "-L", "/usr/aarch64-linux-gnu"
OLDEST_X86 = "qemu-x86_64-static", "-cpu", "Opteron_G1"  # SSE2 and no more
STEPS = [*BLOCKS, 20_000, "reset", *BLOCKS]
MANUAL = (servers.ROOT / "docs" / "export.md").read_text(encoding="utf-8")
AUTOEQ = """Preamp: -6.1 dB
Filter 1: ON LSC Fc 105 Hz Gain 6.4 dB Q 0.70
Filter 2: ON PK Fc 3170 Hz Gain -4.7 dB Q 2.00
Filter 3: ON HSC Fc 10000 Hz Gain 2.1 dB Q 0.70
"""


def _full_aid():
    effect = rtbank.GainEffect(functions().duck, params={"top_db": 50.0}, channels=2)
    features = {"linked": True, "noise_reduction_db": 12, "max_output_db_spl": 95}
    aid = HearingAid(Audiogram.standard("N3"), "fig6", channels=2, effect=effect, **features)
    aid.refit(Audiogram.standard("N4"))
    return aid


def _whiten(bands, state, params):
    power = np.abs(bands) ** 2
    bands *= np.sqrt(power / (power + np.roll(power, 1) + 1e-9))


EVERY = {name: make for name, make in KINDS.items() if name != "meter"} | {
    "cascaded": lambda: Bank("uniform-500hz"),
    "resonator": lambda: changed(Bank("third-octave", "float32"), solo=[17]),
    "sections": lambda: changed(Bank("gammatone", channels=2), solo=[20]),
    "allpass": lambda: Subbands("allpass-third-octave"),
    "critical": lambda: Subbands("critical-16", "float32", channels=2),
    "lattice": lambda: Subbands("lattice-2-3"),
    "loss": lambda: rtbank.HearingLoss(Audiogram.standard("N3"), channels=2),
    "full-aid": _full_aid,
    "subband-effect": lambda: rtbank.BandEffect(_whiten, "critical-16", channels=2),
    "effect-in-graph": lambda: Chain(KINDS["gain-effect"](), rtbank.Meter(), KINDS["graph"]()),
}


@pytest.mark.parametrize("kind", EVERY)
def test_every_kind_on_this_cpu_the_oldest_and_arm(tmp_path, kind):
    exported.need("cc", "aarch64-linux-gnu-gcc", ARM[0], OLDEST_X86[0])
    processor = EVERY[kind]()
    x = sound(processor, STEPS)
    expected = in_python(processor, x, STEPS)
    assert_same_bits(Host(processor, tmp_path).run(x, STEPS), expected)
    for target, emulator in ("portable", OLDEST_X86), ("aarch64-linux", ARM):
        y = Host(processor, tmp_path, target).run(x, STEPS, emulator)
        error_db = 20 * np.log10(np.abs(y - expected).max() / np.abs(expected).max() + 1e-20)
        # Without fused multiply-adds, an aid's float32 weights round otherwise.
        is_fused = target != "portable" and "+fma" in CPU_FEATURES.split(",")
        assert error_db < (-135 if is_fused else -100), target


def test_the_oldest_cpu_does_stop_at_code_for_a_newer_one(tmp_path):
    exported.need("cc", OLDEST_X86[0])
    if "+avx" not in CPU_FEATURES:
        pytest.skip("this CPU is as old")
    host = Host(rtbank.Gain(), tmp_path)
    done = subprocess.run(
        [*OLDEST_X86, host.path, "1"], input=bytes(4), cwd=tmp_path, **servers.QUIET
    )
    assert done.returncode == -signal.SIGILL


def test_a_static_arm_library_flushes_subnormals_and_restores_the_mode(tmp_path):
    exported.need("aarch64-linux-gnu-gcc", ARM[0])
    bank = changed(Bank("gammatone", "float32"), solo=[30])
    x = np.float32(np.eye(20_000, 1))
    y = Host(bank, tmp_path, "aarch64-linux", ".a").run(x, [len(x)], ARM)
    assert np.abs(y[y != 0]).min() >= np.finfo(np.float32).tiny
    tiny = np.full((600, 1), 1e-40, np.float32)  # C makes these, after each piece, in its own mode
    assert_same_bits(Host(rtbank.Gain(), tmp_path, "aarch64-linux").run(tiny, [600], ARM), tiny)


@pytest.mark.parametrize("kind", ["full-aid", "canceller", "equalizer", "cascaded", "critical"])
def test_what_was_built_in_python_runs_at_both_rates_in_a_host(tmp_path, kind):
    exported.need("cc", "ffmpeg")
    processor, bundle = EVERY[kind](), tmp_path / "mine.lv2"
    processor.save(tmp_path.parent / f"{kind}.toml")
    with warnings.catch_warnings(action="ignore"):
        made = processor.export(bundle, target="native")
        twins = [
            rtbank.load_setup(tmp_path.parent / f"{kind}.toml", rate, True)
            for rate in made.sample_rates
        ]
    assert made.sample_rates == [44_100, 48_000]
    for twin in twins:
        x = sound(twin, [9000])
        y = exported.through_ffmpeg(bundle, made.name, x, twin.sample_rate)
        assert_same_bits(y, in_python(twin, x, [len(x)]))


def blocks_under(heading):
    section = MANUAL.split(f"## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"^```\w+\n(.*?)^```", section, re.MULTILINE | re.DOTALL)


def type_in(block, folder, environment):
    command = f"{shlex.quote(sys.executable)} -m rtbank "
    script = re.sub(r"(?m)^\$ ", "", block.replace("$ rtbank ", command))
    output_of("sh", "-ec", script, cwd=folder, env=environment, stdin=subprocess.DEVNULL)


@pytest.fixture
def home():
    with servers.private_environment() as (folder, environment):
        environment = {k: v for k, v in environment.items() if not k.startswith(("XDG_", "LV2_"))}
        cache = cache_folder("kernels").parent
        yield folder, environment | {"HOME": str(folder), "RTBANK_CACHE_DIR": str(cache)}


def test_the_manuals_effect_as_a_plug_in(home):
    exported.need("cc", "lv2apply", "ffmpeg")
    (folder, environment), (script, commands) = home, blocks_under("An effect as a plug-in")
    (folder / "gate.py").write_text(script)
    output_of(sys.executable, "gate.py", cwd=folder, env=environment)
    tone = np.sin(2 * np.pi * 1100 * np.arange(48_000) / 48_000)
    soundfile.write(folder / "music.wav", np.outer(tone, [0.3, 0.004]), 48_000, "FLOAT")
    type_in(commands, folder, environment)
    for name in "gated.wav", "gated.flac":
        peaks = np.abs(soundfile.read(folder / name)[0][-4800:]).max(axis=0)
        np.testing.assert_allclose(20 * np.log10(peaks / [0.3, 0.004]), [0, -20], atol=0.5)


def test_the_manuals_autoeq_file_in_pipewire(home):
    exported.need("cc", "pipewire", "pw-cli", "pw-link", "pw-cat")
    folder, environment = home
    commands, configuration, change = blocks_under("An AutoEq file as a PipeWire equaliser")
    (folder / "ParametricEQ.txt").write_text(AUTOEQ)
    type_in(commands, folder, environment)
    configuration = configuration.replace("{ node.name", f"{{ {pipewire.OWN_PORTS} node.name")
    (folder / ".config/pipewire/pipewire.conf.d/headphones.conf").write_text(configuration)
    x = sound(equalizer := rtbank.load_setup(folder / "headphones.toml"), [24_000])
    files = folder / "in.wav", folder / "out.wav"
    soundfile.write(files[0], np.pad(x, ((96_000, 48_000), (0, 0))), 48_000, "FLOAT")
    with pipewire.running(folder, environment) as environment:
        for typed, steps in ("", []), (change, [("preamp_db", -12), "reset"]):
            type_in(typed, folder, environment)
            pipewire.play_through(environment, "headphones", "headphones_out", *files)
            y = soundfile.read(files[1], dtype="float32")[0]
            start = np.flatnonzero(np.abs(y[:, 0]) > 1e-6)[0]
            expected = in_python(equalizer, x, [*steps, len(x)])
            np.testing.assert_allclose(y[start : start + len(x)], expected, atol=1e-6)
