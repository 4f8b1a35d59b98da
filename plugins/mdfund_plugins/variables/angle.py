import math
from itertools import combinations, pairwise

import numpy as np
import openmm

from mdfund.contracts import InputError, Model, Selection, Variable
from mdfund.units import Array
from mdfund_plugins.variables.base import GroupVariable
from mdfund_plugins.variables.distance import Distance
from mdfund_plugins.variables.groups import Groups, select_each


class ChainVariable(GroupVariable):
    """An angle that is made by the vectors from each centre of mass to the next."""

    unit = "rad"

    atoms: tuple[Selection, ...]

    def groups(self, model: Model) -> Groups:
        atoms = select_each("atoms", model, self.atoms)
        if any(np.array_equal(one, other) for one, other in combinations(atoms, 2)):
            raise InputError("atoms: two of the selections are the same atoms, so they make no angle")
        return Groups(model, atoms)

    def separations(self, model: Model) -> dict[str, Variable]:
        if self.groups(model).box is None:
            return {}
        return {f"apart{n}": Distance(between=ends) for n, ends in enumerate(pairwise(self.atoms), 1)}

    def _arms(self, groups: Groups, xyz: Array, box: Array | None) -> Array:
        return groups.nearest(np.diff(groups.centres(xyz, box), axis=0), box)


class Angle(ChainVariable):
    """The angle between three atoms or centres of mass, at the second, in radians from 0 to π.

        θ = atan2(|a × b|, a·b),   a = r₁ − r₂,   b = r₃ − r₂

    Unless all atoms are in one molecule, a and b are minimum images. At exactly 0 and π the gradient has no
    direction, and a bias exerts no force. The distribution has the Jacobian sin θ, so a free energy rises
    without bound at both ends. Where two centres coincide the value is NaN.
    """

    name = "angle"
    title = "the angle"

    atoms: tuple[Selection, Selection, Selection]
    """Three, each an atom's index or a selection."""

    def bounds(self) -> tuple[float, float]:
        return 0.0, math.pi

    def _force(self, groups: Groups, energy: str) -> openmm.Force:
        return groups.centroid_force(f"{energy}; q = angle(g1, g2, g3)")

    def _value(self, groups: Groups, xyz: Array, box: Array | None) -> float:
        first, second = self._arms(groups, xyz, box)
        if not (first.any() and second.any()):
            return math.nan
        return math.atan2(np.linalg.norm(np.cross(first, second)), -first @ second)
