"""The process that is counted. It uses only names that every release of mdfund has."""

import ctypes
import json
import os
import pickle
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import mdtraj  # noqa: F401  (or the first frame would be charged for importing it)
import openmm

import mdfund
from benchmarks.transfers import cases

_COUNTERS = (
    "kernels",
    "sums",
    "downloads",
    "uploads",
    "arrays_down",
    "arrays_up",
    "evaluations",
    "driver_ns",
)
_INTEGRATORS = [
    each for each in vars(openmm).values() if isinstance(each, type) and issubclass(each, openmm.Integrator)
]


class Window:
    """Reads the counters when an integrator is about to go on from step `first`, and from step `last`."""

    def __init__(self, first: int, last: int, drop_kernels: bool) -> None:
        library = ctypes.CDLL(os.environ["LD_PRELOAD"])
        self._counters = (ctypes.c_int64 * len(_COUNTERS)).in_dll(library, "counters")
        self._dropping = ctypes.c_int.in_dll(library, "drop_kernels")
        self._dropping.value, self._drop_kernels = False, drop_kernels
        self._marks, self._readings = [first, last], []
        self._totals = Counter()

    def watching(self, step: Callable[[openmm.Integrator, int], None]) -> Callable[..., None]:
        def watched(integrator: openmm.Integrator, steps: int) -> None:
            if self._marks and self._totals["steps"] >= self._marks[0]:
                del self._marks[0]
                self._readings.append(self._read())
            self._totals.update(steps=steps, calls=1)
            if self._drop_kernels and not self._dropping.value:
                step(integrator, 1)  # leaves sensible energies and sums on the device
                self._dropping.value, steps = True, steps - 1
            began = self._host_ns()
            step(integrator, steps)
            self._totals["within_ns"] += self._host_ns() - began

        return watched

    def setting_up(self, make_context: Callable[..., None]) -> Callable[..., None]:
        def with_kernels(*arguments: object) -> None:
            self._dropping.value = False
            make_context(*arguments)

        return with_kernels

    def _host_ns(self) -> int:
        return time.perf_counter_ns() - self._counters[-1]

    def _read(self) -> dict[str, int]:
        counters = dict(zip(_COUNTERS, self._counters, strict=True))
        return counters | self._totals | {"between_ns": self._host_ns() - self._totals["within_ns"]}

    def per_step(self) -> dict[str, float]:
        before, after = self._readings
        steps = after.pop("steps") - before["steps"]
        means = {key: (after[key] - before[key]) / steps for key in after}
        for part in ("driver", "within", "between"):
            means[f"{part}_ms"] = means.pop(f"{part}_ns") / 1e6
        return means


def measure(case: object, model: mdfund.Model, steps: int, timed: bool) -> dict[str, float] | str:
    """Return the means per step, or why the case does not run on this model."""
    try:
        with tempfile.TemporaryDirectory() as folder, ExitStack() as patches:
            run, replicas = cases.runner(case, cases.ROW + steps + cases.LAST_STEPS, timed)
            window = Window(replicas * cases.ROW, replicas * (cases.ROW + steps), timed)
            for kind in _INTEGRATORS:
                if "step" in vars(kind) and kind.__module__ == openmm.Integrator.__module__:
                    patches.enter_context(mock.patch.object(kind, "step", window.watching(kind.step)))
            patches.enter_context(
                mock.patch.object(openmm.Context, "__init__", window.setting_up(openmm.Context.__init__))
            )
            run(model, Path(folder))
    except mdfund.Interrupted:
        raise
    except (mdfund.InputError, mdfund.RunError) as error:
        return str(error)
    return window.per_step()


if __name__ == "__main__":
    chosen, options = pickle.loads(Path("request.pickle").read_bytes())
    water = mdfund.systems.water_box(options.pop("waters"))
    Path("costs.json").write_text(json.dumps([measure(case, water, **options) for case in chosen]))
