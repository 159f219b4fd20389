"""What the checks on other platforms share: a folder outside the tree, set-up, and the runs.

Arguments go to pytest in place of the check's own choice of tests. `--set-up` only sets up.
"""

import filecmp
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path

import platformdirs

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "install", "-qq", "--disable-pip-version-check"]

_PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
_HOST_TOOLS = "build", "import-linter", "mypy", "pytest-benchmark", "ruff", "scipy-stubs"

DEPENDENCIES: list[str] = _PROJECT["dependencies"]
TEST_DEPENDENCIES = [
    requirement
    for requirement in _PROJECT["optional-dependencies"]["test"]
    if re.split(r"[^\w-]", requirement)[0] not in _HOST_TOOLS
]


def run(*command: object, **options) -> None:
    """End the check if the command fails."""
    if status := subprocess.run([str(word) for word in command], **options).returncode:
        sys.exit(f"failed with status {status}: {' '.join(map(str, command))[:300]}")


def require(programs: Sequence[str], packages: str) -> None:
    """Install these Debian packages unless their programs are here."""
    if all(map(shutil.which, programs)):
        return
    if not shutil.which("apt-get"):
        sys.exit(f"this check needs {', '.join(programs)} (Debian: {packages})")
    apt = [*["sudo"] * bool(os.getuid()), "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    run(*apt, "update")
    run(*apt, "install", "-y", "--no-install-recommends", *packages.split())


class Check:
    def __init__(self, name: str) -> None:
        base = os.environ.get("RTBANK_CHECKS_DIR") or platformdirs.user_cache_dir("rtbank-checks")
        self.name, self.folder = name, Path(base).resolve() / name
        self.tree = self.folder / "tree"
        self.source_paths = [self.tree, self.tree / "kernels", self.tree / "designs"]
        self.folder.mkdir(parents=True, exist_ok=True)
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # emulated imports are slow enough

    def part(self, name: str, make: Callable[[Path], None], recipe: object = "") -> Path:
        """A folder that `make` fills, unless it was finished before from the same recipe."""
        path, stamp = self.folder / name, self.folder / f"{name}.made"
        if not stamp.exists() or stamp.read_text() != str(recipe):
            print(f"{self.name}: setting up {path}", flush=True)
            stamp.unlink(missing_ok=True)
            shutil.rmtree(path, ignore_errors=True)
            make(path)
            stamp.write_text(str(recipe))
        return path

    def wheels(self, python: str, platforms: Sequence[str], extra: Sequence[str] = ()) -> Path:
        """The newest dependencies, as built for another platform."""
        options = [f"--python-version={python}", *(f"--platform={name}" for name in platforms)]
        options += ["--only-binary=:all:", "--no-compile", "--no-warn-conflicts"]
        options += [name.partition(">=")[0] for name in (*DEPENDENCIES, *TEST_DEPENDENCIES, *extra)]
        return self.part("site", lambda path: run(*PIP, "--target", path, *options), options)

    def finish(self, python: Callable[..., None], tests: Sequence[str], *flags: str) -> None:
        """Use the commands, then run the tests, with `python(*arguments)` in a copy of the tree."""
        if sys.argv[1:] == ["--set-up"]:
            return
        self._copy_tree()
        python(".ci/use_commands.py", *flags)
        python("-m", "pytest", "-q", "-p", "no:cacheprovider", *(sys.argv[1:] or tests))
        print(f"{self.name}: passed")

    def _copy_tree(self) -> None:
        """Unchanged files keep their dates, and so their compiled kernels."""
        listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
        names = subprocess.check_output(listing, cwd=ROOT, text=True).split("\0")
        wanted = {self.tree / name: ROOT / name for name in names if (ROOT / name).is_file()}
        for path in self.tree.rglob("*"):
            if path.is_file() and path not in wanted and path.parent.name != "__pycache__":
                path.unlink()
        for copy, original in wanted.items():
            if not (copy.exists() and filecmp.cmp(copy, original, shallow=False)):
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(original, copy)
