import math

import numpy as np
import openmm

from mdfund.contracts import Selection
from mdfund.units import Array
from mdfund_plugins.variables.angle import ChainVariable
from mdfund_plugins.variables.groups import Groups


class Dihedral(ChainVariable):
    """The dihedral angle of four atoms or centres of mass, in radians from −π to π, with the period 2π.

        φ = atan2(|b₂| b₁·(b₂ × b₃), (b₁ × b₂)·(b₂ × b₃)),   b_i = r_{i+1} − r_i

    The sign is IUPAC's: seen along b₂, φ is positive if the near bond must turn clockwise to cover the far
    one. Cis is 0. Unless all atoms are in one molecule, the b_i are minimum images. Where three successive
    centres are in line the value is NaN, and near there the force of a bias grows without bound; if no bonds
    keep them from it, restrain the two angles as well.
    """

    name = "dihedral"
    title = "the dihedral angle"
    period = 2 * math.pi

    atoms: tuple[Selection, Selection, Selection, Selection]
    """Four, each an atom's index or a selection."""

    def _force(self, groups: Groups, energy: str) -> openmm.Force:
        return groups.centroid_force(f"{energy}; q = dihedral(g1, g2, g3, g4)")

    def _value(self, groups: Groups, xyz: Array, box: Array | None) -> float:
        arms = self._arms(groups, xyz, box)
        near, far = np.cross(arms[:2], arms[1:])
        if not (near.any() and far.any()):
            return math.nan
        return math.atan2(np.linalg.norm(arms[1]) * arms[0] @ far, near @ far)
