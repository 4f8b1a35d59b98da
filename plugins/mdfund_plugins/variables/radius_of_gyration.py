import math

import numpy as np
import openmm

from mdfund.contracts import InputError, Model, Selection
from mdfund.units import Array
from mdfund_plugins.variables.base import GroupVariable
from mdfund_plugins.variables.groups import Groups, select_each


class RadiusOfGyration(GroupVariable):
    """The radius of gyration, weighted by mass, in nm.

        R_g = √(Σ m |r − r_G|² / Σ m),   about the centre of mass r_G

    Several molecules are taken in the images nearest to the first. Their centres must span under 0.4 of the
    box; if they spread to 0.45, the value is NaN.
    """

    name = "rg"
    title = "the radius of gyration"
    unit = "nm"
    reference = "Komeiji, section 12.6"

    atoms: Selection = "solute"
    """The atoms to measure."""

    def bounds(self) -> tuple[float, float]:
        return 0.0, math.inf

    def groups(self, model: Model) -> Groups:
        atoms = select_each("atoms", model, [self.atoms])
        if np.count_nonzero(model.weights[atoms[0]]) < 2:
            raise InputError("atoms: select two or more that have a mass")
        return Groups(model, atoms)

    def _force(self, groups: Groups, energy: str) -> openmm.Force:
        """OpenMM's RGForce knows no masses. About any one atom, R_g² = ⟨|r − r₀|²⟩ − |r_G − r₀|²."""
        atoms, weights = groups.each[0].atoms.tolist(), groups.each[0].weights.tolist()
        spread = openmm.CustomBondForce("weight*r^2")
        spread.addPerBondParameter("weight")
        for atom, weight in zip(atoms[1:], weights[1:], strict=True):
            spread.addBond(atoms[0], atom, [weight])
        offset = openmm.CustomCentroidBondForce(2, "(x2 - x1)^2 + (y2 - y1)^2 + (z2 - z1)^2")
        offset.addBond([offset.addGroup(atoms[:1], [1.0]), offset.addGroup(atoms, weights)])
        force = openmm.CustomCVForce(f"{energy}; q = sqrt(spread - offset)")
        force.addCollectiveVariable("spread", spread)
        force.addCollectiveVariable("offset", offset)
        return force

    def _value(self, groups: Groups, xyz: Array, box: Array | None) -> float:
        positions, weights = groups.positions(xyz, box), groups.each[0].weights
        return math.sqrt(weights @ np.square(positions - weights @ positions).sum(axis=1))
