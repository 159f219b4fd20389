"""Writes the header of an exported library."""

import re
import textwrap
from collections.abc import Mapping, Sequence

from rtbank.engine.parameters import Parameter
from rtbank.export.program import Program, may_be_minus_infinity
from rtbank.text import printable

MARK = "Exported by rtbank"
"""The first line of a header or a manifest has this, so that an export can tell its own files."""

_TEMPLATE = """\
/* {mark} for {machine}. It needs only libc and libm.
{notes} */
#ifndef {NAME}_RTBANK_H
#define {NAME}_RTBANK_H

#include <stddef.h>

#define {NAME}_SAMPLE_RATE {program.sample_rate}
#define {NAME}_INPUT_CHANNELS {program.inputs}
#define {NAME}_OUTPUT_CHANNELS {program.outputs}
#define {NAME}_DELAY_SAMPLES {program.delay_samples}

/* The errors of {name}_set. */
#define {NAME}_UNKNOWN_PARAMETER 1
#define {NAME}_INVALID_VALUE 2

#ifdef __cplusplus
extern "C" {{
#endif

/* Instances share nothing. One thread at a time may process or reset each. */
typedef struct {name} {name};

/* An instance at rest, or NULL if there is no memory. Nothing else here allocates or locks. */
{name} *{name}_create(void);

/* Any number of interleaved frames, with full scale 1. The two buffers may be the same one, if it
 * is long enough for both. A sample that is NaN, infinite or past 1e12 is taken as 0. */
void {name}_process({name} *, const float *input, float *output, size_t frames);

/* Change a parameter, from any thread. Returns 0, or an error, which changes nothing.
{controls} */
int {name}_set({name} *, const char *parameter, double value);

/* NULL, or where an effect has failed. That effect is silent until a reset. For any thread. */
const char *{name}_failure(const {name} *);

/* Forget all past input. The parameters keep their values. */
void {name}_reset({name} *);

/* Free an instance. NULL is ignored. */
void {name}_destroy({name} *);

#ifdef __cplusplus
}}
#endif

#endif
"""


def text(
    name: str,
    program: Program,
    controls: Mapping[str, Parameter],
    machine: str,
    notes: Sequence[str],
) -> str:
    """The header, for C99 and C++. `name` starts each identifier."""
    listed = [f"{key} = {shown(p)} ({allowed(p)}). {p.help}" for key, p in controls.items()]
    fixed = [f"Fixed at export: {', '.join(program.fixed)}."] * bool(program.fixed)
    return _TEMPLATE.format(
        mark=MARK,
        machine=machine,
        name=name,
        NAME=name.upper(),
        program=program,
        notes=_comment([*fixed, *(f"Note: {note}." for note in notes)]),
        controls=_comment(listed or ["This processor has none."]),
    )


def shown(parameter: Parameter) -> str:
    """A control's value, as C takes it."""
    return f"{float(parameter.value):g}"


def allowed(parameter: Parameter) -> str:
    """The values that a control takes, in words."""
    if parameter.kind == "flag":
        return "0 or 1"
    whole = "whole " * (parameter.kind == "integer")
    if parameter.high - parameter.low > 1e15:
        return f"any {whole}number"
    span = f"{parameter.low:g} to {parameter.high:g} {parameter.unit}".rstrip()
    return span + ", whole" * bool(whole) + ", or -inf" * may_be_minus_infinity(parameter)


def _comment(paragraphs: Sequence[str]) -> str:
    """Users' names must not end the comment, join two lines or form a trigraph."""
    plain = (re.sub(r"[*?\\]", "_", printable(paragraph)) for paragraph in paragraphs)
    lines = (line for p in plain for line in textwrap.wrap(p, 96, subsequent_indent="    "))
    return "".join(f" * {line}\n" for line in lines)
