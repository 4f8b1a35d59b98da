"""Molecules as wholes: what the molecular pressure counts, and what a barostat moves."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mdfund.base.units import Array


class Molecules:
    """The centres of mass of molecules. They must be whole, as they are in an OpenMM Context."""

    def __init__(self, members: Sequence[Sequence[int]], masses: Array) -> None:
        self.of_atom = np.empty(len(masses), int)
        for index, atoms in enumerate(members):
            self.of_atom[list(atoms)] = index
        self.masses = np.bincount(self.of_atom, masses)
        shares = masses / self.masses[self.of_atom]
        self._mean = sparse.csr_array((shares, (self.of_atom, np.arange(len(masses)))))

    def __len__(self) -> int:
        return len(self.masses)

    def centres(self, per_atom: Array) -> Array:
        """Return, for each atom, the mass-weighted mean of a position or velocity over its molecule."""
        return np.array((self._mean @ per_atom)[self.of_atom])

    def kinetic_energy(self, velocities: Array) -> float:
        """Return the kinetic energy of the centres of mass."""
        return float(self.masses @ np.square(self._mean @ velocities).sum(axis=1) / 2)
