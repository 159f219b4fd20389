"""The processor's multiply-add peak on one core, measured."""

import functools

import numba
import numpy as np

from bench.timing import best_s
from rtbank_kernels.native.vector import fma, lane_count, lanes, load, registers, store

CHAINS = 12  # independent ones: more than latency times ports on any current processor
STEPS = 200_000


@numba.njit
def _spin(memory):
    factor, sums = load(memory, 0), registers(load(memory, 0), CHAINS)
    for chain in range(CHAINS):
        sums[chain] = load(memory, chain * lanes(memory))
    for _ in range(STEPS):
        for chain in range(CHAINS):
            sums[chain] = fma(factor, factor, sums[chain])
    for chain in range(CHAINS):
        store(memory, chain * lanes(memory), sums[chain])


@functools.cache
def multiply_adds_per_ns(dtype):
    memory = np.zeros(CHAINS * lane_count(dtype), dtype)
    return memory.size * STEPS / best_s(lambda: _spin(memory), budget_s=2)[0] / 1e9
