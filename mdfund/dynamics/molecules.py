"""Molecules as wholes: what the molecular pressure counts, and what a barostat moves."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mdfund.base.units import Array


class Molecules:
    """The centres of mass of molecules. They must be whole, as they are in an OpenMM Context.

    `wrapped` moves only those whose atoms are all `wrappable`.
    """

    def __init__(
        self, members: Sequence[Sequence[int]], masses: Array, wrappable: NDArray[np.bool] | None = None
    ) -> None:
        self.of_atom = np.empty(len(masses), int)
        for index, atoms in enumerate(members):
            self.of_atom[list(atoms)] = index
        self.masses = np.bincount(self.of_atom, masses)
        shares = masses / self.masses[self.of_atom]
        self._mean = sparse.csr_array((shares, (self.of_atom, np.arange(len(masses)))))
        self._wraps = None if wrappable is None else np.bincount(self.of_atom, ~wrappable)[:, None] == 0

    def __len__(self) -> int:
        return len(self.masses)

    def centres(self, per_atom: Array) -> Array:
        """Return, for each atom, the mass-weighted mean of a position or velocity over its molecule."""
        return np.take(self._mean @ per_atom, self.of_atom, axis=0)

    def wrapped(self, positions: Array, box: Array) -> tuple[Array, Array]:
        """Return the positions with molecules in the box, and each atom's molecular centre."""
        centres = self._mean @ positions
        if self._wraps is not None:
            shifts = (self._wraps * np.floor(centres @ np.linalg.inv(box))) @ box
            positions, centres = positions - np.take(shifts, self.of_atom, axis=0), centres - shifts
        return positions, np.take(centres, self.of_atom, axis=0)

    def kinetic_energy(self, velocities: Array) -> float:
        """Return the kinetic energy of the centres of mass."""
        return float(self.masses @ np.square(self._mean @ velocities).sum(axis=1) / 2)
