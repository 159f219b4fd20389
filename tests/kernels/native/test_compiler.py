"""The cache of compiled code, and environments in which numba is set up differently."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rtbank_kernels.engine import entry
from rtbank_kernels.families import resonator
from rtbank_kernels.native import compiler, machine, vector
from tests.support.commands import command_line


def test_another_processor_gets_another_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(compiler, "cache_root", tmp_path)
    triple, name, features = compiler.TARGET
    folders = set()
    for target in [(triple, name, features), (triple, "other", features), (triple, name, "+other")]:
        monkeypatch.setattr(compiler, "TARGET", target)
        folders.add(compiler._cache_folder(entry._enter, "signature"))
    assert len(folders - {None}) == 3


def test_the_key_covers_what_a_kernel_imports_from_other_folders():
    def text(module):
        return Path(module.__file__).read_text(encoding="utf-8")

    sources = compiler._sources(Path(resonator.__file__))
    assert {text(resonator.loop), text(machine)} <= sources
    assert text(entry) not in sources


@pytest.mark.skipif(platform.machine() != "x86_64", reason="pretends to be x64 on ARM")
def test_code_is_made_for_the_process_and_not_for_the_computer():
    script = (
        "import platform; platform.machine = lambda: 'ARM64'\n"
        "from rtbank_kernels.native import machine; print(machine.ARCHITECTURE)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "x86_64"


def test_a_disabled_compiler_is_named():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run(command_line("demo"), env=environment, capture_output=True, text=True)
    assert run.returncode == 1
    assert run.stderr.startswith("rtbank: error: NUMBA_DISABLE_JIT")


def test_another_installation_of_the_same_source_compiles_nothing(tmp_path):
    script = (
        "import pathlib, sys\n"
        "from rtbank_kernels.native import compiler\n"
        "from rtbank_kernels.engine import callback\n"
        "compiler.cache_root = pathlib.Path(sys.argv[1]); callback.read_ticks()"
    )
    made = []
    for place in ("first", "second"):
        shutil.copytree(compiler._PACKAGE, tmp_path / place / "rtbank_kernels")
        command = [sys.executable, "-c", script, tmp_path / "cache"]
        subprocess.run(command, cwd=tmp_path / place, check=True, capture_output=True)
        made.append({file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.nbc")})
    assert len(made[0]) == 1
    assert made[1] == made[0]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signal_inside_a_callback_from_llvm_ends_the_command(tmp_path, name, status):
    script = f"""
import signal, sys
from numba.core import codegen
from rtbank.cli import main
usual = codegen.CPUCodeLibrary._object_compiled_hook.__func__
def hook(cls, module, content):
    signal.raise_signal(signal.{name})
    usual(cls, module, content)
codegen.CPUCodeLibrary._object_compiled_hook = classmethod(hook)
sys.exit(main(["demo"]))
"""
    environment = os.environ | {"RTBANK_CACHE_DIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert (run.returncode, run.stdout) == (status, b"")
    assert b"Traceback" not in run.stderr


@pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="no copies")
def test_a_rehearsal_has_other_processes_compile_and_leaves_no_trace(tmp_path):
    script = """
import numpy as np, rtbank
from rtbank_kernels.native import compiler, processes
def halved():
    return rtbank.Gain(-6.0206).process(np.ones(3))
processes.rehearsal, usual = halved, compiler.CFunc.compile
compiler.CFunc.compile = lambda self: print(compiler._rehearsed is None, flush=True) or usual(self)
print(halved().round(3))
"""
    environment = os.environ | {"RTBANK_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.splitlines() == ["False", "False", "[0.5 0.5 0.5]"]


@pytest.mark.parametrize(("triple", "count"), [("arm64-apple-darwin", 32), ("x86_64-pc-linux", 16)])
def test_the_registers_follow_the_architecture_whatever_features_are_listed(triple, count):
    assert vector.register_count(triple, [""]) == count
