"""The pairs of atoms that a System's bonded terms, constraints and virtual sites tie together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import openmm

from mdfund.base.units import Array, Indices
from mdfund.model.box import minimum_image
from mdfund.model.model import Model
from mdfund.model.system import forces_of, read_charges

_STIFF = 5e4  # kJ/mol/nm²; covalent bonds have 2e5 or more, restraints and beads far less
_NEAR = 0.3  # nm
# For each kind of force, OpenMM's word for a term, and where its atoms stand among the term's parameters.
_TERMS = {
    openmm.HarmonicAngleForce: ("Angle", slice(3)),
    openmm.PeriodicTorsionForce: ("Torsion", slice(4)),
    openmm.RBTorsionForce: ("Torsion", slice(4)),
    openmm.CMAPTorsionForce: ("Torsion", slice(1, 9)),
    openmm.CustomBondForce: ("Bond", slice(2)),
    openmm.CustomAngleForce: ("Angle", slice(3)),
    openmm.CustomTorsionForce: ("Torsion", slice(4)),
    openmm.CustomCompoundBondForce: ("Bond", 0),
}


@dataclass(frozen=True)
class Connections:
    """One row for each pair of atoms that follow one another in a term."""

    pairs: Indices
    lengths: Array
    """At rest, in nm; NaN where the term does not say."""
    is_stiff: np.typing.NDArray[np.bool]
    is_direct: np.typing.NDArray[np.bool]
    """Whether OpenMM takes the pair as it is, and not by its minimum image."""

    @classmethod
    def of(cls, model: Model) -> "Connections":
        rows = np.array(list(_rows(model)), float).reshape(-1, 5)
        return cls(rows[:, :2].astype(np.intp), rows[:, 2], rows[:, 3] > 0, rows[:, 4] > 0)

    @property
    def stiff(self) -> Indices:
        """The constraints and covalent bonds."""
        return self.pairs[self.is_stiff]

    @property
    def stiff_lengths(self) -> Array:
        return self.lengths[self.is_stiff]

    def to_keep_whole(self, xyz: Array, box: Array) -> Indices:
        """Return the pairs that must be each other's nearest images. A long restraint need not be."""
        apart = xyz[self.pairs[:, 1]] - xyz[self.pairs[:, 0]]
        direct, image = np.linalg.norm(apart, axis=1), np.linalg.norm(minimum_image(apart, box), axis=1)
        fits_better = abs(image - self.lengths) <= abs(direct - self.lengths) + 1e-9
        is_neighbour = np.where(
            np.isnan(self.lengths), image < _NEAR, fits_better & (image < self.lengths + _NEAR)
        )
        return np.asarray(self.pairs[self.is_direct & is_neighbour])


def _rows(model: Model) -> Iterator[tuple[int, int, float, bool, bool]]:
    system = model.system
    for index in range(system.getNumConstraints()):
        first, second, length = system.getConstraintParameters(index)
        yield first, second, length._value, True, True
    for index in filter(system.isVirtualSite, range(system.getNumParticles())):
        site = system.getVirtualSite(index)
        for parent in range(site.getNumParticles()):
            yield index, site.getParticle(parent), math.nan, False, not isinstance(site, openmm.SymmetrySite)
    exclusions = _has_direct_exclusions(system)
    for force in system.getForces():
        is_direct = not force.usesPeriodicBoundaryConditions()
        if isinstance(force, openmm.HarmonicBondForce):
            for first, second, length, k in map(force.getBondParameters, range(force.getNumBonds())):
                is_stiff = k._value > _STIFF
                yield first, second, length._value, is_stiff, is_direct or (exclusions and is_stiff)
        elif type(force) in _TERMS:
            word, atoms = _TERMS[type(force)]
            for term in map(
                getattr(force, f"get{word}Parameters"), range(getattr(force, f"getNum{word}s")())
            ):
                for first, second in pairwise(term[atoms]):
                    yield first, second, math.nan, False, is_direct


def _has_direct_exclusions(system: openmm.System) -> bool:
    """An Ewald sum takes bonded pairs out again, and by default not by their minimum images."""
    return any(
        force.getNonbondedMethod() in (force.Ewald, force.PME, force.LJPME)
        and not force.getExceptionsUsePeriodicBoundaryConditions()
        and read_charges(system).any()
        for force in forces_of(system, openmm.NonbondedForce)
    )
