"""Timing for figures that are not one pytest-benchmark case each."""

import time


def in_blocks(function, x, frames):
    """A call that feeds all of `x` to `function`, in blocks of this many frames."""
    blocks = [x[start : start + frames] for start in range(0, len(x), frames)]

    def feed():
        for block in blocks:
            function(block)

    return feed


def best_s(*calls, budget_s=0.3):
    """The fastest run of each call, taken in turns so that all meet the same load."""
    for call in calls:
        call()
    fastest, deadline, rounds = [float("inf")] * len(calls), time.perf_counter() + budget_s, 0
    while rounds < 5 or time.perf_counter() < deadline:
        for index, call in enumerate(calls):
            began = time.perf_counter()
            call()
            fastest[index] = min(fastest[index], time.perf_counter() - began)
        rounds += 1
    return fastest


def slowest_block_s(processor, blocks, passes):
    """The worst of each block's best time, which leaves out the machine's pauses."""
    fastest = [float("inf")] * len(blocks)
    for _ in range(passes):
        processor.reset()
        for index, block in enumerate(blocks):
            began = time.perf_counter()
            processor.process(block)
            fastest[index] = min(fastest[index], time.perf_counter() - began)
    return max(fastest)
