"""The charges and Lennard-Jones parameters of a System, as arrays."""

from dataclasses import dataclass

import numpy as np
import openmm
from numpy.typing import NDArray

from mdfund.base.errors import InputError
from mdfund.base.units import Array

COULOMB = 138.93545764438198  # kJ/mol nm/e², as in OpenMM


@dataclass(frozen=True)
class Pairs:
    """What a `NonbondedForce` holds, in e, nm and kJ/mol. Atoms combine by the Lorentz-Berthelot rule."""

    charges: Array
    sigma: Array
    epsilon: Array
    excluded: NDArray[np.intp]
    """The pairs that are left out of the sum: those up to three bonds apart."""
    exceptions: Array
    """For each of those the charge product, σ and ε that it has instead, which are not zero for 1-4 pairs."""

    @classmethod
    def of(cls, force: openmm.NonbondedForce) -> "Pairs":
        if force.getNumGlobalParameters():
            raise InputError(
                "the charges or radii depend on a parameter; use a model in which they are fixed"
            )
        atoms = [force.getParticleParameters(i) for i in range(force.getNumParticles())]
        rows = [force.getExceptionParameters(i) for i in range(force.getNumExceptions())]
        charges, sigma, epsilon = np.array([[value._value for value in atom] for atom in atoms]).T.copy()
        excluded = np.array([row[:2] for row in rows], np.intp).reshape(-1, 2)
        exceptions = np.array([[value._value for value in row[2:]] for row in rows]).reshape(-1, 3)
        return cls(charges, sigma, epsilon, excluded, exceptions)

    def partners(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return (starts, partners): atom i skips `partners[starts[i]:starts[i + 1]]`, sorted and with i."""
        own = np.arange(len(self.charges))
        both = np.vstack([self.excluded, self.excluded[:, ::-1], np.column_stack([own, own])])
        both = both[np.lexsort(both.T[::-1])]
        return np.searchsorted(both[:, 0], np.arange(len(own) + 1)), both[:, 1].copy()
