"""Writes tables.h, which tells the C in c/ all that is particular to one export."""

import math
from collections.abc import Iterable, Mapping, Sequence

from rtbank.engine.parameters import Parameter
from rtbank.export import lv2
from rtbank.export.program import Program, may_be_minus_infinity
from rtbank_kernels.export.image import LINE_BYTES
from rtbank_kernels.native.kernel import MAX_FRAMES

_ABSENT = -1
_ESCAPES = [f"\\{byte:o}" for byte in range(256)]
_LINE_BYTES = 1024


def text(
    programs: Sequence[Program],
    kernels: Sequence[Sequence[str]],
    controls: Mapping[str, Parameter],
    macros: Mapping[str, str],
) -> str:
    """For `programs`, which differ in sample rate. `kernels` has the symbols of each one's code."""
    sizes = {
        "CONTROLS": len(controls),
        "INPUTS": programs[0].inputs,
        "OUTPUTS": programs[0].outputs,
        "LINE_BYTES": LINE_BYTES,
        "PIECE_FRAMES": MAX_FRAMES,
    }
    described = map(_control, controls.values())
    images = (_image(*pair, controls) for pair in zip(programs, kernels, strict=True))
    return "\n".join(
        [
            *(f"#define {name} {value}" for name, value in {**sizes, **macros}.items()),
            *(f"kernel {symbol};" for symbol in sorted(set().union(*kernels))),
            f"static const struct control controls[] = {_structures(described)};",
            f"static const struct image images[] = {_structures(images)};\n",
        ]
    )


def string(content: str | bytes) -> str:
    """A C literal in which every byte is escaped, so that no text can become code."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    lines = (data[start : start + _LINE_BYTES] for start in range(0, len(data) or 1, _LINE_BYTES))
    return " \\\n".join('"' + "".join(map(_ESCAPES.__getitem__, line)) + '"' for line in lines)


def _control(parameter: Parameter) -> str:
    return _braced(
        string(parameter.name),
        *map(_double, (parameter.value, parameter.low, parameter.high)),
        int(parameter.kind != "number"),
        int(may_be_minus_infinity(parameter)),
        _double(lv2.port_range(parameter).default),
    )


def _image(program: Program, kernels: Sequence[str], controls: Iterable[str]) -> str:
    image = program.image
    runs = (_braced(offset, len(content), string(content)) for offset, content in program.runs)
    failures = (_braced(f.offset, f.code, string(f.message)) for f in program.failures)
    offsets = [program.offsets.get(name, _ABSENT) for name in controls]
    return _braced(
        program.sample_rate,
        program.delay_samples,
        len(image.memory),
        image.start,
        f"(const struct run[]){_structures(runs)}",
        *(
            f"(const int64_t[]){_braced(*numbers, _ABSENT)}"
            for numbers in (image.data_links, image.code_links, offsets)
        ),
        f"(kernel *const[]){_braced(*kernels)}",
        f"(const struct failure[]){_structures(failures)}",
    )


def _structures(entries: Iterable[str]) -> str:
    return _braced(*entries, "{0}")


def _braced(*members: object) -> str:
    return "{" + ",\n".join(map(str, members)) + "}"


def _double(value: float) -> str:
    return "-" * bool(value < 0) + "INFINITY" if math.isinf(value) else float(value).hex()
