"""Molecules as wholes: what the molecular pressure counts, and what a barostat moves."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mdfund.base.units import Array


class Molecules:
    """The centres of mass of molecules. They must be whole, as they are in an OpenMM Context.

    `into_box` moves only those whose atoms are all `wrappable`.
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

    def means(self, per_atom: Array) -> Array:
        """Return the mass-weighted mean of a position or velocity over each molecule."""
        return np.asarray(self._mean @ per_atom)

    def centres(self, per_atom: Array) -> Array:
        """Return that mean for each atom."""
        return np.take(self.means(per_atom), self.of_atom, axis=0)

    def shifted(self, per_atom: Array, per_molecule: Array) -> Array:
        """Return positions or velocities with a vector added to those of each molecule."""
        result = np.take(per_molecule, self.of_atom, axis=0)
        result += per_atom
        return result

    def into_box(self, centres: Array, box: Array) -> Array:
        """Return the lattice vector that takes each molecule into the box, or zero if it may not go."""
        if self._wraps is None:
            return np.zeros_like(centres)
        return np.asarray(-(self._wraps * np.floor(centres @ np.linalg.inv(box))) @ box)

    def kinetic_energy(self, velocities: Array) -> float:
        """Return the kinetic energy of the centres of mass."""
        return float((self.masses @ np.square(self.means(velocities))).sum() / 2)
