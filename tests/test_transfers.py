"""A whole stage makes few transfers on a GPU's code. The counts are exact, so limits can hold them."""

import shutil
import sys
from dataclasses import replace

import pytest

from benchmarks.transfers import count

# Blocking transfers and whole arrays per step, with a row and a frame every 500 steps.
LIMITS = {"chain+mc": (0.5, 0.12), "mtk": (0.5, 0.25), "c-rescale": (0.5, 0.25), "window": (0.2, 0.15)}


def test_stages_keep_to_their_limits_and_the_counts_repeat(opencl):
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("the counter needs Linux and a C compiler; install gcc")
    *costs, again = count([*LIMITS, "chain+mc"])
    for (name, (blocking, arrays)), cost in zip(LIMITS.items(), costs, strict=True):
        assert not isinstance(cost, str), cost
        # The lower limits show that the counter sees the steps, and the reordering of the atoms.
        assert 1 <= cost.evaluations < 1.2 and cost.kernels > 20, name
        assert 0 < cost.blocking <= blocking and 0 < cost.arrays <= arrays, name
    untimed = {"driver_ms": 0, "within_ms": 0, "between_ms": 0}
    assert replace(again, **untimed) == replace(costs[0], **untimed)
