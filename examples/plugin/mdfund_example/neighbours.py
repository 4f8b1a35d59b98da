"""A collective variable."""

import openmm
from pydantic import Field

from mdfund.contracts import Model, Selection, Variable
from mdfund.units import Length


class Neighbours(Variable):
    """The number of neighbours of one atom, counted smoothly so that it has a gradient.

        n = Σ_j 1 / (1 + (r_j/radius)⁶)

    It is a pure number, so it declares no `unit`.
    """

    name = "neighbours"
    title = "the number of neighbours"

    atom: int = Field(ge=0)
    """The index of the atom at the centre."""
    among: Selection = "all"
    """The atoms that count."""
    radius: Length = Field(0.35, gt=0)
    """The distance at which an atom counts one half."""

    def make_force(self, model: Model) -> openmm.Force:
        force = openmm.CustomBondForce(f"1/(1 + (r/{self.radius})^6)")
        for other in model.select(self.among):
            if other != self.atom:
                force.addBond(self.atom, other)
        force.setUsesPeriodicBoundaryConditions(model.box is not None)
        return force
