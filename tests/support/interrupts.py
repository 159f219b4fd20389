"""Raises KeyboardInterrupt from a real signal, at random moments of a loop."""

import itertools
import random
import signal
import time
from contextlib import suppress


def interrupt(step, count):
    """Call `step(n)` in a loop and interrupt it `count` times, yielding after each."""
    moments, numbers = random.Random(count), itertools.count()
    for _ in range(3):  # compiles
        step(next(numbers))
    began_s = time.process_time()
    step(next(numbers))
    step_s = time.process_time() - began_s

    # A function of its own: from Python 3.12, an interrupt as a loop turns can skip its `try`.
    def run_until_interrupted(after_s):
        signal.setitimer(signal.ITIMER_REAL, after_s)
        # Python drops an exception that falls in a finaliser, so the loop must end anyway.
        while signal.getitimer(signal.ITIMER_REAL)[0]:
            step(next(numbers))
        time.sleep(0.01)

    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for done in range(count):
            with suppress(KeyboardInterrupt):
                run_until_interrupted(2e-5 + moments.uniform(0, 2 * step_s))
            yield done
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
