"""Runs rtbank on Windows' Python under Wine, with a private PulseAudio server for its devices."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from checking import ROOT, Check, require, run

PYTHON = "3.12"

# What differs on Windows: files, paths, text, processes, threads and the calling convention.
TESTS = [
    "tests/designs/test_storage.py",
    "tests/kernels/native",
    "tests/promises",
    "tests/rtbank/cli/test_errors.py",
    "tests/rtbank/cli/test_reports.py",
    "tests/rtbank/cli/commands/test_eq_command.py",
    "tests/rtbank/io",
    "tests/rtbank/analysis/test_batch.py",
    "tests/rtbank/metering/test_calibration.py",
    "tests/rtbank/engine/test_chain.py",
    "tests/rtbank/engine/test_loading.py",
    "tests/rtbank/analysis/test_splitting.py",
]

CANNOT_RUN = [
    "test_the_input_is_never_replaced",  # Wine's symbolic links succeed and make nothing
    "test_linked_folders",
    "dask_on_loopback",  # a dask cluster never starts under Wine
]


def windows_paths(*paths: Path | str) -> str:
    return ";".join("Z:" + str(path).replace("/", "\\") for path in paths)


def install_python(path: Path) -> None:
    require(["ld", "as"], "binutils")
    create = ["micromamba", "create", "--quiet", "--yes", "--platform=win-64", "--prefix", path]
    run(*create, "--override-channels", "--channel=conda-forge", f"python={PYTHON}")
    (path / "DLLs/_wmi.pyd").unlink()  # Wine's WMI is too incomplete for `platform`
    # Wine 8 lacks this library, from which wheels written in Rust take random numbers.
    with tempfile.TemporaryDirectory() as folder:
        exports, empty = Path(folder) / "exports.def", Path(folder) / "empty.o"
        exports.write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
        run("as", "-o", empty, os.devnull)
        run("objcopy", "-O", "pe-x86-64", empty)
        link = ["ld", "-m", "i386pep", "--shared", "-e", "0"]
        run(*link, "-o", path / "bcryptprimitives.dll", empty, exports)


def main() -> None:
    require(["wine", "wineserver"], "wine wine64")
    require(["pulseaudio", "pactl"], "pulseaudio pulseaudio-utils libasound2-plugins libportaudio2")
    sys.path.insert(0, str(ROOT))
    from tests.support import pulse

    check = Check("windows")
    home = check.part("python", install_python, PYTHON)
    # pip reads requirements' markers for this platform, and so misses these.
    site = check.wheels(PYTHON, ["win_amd64"], ["colorama", "tzdata"])

    with pulse.running_server() as server:
        environment = server.environment | {
            "WINEPREFIX": str(check.folder / "wine"),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "mscoree,mshtml,winedbg.exe,winemenubuilder.exe=;ucrtbase=n,b",
            "WINEPATH": windows_paths(home, home / "Library/bin"),
            "PYTHONPATH": windows_paths(*check.source_paths, site),
            "RTBANK_CACHE_DIR": windows_paths(check.folder / "cache"),
            "PYTEST_ADDOPTS": f"-k 'not ({' or '.join(CANNOT_RUN)})'",
            "LC_ALL": "C.UTF-8",
        }
        for name in ("RTBANK_TEST_AUDIO", "RTBANK_TEST_SHARED"):
            if name in environment:
                environment[name] = windows_paths(environment[name])
        for name in ("DISPLAY", "PYTHONIOENCODING", "PYTHONUTF8", "RTBANK_REQUIRE_DEVICES"):
            environment.pop(name, None)

        def boot(path: Path) -> None:
            run("wine", "wineboot", "--init", env=environment)
            run("wine", "winecfg", "-v", "win10", env=environment)

        def python(*words: str) -> None:
            # Windows' Python cannot take a Unix file or terminal for a standard stream.
            with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as relay:
                streams = {"input": b"", "stdout": relay.stdin, "stderr": relay.stdin}
                run("wine", home / "python.exe", *words, env=environment, cwd=check.tree, **streams)

        try:
            check.part("wine", boot)
            check.finish(python, TESTS, "--windows-devices")
        finally:
            subprocess.run(["wineserver", "--kill"], env=environment)  # this prefix's alone


if __name__ == "__main__":
    main()
