"""Second-order sections in integers.

A direct form needs twice the bits of a low band's frequency in its coefficients, and amplifies its
own rounding. So each section is two integrators in a ring, as in a state-variable filter:

    y       = w0 x + w1 first + w2 second
    first  += gain x - damping first - feedback second
    second += coupling first

Then a2 is 1 - damping, and 1 + a1 + a2 is feedback times coupling, which covers all stable poles.
Poles nearer to Nyquist than to 0 Hz run as their mirror images, and change sign with every sample.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from rtbank_designs.families.sections import cascades
from rtbank_designs.fixed import scaling
from rtbank_designs.fixed.arithmetic import Arithmetic, Words
from rtbank_designs.fixed.bank import FixedBank, Program, Table
from rtbank_designs.support.arrays import Integers, Reals

_TYPES = """\
/* Two integrators in a ring. The output is a weighted sum of the input and both. */
typedef struct {
    word input_weight, first_weight, second_weight;
    word gain, minus_damping, minus_feedback, coupling, mirrored;
} section;"""

_STEP = """\
size_t band, i = 0;

for (band = 0; band < BANDS; band++) {
    word signal = x;

    for (; i < band_ends[band]; i++) {
        const section *s = &sections[i];
        wide first = state->first[i], second = state->second[i], sum = HALF(WEIGHT_SHIFT);
        const word first_word = TO_WORD(first, LOOP_SHIFT);
        const word second_word = TO_WORD(second, LOOP_SHIFT);

        sum += (wide)s->input_weight * signal;
        sum += (wide)s->first_weight * first_word;
        sum += (wide)s->second_weight * second_word;
        SATURATE(sum, WEIGHT_SHIFT);
        first += (wide)s->gain * signal;
        first += (wide)s->minus_damping * first_word;
        first += (wide)s->minus_feedback * second_word;
        signal = TO_WORD(sum, WEIGHT_SHIFT);
        if (s->mirrored) { /* poles nearer to Nyquist than to 0 Hz run as mirror images */
            first = MIRRORED(first, LOOP_SHIFT);
            second = MIRRORED(second, LOOP_SHIFT);
        }
        SATURATE(first, LOOP_SHIFT);
        second += (wide)s->coupling * TO_WORD(first, LOOP_SHIFT);
        SATURATE(second, LOOP_SHIFT);
        state->first[i] = first;
        state->second[i] = second;
    }
    bands[band] = TO_SAMPLE(signal);
}"""


class FixedSections(FixedBank):
    """Bands of SciPy's rows, shape (bands, sections, 6), in integers."""

    def __init__(self, sos: Reals, arithmetic: Arithmetic) -> None:
        self.arithmetic, self.band_count, self.input_headroom_bits = arithmetic, len(sos), 0
        bands = [cascades.trimmed(rows) for rows in sos]
        self._ends = np.cumsum([len(rows) for rows in bands])
        self._signs, numerators, damping, stiffness = _folded(np.vstack(bands))
        inputs, firsts, seconds, outputs = np.vstack([_headroom_bits(rows) for rows in bands]).T
        self.output_headroom_bits = int(outputs[self._ends - 1].max())
        outputs[self._ends - 1] = self.output_headroom_bits

        # Scales are powers of two, so the gain and the coupling are exact.
        gain, coupling = np.ldexp(1.0, [inputs - firsts, firsts - seconds])
        loops = np.c_[gain, -damping, -stiffness / coupling, coupling]
        self._loop_shift = arithmetic.shift_for(loops[:, :3], loops[:, 3:], onto_state=True)
        self._loops = arithmetic.coefficients(loops, self._loop_shift)
        # Weights for the poles as rounded, so that the zeros stay where they belong.
        _, self._damping, feedback, coupling = np.ldexp(np.abs(self._loops.T), -self._loop_shift)
        self._stiffness = feedback * coupling
        weights = _weights(numerators, self._damping, self._stiffness)
        weights = np.ldexp(weights, np.c_[inputs, firsts, seconds] - outputs[:, None])
        self._weight_shift = arithmetic.shift_for(weights)
        self._weights = arithmetic.coefficients(weights, self._weight_shift)

    @property
    def stable(self) -> bool:
        damping, stiffness = self._damping, self._stiffness
        return bool(np.all((damping > 0) & (stiffness > 0) & (stiffness < 4 - 2 * damping)))

    def program(self) -> Program:
        count = len(self._signs)
        sections = np.c_[self._weights, self._loops, self._signs < 0]
        return Program(
            state={"first": ("wide", count), "second": ("wide", count)},
            constants={
                "SECTIONS": count,
                "LOOP_SHIFT": self._loop_shift,
                "WEIGHT_SHIFT": self._weight_shift,
            },
            types=_TYPES,
            tables=[
                Table("section sections[SECTIONS]", sections),
                Table("uint32_t band_ends[BANDS]", self._ends),
            ],
            step=_STEP,
        )

    def run(self, pieces: Iterator[Words]) -> Iterator[Words]:
        # All sections advance in one array operation, each a sample behind the one that feeds it.
        # So they are laid out by depth, and shorter bands end in sections that only pass words on.
        lengths, dtype = np.diff(self._ends, prepend=0), self.arithmetic.dtype
        bands, depth = self.band_count, int(lengths.max())
        places = np.concatenate([band + bands * np.arange(n) for band, n in enumerate(lengths)])
        count = bands * depth
        factors = np.zeros((2, 3, count), dtype)
        factors[0, 0] = 1 << self._weight_shift
        factors[:, :, places] = self._weights.T, self._loops[:, :3].T
        couplings, signs = np.zeros(count, dtype), np.ones((3, count), dtype)
        couplings[places], signs[1:, places] = self._loops[:, 3], self._signs
        offsets = self.arithmetic.mirror_offsets(signs, self._loop_shift)
        offsets[0] = self.arithmetic.half(self._weight_shift)
        cut_both = self.arithmetic.cutting([[self._weight_shift], [self._loop_shift]], (2, count))
        cut_second = self.arithmetic.cutting(self._loop_shift, (count,))

        # The rows of each are the signal, the first state and the second. Views are made once.
        words, sums, results = np.zeros((3, 3, count), dtype)
        output, output_and_first, second = sums[0], sums[:2], sums[2]
        entering, passed_on, state_words = words[0, :bands], words[0, bands:], words[1:]
        passing, leaving = results[0, :-bands], results[0, -bands:]
        both_results, state_results = results[:2], results[1:]
        first_word, second_word = state_results
        late = depth - 1
        for piece in chain(pieces, [np.zeros(late, dtype)]):
            frames, skipped = np.empty((len(piece), bands), dtype), late
            for frame, x in enumerate(piece.tolist()):
                entering.fill(x)
                output.fill(0)
                output_and_first += np.einsum("swn,wn->sn", factors, words)
                sums *= signs
                sums += offsets
                cut_both(output_and_first, both_results)
                second += couplings * first_word
                cut_second(second, second_word)
                frames[frame], passed_on[...], state_words[...] = leaving, passing, state_results
                if late:  # sections that the signal has not reached stay at rest
                    sums[:, -late * bands :] = 0
                    late -= 1
            yield frames[skipped:]


