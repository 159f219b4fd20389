"""Writes a bank in integers as a C99 source file and its header.

A family's code has the types `word` and `wide`, the constant `BANDS`, and the macros of `_SOURCE`.
Those are the operations of `fixed.arithmetic`.
"""

import re
import textwrap
from decimal import Decimal
from string import Template

from rtbank_designs.contract import Contract
from rtbank_designs.fixed.arithmetic import SAMPLE_BITS
from rtbank_designs.fixed.bank import FixedBank
from rtbank_designs.workbench import c_header

_HEADER = Template("""\
/* A filter bank in $bits-bit integers, exported by rtbank.
$description
 */
#ifndef ${NAME}_RTBANK_FIXED_H
#define ${NAME}_RTBANK_FIXED_H

#include <stddef.h>
#include <stdint.h>

#define ${NAME}_SAMPLE_RATE $sample_rate
#define ${NAME}_BAND_COUNT $band_count

/* A band's value in units of full scale is bands[i] * ${NAME}_OUTPUT_SCALE.
 * Without floating point: it is a Q31 number, times 2 to the power ${NAME}_HEADROOM_BITS. */
#define ${NAME}_OUTPUT_SCALE $output_scale
#define ${NAME}_HEADROOM_BITS $headroom_bits

/* An initialiser for an array, lowest band first. */
#define ${NAME}_CENTERS_HZ $centers_hz

#ifdef __cplusplus
extern "C" {
#endif

/* One channel's state. All zeros is at rest. Change it only through the functions below. */
typedef struct ${name}_state {
$members
} ${name}_state;

/* Puts the bank at rest. */
void ${name}_reset(${name}_state *state);

/* Reads `frames` Q31 samples, and writes ${NAME}_BAND_COUNT values for each, one frame after
 * another. The arrays must not overlap. Any division into blocks gives the same values. */
void ${name}_split(${name}_state *state, const int32_t *input, int32_t *bands, size_t frames);

#ifdef __cplusplus
}
#endif

#endif
""")

_SOURCE = Template("""\
/* A filter bank in $bits-bit integers, exported by rtbank. It calls no library.
 *
 * Signals and coefficients are words, and their products are added in wide sums. A state is such a
 * sum, and its word is its upper bits. A *_SHIFT is the number of bits below those, chosen so that
 * no words at all can overflow a sum. */
$include

typedef $word word;
typedef $wide wide;

$constants

#define STEP(shift) ((wide)1 << (shift))
#define RANGE(shift) STEP(WORD_BITS - 1 + (shift))

/* Holds a sum to what a word can stand for. Scaling leaves room, so this is a last resort. */
#define SATURATE(sum, shift) \\
    do { \\
        if (((u$wide)(sum) + (u$wide)RANGE(shift)) >> (WORD_BITS + (shift))) \\
            (sum) = (sum) < 0 ? -RANGE(shift) : RANGE(shift) - 1; \\
    } while (0)

/* The word of a saturated sum. It is the nearest one if the sum began at HALF. */
#define TO_WORD(sum, shift) as_signed((u$word)((u$wide)(sum) >> (shift)))
#define HALF(shift) (STEP(shift) >> 1)

/* The state whose word has the other sign. */
#define MIRRORED(sum, shift) (STEP(shift) - 1 - (sum))

#define TO_SAMPLE(value) ((int32_t)(value) * ((int32_t)1 << (32 - WORD_BITS)))

$types

$tables

/* C leaves a plain cast to the compiler, as it does the shifting of negative numbers. */
static inline word as_signed(u$word bits)
{
    return (word)(bits <= $word_max ? (word)bits : -(word)(u$word)~bits - 1);
}

static word from_sample(int32_t sample)
{
    const int64_t sum = sample + ((int64_t)1 << INPUT_SHIFT >> 1);
    wide value = (wide)(sum < 0 ? ~(~sum >> INPUT_SHIFT) : sum >> INPUT_SHIFT);

    SATURATE(value, 0);
    return (word)value;
}

static void advance(${name}_state *state, word x, int32_t *bands)
{
$step
}

void ${name}_reset(${name}_state *state)
{
    volatile ${name}_state *cleared = state; /* or the compiler would call memset */
    size_t i;

$clearing
}

void ${name}_split(${name}_state *state, const int32_t *input, int32_t *bands, size_t frames)
{
    for (; frames > 0; frames--, bands += BANDS)
        advance(state, from_sample(*input++), bands);
}
""")


def texts(design: Contract, bank: FixedBank, prefix: str, header_name: str) -> tuple[str, str]:
    """The source and the header. Every public identifier starts with `prefix`."""
    program, bits, headroom = bank.program(), bank.arithmetic.bits, bank.output_headroom_bits
    types = {
        "word": f"int{bank.arithmetic.sum_bits // 2}_t",
        "wide": f"int{bank.arithmetic.sum_bits}_t",
    }
    shared = {"name": prefix, "NAME": prefix.upper(), "bits": bits, **types}
    description = {"family": design.family, "spec": dict(design.spec)}
    header = _HEADER.substitute(
        shared,
        description="\n".join(c_header.comment_lines(description)),
        sample_rate=design.sample_rate,
        band_count=design.band_count,
        output_scale=f"{Decimal(2.0 ** (headroom + 1 - SAMPLE_BITS)):e}",  # every digit: exact
        headroom_bits=f"({headroom})" if headroom < 0 else headroom,
        centers_hz=_continued(c_header.initializer(design.centers_hz.round(3))),
        members="\n".join(
            f"    {types[kind]} {name}[{length}];" for name, (kind, length) in program.state.items()
        ),
    )
    constants = {
        "BANDS": design.band_count,
        "WORD_BITS": bits,
        "INPUT_SHIFT": SAMPLE_BITS - bits + bank.input_headroom_bits,
        **program.constants,
    }
    # An #include has no escapes. Where it cannot name the header, the source repeats it.
    is_plain = re.fullmatch(r"[A-Za-z0-9_ .+-]+", header_name)
    source = _SOURCE.substitute(
        shared,
        include=f'#include "{header_name}"' if is_plain else header.rstrip(),
        constants="\n".join(f"#define {name} {value}" for name, value in constants.items()),
        word_max=types["word"].upper().replace("_T", "_MAX"),
        types=program.types,
        tables="\n\n".join(
            f"static const {table.declaration} = {c_header.initializer(table.rows)};"
            for table in program.tables
        ),
        step=textwrap.indent(program.step, "    "),
        clearing="\n".join(
            f"    for (i = 0; i < {length}; i++)\n        cleared->{name}[i] = 0;"
            for name, (_, length) in program.state.items()
        ),
    )
    return source, header


def _continued(lines: str) -> str:
    return lines.replace("\n", " \\\n")
