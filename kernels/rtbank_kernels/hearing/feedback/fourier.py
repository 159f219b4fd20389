"""A radix-2 FFT in Pease's constant geometry, whose every stage is one loop of vectors.

sink = fft(source), each float32 of (2, size): the real parts, then the imaginary ones
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import every_other, lanes, load, store


class _Arguments(NamedTuple):
    twiddles: Array
    reversed_order: Array
    buffers: Array


def build(size: int) -> Kernel:
    """For a power of two from 32 up. Its `frames` is ignored, and it may work in place."""
    stages, index = size.bit_length() - 1, np.arange(size)
    order = sum((index >> bit & 1) << (stages - 1 - bit) for bit in range(stages))
    powers = np.array([index[: size // 2] >> low << low for low in reversed(range(stages))])
    angles = -2 * np.pi * powers / size
    twiddles = memory.constant(np.stack([np.cos(angles), np.sin(angles)], axis=1), np.float32)
    buffers = memory.scratch((2, 2 * size), np.float32)
    arguments = _Arguments(twiddles, memory.constant(order, np.int32), buffers)
    return Kernel(_transform, arguments, np.float32, np.float32)


@inline
def _butterflies(old: Samples, twiddles: Samples, new: Samples, half: int) -> None:
    step, size = lanes(old), 2 * half
    for k in range(0, half, step):
        real = load(old, 2 * k), load(old, 2 * k + step)
        imag = load(old, size + 2 * k), load(old, size + 2 * k + step)
        even_real, odd_real = every_other(real[0], real[1], 0), every_other(real[0], real[1], 1)
        even_imag, odd_imag = every_other(imag[0], imag[1], 0), every_other(imag[0], imag[1], 1)
        cos, sin = load(twiddles, k), load(twiddles, half + k)
        turned_real, turned_imag = odd_real * cos - odd_imag * sin, odd_real * sin + odd_imag * cos
        store(new, k, even_real + turned_real)
        store(new, half + k, even_real - turned_real)
        store(new, size + k, even_imag + turned_imag)
        store(new, size + half + k, even_imag - turned_imag)


def _transform(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    twiddles, reversed_order, buffers = at[0]
    stages, size, old = len(twiddles), len(reversed_order), pointer_to(buffers, 0)
    for index in range(size):
        old[index] = source[reversed_order[index]]
        old[size + index] = source[size + reversed_order[index]]
    for stage in range(stages):
        new = sink if stage == stages - 1 else pointer_to(buffers, (stage + 1) % 2 * 2 * size)
        _butterflies(old, pointer_to(twiddles, stage * size), new, size // 2)
        old = new
    return size
