"""Runs the tests of files and effects on the newest Python that has wheels of every dependency."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from checking import DEPENDENCIES, Check, run

TESTS = ["tests/rtbank/io", "tests/rtbank/effects"]

_REQUIREMENTS = *DEPENDENCIES, "pytest", "hypothesis", "JACK-Client"


def succeeds(*command: object) -> bool:
    return subprocess.run([*map(str, command)], capture_output=True).returncode == 0


def pythons(path: Path) -> Iterator[Path]:
    """Makes an environment at `path` for each version in turn, from the newest."""
    # Python 3.11 came out in October 2022, and there is a new one every October.
    for minor in range(date.today().year - 2011, sys.version_info.minor - 1, -1):
        shutil.rmtree(path, ignore_errors=True)
        own = (
            sys.executable if minor == sys.version_info.minor else shutil.which(f"python3.{minor}")
        )
        conda = "micromamba", "create", "-qy", "-p", path, "-c", "conda-forge", f"python=3.{minor}"
        if (own and succeeds(own, "-m", "venv", path)) or (
            shutil.which("micromamba") and succeeds(*conda, "pip")
        ):
            yield path / "bin/python"


def install(path: Path) -> None:
    options = "--disable-pip-version-check", "--only-binary=:all:", "--no-compile"
    for python in pythons(path):
        if succeeds(python, "-m", "pip", "install", *options, *_REQUIREMENTS):
            return
        run(python, "-c", "import sys; print(sys.version, 'lacks a dependency')")
    sys.exit("the dependencies could not be installed on any Python")


def main() -> None:
    check = Check("newest")
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, check.source_paths)),
        "RTBANK_CACHE_DIR": str(check.folder / "cache"),
    }
    python = check.part("venv", install, [date.today(), *_REQUIREMENTS]) / "bin/python"
    run(
        python, "-c", "import av, numba, sys; print(sys.version, av.__version__, numba.__version__)"
    )
    check.finish(lambda *words: run(python, *words, env=environment, cwd=check.tree), TESTS)


if __name__ == "__main__":
    main()
