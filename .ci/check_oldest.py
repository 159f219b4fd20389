"""Runs rtbank with exactly the least version that it declares of each dependency."""

import os
import sys
import venv
from pathlib import Path

from checking import DEPENDENCIES, TEST_DEPENDENCIES, Check, run

# Between them, these use every dependency.
TESTS = [
    "tests/designs/test_storage.py",
    "tests/kernels/native",
    "tests/promises",
    "tests/rtbank/cli/test_errors.py",
    "tests/rtbank/cli/test_reports.py",
    "tests/rtbank/cli/commands/test_live_command.py",
    "tests/rtbank/effects/test_functions.py",
    "tests/rtbank/io",
    "tests/rtbank/studio/test_server.py",
    "tests/rtbank/view",
    "tests/rtbank/engine/test_chain.py",
    "tests/rtbank/engine/test_equalizer.py",
]


def main() -> None:
    if floorless := [name for name in DEPENDENCIES if ">=" not in name]:
        sys.exit(f"pyproject.toml gives no least version of {', '.join(floorless)}")
    requirements = [*(name.replace(">=", "==") for name in DEPENDENCIES), *TEST_DEPENDENCIES]
    check = Check("oldest")

    def install(path: Path) -> None:
        venv.create(path, with_pip=True)
        options = "-qq", "--disable-pip-version-check", "--only-binary=:all:", "--no-compile"
        run(path / "bin/pip", "install", *options, *requirements, env=environment)

    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, check.source_paths)),
        "RTBANK_CACHE_DIR": str(check.folder / "cache"),
    }
    python = check.part("venv", install, [sys.version, *requirements]) / "bin/python"
    check.finish(lambda *words: run(python, *words, env=environment, cwd=check.tree), TESTS)


if __name__ == "__main__":
    main()
