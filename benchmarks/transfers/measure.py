"""Runs cases on OpenCL in a child process, into which counter.c is preloaded.

The figures are those of the steady state. The child watches `Integrator.step`, and reads the counters just
before step 501 and again a whole number of rows later. So a figure has the steps, the rows and frames,
OpenMM's reordering of the atoms and all that the step loop does, but neither the set-up nor the first row.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cloudpickle

from mdfund.contracts import Stage

Case = str | Stage
"""The name of one of `cases.names()`, or any dynamic stage, whose duration and intervals are replaced."""

_HERE = Path(__file__).parent
# With one thread the sums have one order, so a barostat accepts the same moves each time.
_THREADS = ("POCL_MAX_PTHREAD_COUNT", "OPENMM_CPU_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")


@dataclass(frozen=True)
class Cost:
    """Means per step."""

    kernels: float
    sums: float
    """The kernels that reduce a CustomIntegrator's sum."""
    downloads: float
    """Blocking ones, as are the uploads."""
    uploads: float
    arrays_down: float
    """Transfers of over 8 kB, blocking or not."""
    arrays_up: float
    evaluations: float
    """Of the pair forces that use OpenMM's neighbour list."""
    calls: float
    """Of `Integrator.step`."""
    driver_ms: float
    """In the OpenCL driver, for transfers and waits. It says nothing about a GPU."""
    within_ms: float
    """Within `Integrator.step`, less the driver's time: OpenMM's work, which a GPU mostly overlaps."""
    between_ms: float
    """Between those calls, less the driver's time: rows, frames, checkpoints and pistons."""

    @property
    def blocking(self) -> float:
        return self.downloads + self.uploads

    @property
    def arrays(self) -> float:
        return self.arrays_down + self.arrays_up

    @property
    def host_ms(self) -> float:
        return self.within_ms + self.between_ms


def count(cases: Sequence[Case], steps: int = 500, python: str = sys.executable) -> list[Cost | str]:
    """Return each case's cost for 256 rigid waters with a row and a frame every 500 steps, or its error.

    The `steps` that are counted should be a multiple of 500. `python` may be that of another installation.
    """
    return _in_child(cases, python, waters=256, steps=steps, timed=False)


def host_time(cases: Sequence[Case], steps: int = 50_000, python: str = sys.executable) -> list[Cost | str]:
    """Return each case's cost for 24,000 atoms at its default intervals, or its error.

    All kernels after the first step are dropped, so the time that is left is the host's. The atoms then stand
    still and energies keep their last values, so a barostat accepts other moves than it would, and a count
    may differ a little from a real run's. 50,000 steps have one checkpoint.
    """
    return _in_child(cases, python, waters=8000, steps=steps, timed=True)


def _in_child(cases: Sequence[Case], python: str, **options: int) -> list[Cost | str]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        library = folder / "counter.so"
        subprocess.run(
            ["cc", "-O2", "-shared", "-fPIC", "-o", library, _HERE / "counter.c", "-ldl"], check=True
        )
        # The child must find these benchmarks, but not the mdfund that lies beside them.
        (folder / "benchmarks").symlink_to(_HERE.parent)
        (folder / "request.pickle").write_bytes(cloudpickle.dumps((list(cases), options)))
        environment = os.environ | dict.fromkeys(_THREADS, "1") | {"LD_PRELOAD": str(library)}
        command = [Path(python).absolute(), "-m", "benchmarks.transfers.child"]
        subprocess.run(command, cwd=folder, env=environment, check=True)
        found = json.loads((folder / "costs.json").read_text())
    return [each if isinstance(each, str) else Cost(**each) for each in found]
