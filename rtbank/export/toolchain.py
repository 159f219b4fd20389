"""Finds the C compiler for a target, and links with it."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from rtbank_designs.support import checks
from rtbank_designs.support.errors import Error
from rtbank_kernels.export import objects

TARGETS = {
    "portable": objects.PORTABLE,
    "native": objects.NATIVE,
    "aarch64-linux": objects.ARM_LINUX,
}

_SOURCES = Path(__file__).with_name("c")
_INSTALL = {
    "darwin": "Run `xcode-select --install`",
    "win32": "Install MinGW-w64's gcc, and put it on the PATH",
    "linux": "Install gcc: on Debian or Ubuntu, `sudo apt install gcc libc6-dev`",
}
_INSTALL_CROSS = (
    "On Debian or Ubuntu, run `sudo apt install gcc-aarch64-linux-gnu libc6-dev-arm64-cross`"
)
_C_HEADERS = "math", "stdio", "stdlib", "string", "time", "signal", "stdint", "stdbool", "complex"


class Toolchain:
    """The compiler for one of the `TARGETS`. Making one raises `Error` if there is none."""

    def __init__(self, target: str) -> None:
        self.target = TARGETS[checks.choice("target", target, tuple(TARGETS))]
        triple, architecture = self.target.triple, self.target.architecture
        self.is_linux = "linux" in triple
        self.shared_suffix = (
            ".dll" if "windows" in triple else ".dylib" if "apple" in triple else ".so"
        )
        self.machine = {
            "portable": f"any {architecture} CPU",
            "native": f"this kind of CPU alone ({self.target.cpu})",
            "aarch64-linux": "64-bit ARM Linux",
        }[target]
        """What the code runs on, in words."""
        here = objects.NATIVE.architecture, "linux" in objects.NATIVE.triple
        if (architecture, self.is_linux) == here:
            variable, names = "CC", ["cc", "gcc", "clang"]
            self._advice = _INSTALL.get(sys.platform, "Install gcc or clang")
        else:
            variable, names, self._advice = (
                "CC_FOR_TARGET",
                ["aarch64-linux-gnu-gcc"],
                _INSTALL_CROSS,
            )
        given = os.environ.get(variable, "").strip()
        found = next(
            (c for c in map(_words, [given] if given else names) if shutil.which(c[0])), None
        )
        if not found:
            missing = f"{variable} names {given!r}, which was not" if given else "none was"
            raise Error(
                f"exporting needs a C compiler for {self.machine}, and {missing} found. "
                f"{self._advice}, or name one in the variable {variable}"
            )
        self._compiler: list[str] = found

    def accepts_type(self, name: str) -> bool:
        """Whether a program that uses the standard library can have a type of this name."""
        includes = "".join(f"#include <{header}.h>\n" for header in _C_HEADERS)
        declared = f"typedef struct {name} {name}; {name} *{name}_create(void);\n"
        command = [*self._compiler, "-fsyntax-only", "-x", "c", "-"]
        if self._attempt(command, source=includes + declared).returncode == 0:
            return True
        self._run(command, source=includes)  # a broken compiler is no fault of the name
        return False

    def link(self, folder: Path, source: str, kernels: Sequence[str], name: str) -> bytes:
        """The library `name`, from a file of c/ and, in `folder`, tables.h and object files."""
        flags = "-std=gnu99", "-O3", "-fPIC", "-fvisibility=hidden", "-fno-strict-aliasing", "-I."
        self._run([*self._compiler, *flags, "-c", str(_SOURCES / source), "-o", "api.o"], folder)
        if name.lower().endswith(".a"):
            asked = self._attempt([*self._compiler, "-print-prog-name=ar"]).stdout.strip()
            command = [shutil.which(asked) or "ar", "rcs", built := "library.a"]
        else:
            command = [*self._compiler, "-shared", "-o", built := f"library{self.shared_suffix}"]
            # "now": or the audio thread would be the one to look up libm's functions.
            command += ["-s", "-Wl,-z,defs,-z,now"] * self.is_linux
            if self.shared_suffix == ".dylib":
                command += ["-install_name", f"@rpath/{name}"]
        self._run([*command, "api.o", *kernels, *["-lm"] * ("-shared" in command)], folder)
        return (folder / built).read_bytes()

    def _run(self, command: list[str], folder: Path | None = None, source: str = "") -> None:
        if (done := self._attempt(command, folder, source)).returncode:
            said = " ".join(done.stderr.split())[:600] or f"status {done.returncode}"
            raise Error(f"{command[0]} failed: {said}. Is it whole? {self._advice}")

    def _attempt(
        self, command: list[str], folder: Path | None = None, source: str = ""
    ) -> "subprocess.CompletedProcess[str]":
        program = os.path.abspath(shutil.which(command[0]) or command[0])  # noqa: PTH100 (no links)
        try:
            return subprocess.run(
                [program, *command[1:]],
                cwd=folder,
                input=source,
                capture_output=True,
                text=True,
                errors="replace",
            )
        except OSError as error:
            raise Error(f"cannot run {command[0]}: {error.strerror}. {self._advice}") from error


def _words(command: str) -> list[str]:
    """A program, perhaps with arguments, as in CC="zig cc"."""
    try:
        return [command] if shutil.which(command) else shlex.split(command)
    except ValueError:
        return [command]
