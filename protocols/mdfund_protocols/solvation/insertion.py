"""The energy of a solute with each molecule of a solvent, wherever it is put."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist
from scipy.special import erf, erfc

from mdfund.contracts import Model
from mdfund.model import COULOMB, Pairs
from mdfund.units import Array
from mdfund_plugins.forces.pair_sums.solute_pairs import pair_force, tail
from mdfund_protocols.solvation import kernels

_SPLIT = 3.0  # α times the cutoff, at which erfc is 2e-5
_SPACING = 0.3  # of the grid, in units of 1/α


@dataclass(frozen=True)
class Posed:
    """The solute in one conformation and orientation, about the origin, in one box."""

    xyz: Array
    box: Array
    potential: Array
    self_energy: float
    """Its Coulomb energy in the periodic box, less that in isolation."""


class InsertionEnergy:
    """Evaluates the pair energies of a solution whose last `count` atoms are the solute.

    They are those of Ewald's sum. The part in wave space is put on a grid once for each pose, and the solute
    is then moved by reading that grid at other places.
    """

    def __init__(self, solution: Model, count: int, by_residue: bool = False) -> None:
        force = pair_force(solution.system)
        pairs, first = Pairs.of(force), solution.system.getNumParticles() - count
        cutoff = force.getCutoffDistance()._value
        residues = [atom.residue for atom in solution.topology.atoms()]
        units = [[atom.index for atom in each.atoms()] for each in solution.topology.residues()]
        units = [each for each in (units if by_residue else solution.molecules) if each[0] < first]
        unit_of = np.empty(first, np.intp)
        for number, atoms in enumerate(units):
            unit_of[atoms] = number
        kinds = [
            (residues[each[0]].name, len({residues[i].index for i in each}), len(each)) for each in units
        ]
        distinct = list(dict.fromkeys(kinds))
        self.species = [_name(kind, distinct) for kind in distinct]
        self.species_of = np.array([distinct.index(kind) for kind in kinds])
        """For each molecule of the solvent."""

        everything = range(first + count)
        parts = everything, everything[:first], everything[first:]
        self.tail = float(np.dot([tail(force, pairs, each) for each in parts], [1, -1, -1]))
        """V times the Lennard-Jones energy of solute and solvent beyond the cutoff."""
        self._alpha, self._charges = _SPLIT / cutoff, pairs.charges[first:]
        self._polar = bool(self._charges.any() and pairs.charges[:first].any())
        self._terms = kernels.Interaction(
            np.add.outer(pairs.sigma[first:], pairs.sigma[:first]) ** 2 / 4,
            4 * np.sqrt(np.outer(pairs.epsilon[first:], pairs.epsilon[:first])),
            COULOMB * self._charges,
            pairs.charges[:first].copy(),
            unit_of,
            len(units),
            cutoff,
            force.getSwitchingDistance()._value if force.getUseSwitchingFunction() else cutoff,
            erfc(_SPLIT * np.arange(4098) / 4096),
        )

    def pose(self, xyz: Array, box: Array) -> Posed:
        """φ(r) = (4π/V) Σ exp(−G²/4α²)/G² S*(G) exp(iG·r), with S = Σ q exp(iG·r) over the solute."""
        if not self._polar:
            return Posed(xyz, box, np.empty((0, 0, 0)), 0.0)
        shape = [
            fft.next_fast_len(int(edge * self._alpha / _SPACING) + 1) for edge in np.linalg.norm(box, axis=1)
        ]
        numbers = [fft.fftfreq(n, 1 / n) for n in shape[:2]] + [fft.rfftfreq(shape[2], 1 / shape[2])]
        inverse, volume = np.linalg.inv(box), box.diagonal().prod()
        grids = np.ix_(*numbers)
        waves = 2 * np.pi * np.stack(np.broadcast_arrays(*grids), axis=-1) @ inverse.T
        squares = np.square(waves).sum(axis=-1)
        squares[0, 0, 0] = np.inf
        green = 4 * np.pi * COULOMB / volume * np.exp(-squares / (4 * self._alpha**2)) / squares
        x, y, z = (
            np.exp(-2j * np.pi * np.outer(f, n)) for f, n in zip((xyz @ inverse).T, numbers, strict=True)
        )
        structure = (self._charges[:, None, None] * x[:, :, None] * y[:, None]).transpose(1, 2, 0) @ z
        # Dividing by the transform of the spline makes it pass through the values at the grid points.
        sx, sy, sz = ((2 + np.cos(2 * np.pi * n / size)) / 3 for n, size in zip(grids, shape, strict=True))
        potential = fft.irfftn(green * structure / (sx * sy * sz), shape, norm="forward")

        periodic = (green * np.abs(structure) ** 2 * np.where(grids[2] > 0, 1, 0.5)).sum()
        r = cdist(xyz, xyz) + 1e-9
        isolated = COULOMB * self._charges @ (erf(self._alpha * r) / r) @ self._charges / 2
        return Posed(xyz, box, np.pad(potential, (1, 3), "wrap"), float(periodic - isolated))

    def energies(self, posed: Posed, solvent: Array, places: Array, limit: float = np.inf) -> Array:
        """Return an array of (place, Lennard-Jones or Coulomb, molecule), in kJ/mol and without the tail."""
        places, columns = np.ascontiguousarray(places, float), np.ascontiguousarray(solvent.T, float)
        xyz, box = np.ascontiguousarray(posed.xyz), np.ascontiguousarray(posed.box)
        return np.asarray(
            kernels.pair_energies(self._terms, xyz, places, columns, box, posed.potential, float(limit))
        )


def _name(kind: tuple[str, int, int], distinct: list[tuple[str, int, int]]) -> str:
    name, residues, atoms = kind
    alike = [each for each in distinct if each[0] == name]
    return name if len(alike) == 1 else f"{name} ({residues} residues, {atoms} atoms)"
