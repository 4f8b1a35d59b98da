"""A force."""

import openmm
from pydantic import Field

from mdfund.contracts import Force, Model, Selection
from mdfund.units import ForceConstant, Length


class Tether(Force):
    """A slack rope between the centres of mass of two selections, which pulls only when it is taut.

        U = k max(0, r − length)²

    Each selection should lie within one molecule.
    """

    name = "tether"
    title = "a tether"

    ends: tuple[Selection, Selection] = ((0,), (1,))
    """The two ends, each a selection or an atom's index."""
    length: Length = Field(0.1, ge=0)
    """The distance up to which there is no force."""
    k: ForceConstant = Field(1000.0, gt=0)
    """Force constant."""

    def apply(self, model: Model) -> Model:
        # The fields are plain floats in OpenMM's units by now, however the user wrote them.
        force = openmm.CustomCentroidBondForce(2, f"{self.k}*max(0, distance(g1, g2) - {self.length})^2")
        for end in self.ends:
            force.addGroup(model.select(end))
        force.addBond([0, 1])
        force.setUsesPeriodicBoundaryConditions(model.box is not None)
        force.setName(self.name)  # its row in `mdfund energy`
        model.system.addForce(force)  # the model is a copy, made for this stage
        return model
