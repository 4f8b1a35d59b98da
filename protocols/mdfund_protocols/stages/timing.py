"""Quick timings for a dry run."""

import time
from collections.abc import Callable

_SECONDS = 0.4


def seconds_per_call(work: Callable[[], object]) -> float:
    work()  # the first call builds neighbour lists and compiles kernels
    calls, began = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - began) < _SECONDS:
        work()
        calls += 1
    return elapsed / calls