def _folded(rows: Reals) -> tuple[Integers, Reals, Reals, Reals]:
    """Each row's sign, and its mirror image if that is -1: numerator, 1 - a2 and 1 + a1 + a2."""
    b0, b1, b2, _, a1, a2 = rows.T
    signs = np.where(a1 > 0, -1, 1)
    return signs, np.c_[b0, signs * b1, b2], 1 - a2, 1 - np.abs(a1) + a2


def _weights(numerators: Reals, damping: Reals, stiffness: Reals) -> Reals:
    """Of the input and both states, where the gain and the coupling are 1."""
    b0, b1, b2 = numerators.T
    return np.asarray(np.c_[b0, b0 * (1 - damping) - b2, b0 + b1 + b2 - b0 * stiffness])


def _headroom_bits(rows: Reals) -> Integers:
    """For each section of a band: what its input, its two states and its output need."""
    signs, numerators, damping, stiffness = _folded(rows)
    weights = _weights(numerators, damping, stiffness)
    # Each signal as a row of weights on all the states and the band's input.
    *states, signal = np.eye(2 * len(rows) + 1)
    steps, outputs = [], []
    for i, (first, second) in enumerate(zip(states[::2], states[1::2], strict=True)):
        following = (1 - damping[i]) * first - stiffness[i] * second + signal
        steps += [signs[i] * following, signs[i] * (second + following)]
        outputs.append(signal := weights[i] @ [signal, first, second])
    state_sums, output_sums = scaling.absolute_sums(np.array(steps), np.array(outputs))

    # A node gets more than it needs where a coefficient would otherwise be large, because all
    # coefficients share a binary point.
    needs = scaling.headroom_bits(np.c_[state_sums.reshape(-1, 2), output_sums]).tolist()
    chosen, entering = [], 0
    for (first_bits, second_bits, output_bits), row in zip(needs, weights, strict=True):
        first_bits = max(first_bits, entering)
        scales = [entering, first_bits, max(second_bits, first_bits)]
        output_bits = max(output_bits, int(np.frexp(np.ldexp(np.abs(row), scales).sum() / 4)[1]))
        chosen.append([*scales, entering := output_bits])
    return np.array(chosen)
