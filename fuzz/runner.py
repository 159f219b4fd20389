"""Runs a function of bytes under atheris, with coverage of rtbank and a cap on memory.

A target is a script that ends with `run(target, seeds, modules)`. Its arguments go to libFuzzer, so
`python -m fuzz.wav -max_total_time=600` fuzzes, and `python -m fuzz.wav FILE` replays a finding.
"""

import gc
import sys
import types
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import rtbank

MEMORY_MB = 1024
SECONDS_PER_INPUT = 10
FINDINGS = Path("build/fuzz")


def run(
    target: Callable[[bytes], object],
    seeds: Iterable[bytes],
    modules: Iterable[str],
    words: Iterable[bytes] = (),
    max_bytes: int = 4096,
) -> None:
    """Fuzz `target` until it raises anything but `rtbank.Error`, hangs or passes the cap.

    Coverage is that of the imported modules whose names start with one of `modules`. `words` are
    spliced into inputs. The corpus, and an input that fails, are kept under `FINDINGS`.
    """
    import atheris

    _instrument(tuple(modules))

    def attempt(data: bytes) -> None:
        with suppress(rtbank.Error):
            target(data)

    folder = FINDINGS / Path(sys.argv[0]).stem
    corpus, dictionary = folder / "corpus", folder / "words"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    spelled = ("".join(f"\\x{byte:02x}" for byte in word) for word in words)
    dictionary.write_text("".join(f'"{word}"\n' for word in spelled) or "# none\n")
    arguments = [
        f"-rss_limit_mb={MEMORY_MB}",
        f"-timeout={SECONDS_PER_INPUT}",
        f"-max_len={max_bytes}",
        f"-dict={dictionary}",
        f"-artifact_prefix={folder}/",
        "-print_final_stats=1",
        *sys.argv[1:],
    ]
    if all(argument.startswith("-") for argument in arguments):
        arguments.append(str(corpus))
    _cap_address_space()
    atheris.Setup([sys.argv[0], *arguments], attempt)
    atheris.Fuzz()


def _instrument(prefixes: tuple[str, ...]) -> None:
    """Only our own functions: instrumenting NumPy and numba takes minutes, and guides nothing."""
    import atheris

    for function in gc.get_objects():
        if isinstance(function, types.FunctionType) and str(function.__module__).startswith(
            prefixes
        ):
            atheris.instrument_func(function)


def _cap_address_space() -> None:
    """libFuzzer only samples memory in use. This also fails a huge allocation never touched."""
    import resource

    pages = int(Path("/proc/self/statm").read_text().split()[0])
    limit = pages * resource.getpagesize() + (MEMORY_MB << 20)
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
