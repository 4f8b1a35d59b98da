"""Terms that OpenMM cannot express, computed on the CPU whatever the platform."""

import os
import sys
from abc import ABC, abstractmethod

import numpy as np
import openmm

from mdfund.units import Array


class Kernel(ABC):
    """A function of the positions. Keep only arrays and numbers in it: copying a System pickles it."""

    @abstractmethod
    def evaluate(self, xyz: Array, box: Array | None) -> tuple[float, Array]:
        """Return the energy in kJ/mol and the forces. On a GPU whole molecules may have been wrapped."""

    def force(self, periodic: bool) -> openmm.PythonForce:
        self._periodic = periodic
        made = openmm.PythonForce(self)
        made.setUsesPeriodicBoundaryConditions(periodic)
        return made

    def __call__(self, state: openmm.State) -> tuple[float, Array]:
        xyz = np.array(state.getPositions(asNumpy=True)._value)
        if not np.abs(xyz).max() < 1e9:  # a blow-up, which compiled code must not index with
            return np.nan, np.full_like(xyz, np.nan)
        # numba is slow to import, so that is left to the kernels that use it.
        numba, threads = sys.modules.get("numba"), os.environ.get("OPENMM_CPU_THREADS")
        if numba and threads:
            numba.set_num_threads(max(1, min(int(threads), numba.config.NUMBA_NUM_THREADS)))
        box = np.array(state.getPeriodicBoxVectors(asNumpy=True)._value) if self._periodic else None
        return self.evaluate(xyz, box)
