"""Runs rtbank on an emulated Cortex-A72, the processor of a Raspberry Pi 4, with Debian's Python.

QEMU shows whether the numbers are right. It says nothing of speed or of memory ordering.
"""

import os
import shlex
import tempfile
from pathlib import Path

from checking import Check, require, run

CPU = "cortex-a72"
PACKAGES = ["python3", "libstdc++6", "libportaudio2"]
PLATFORMS = ["manylinux_2_28_aarch64", "manylinux_2_27_aarch64", "manylinux2014_aarch64"]

# Emulation is some ten times slower, so these are the tests of what differs between processors.
TESTS = [
    "tests/kernels/native/test_machine.py",
    "tests/kernels/dynamics/test_limiter.py",
    "tests/rtbank/engine/test_chain.py",
]


def unpack_system(path: Path) -> None:
    """Debian's arm64 packages, with apt's state kept apart from this computer's."""
    with tempfile.TemporaryDirectory() as name:
        state = Path(name)
        for folder in ("lists/partial", "archives/partial"):
            (state / folder).mkdir(parents=True)
        (state / "status").touch()
        settings = {
            "APT::Architecture": "arm64",
            "APT::Architectures": "arm64",
            "Dir::State": state,
            "Dir::State::status": state / "status",
            "Dir::Cache": state,
            "APT::Sandbox::User": "root",
            "Debug::NoLocking": "true",
        }
        apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
        run(*apt, "update")
        run(*apt, "install", "-y", "--download-only", "--no-install-recommends", *PACKAGES)
        for package in state.glob("archives/*.deb"):
            run("dpkg", "-x", package, path)


def launcher(system: Path) -> Path:
    """A script that stands for the interpreter, so that it can start others like itself."""
    script = system / "usr/bin/emulated-python"
    qemu = ["qemu-aarch64-static", "-cpu", CPU, "-L", system, "-0", script]
    command = shlex.join(map(str, [*qemu, system / "usr/bin/python3"]))
    script.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    script.chmod(0o755)
    return script


def main() -> None:
    require(["qemu-aarch64-static"], "qemu-user-static")
    check = Check("arm")
    system = check.part("system", unpack_system, PACKAGES)
    version = (system / "usr/bin/python3").readlink().name.removeprefix("python")
    site, python = check.wheels(version, PLATFORMS), launcher(system)
    environment = {k: v for k, v in os.environ.items() if k != "OPENBLAS_CORETYPE"} | {
        "PYTHONPATH": os.pathsep.join(map(str, [*check.source_paths, site])),
        "RTBANK_CACHE_DIR": str(check.folder / "cache"),
        "NUMBA_CPU_NAME": CPU,
        "NUMBA_CPU_FEATURES": "+neon,+fp-armv8,+crc",
    }
    check.finish(lambda *words: run(python, *words, env=environment, cwd=check.tree), TESTS)


if __name__ == "__main__":
    main()
