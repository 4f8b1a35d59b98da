from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
import openmm
from pydantic import Field

from mdfund.contracts import InputError, Model, Selection
from mdfund.model import minimum_image
from mdfund.units import Length
from mdfund_plugins.forces.base.restraint import Restraint
from mdfund_plugins.variables.groups import centre_weights, select_each


class DistanceRestraint(Restraint):
    """A harmonic spring between two atoms, or between the centres of mass of two selections.

        U = k (r − d)²

    There is no factor ½. In a periodic box r is the distance to the nearest image, and each selection
    should lie within one molecule. Barostats move what the spring joins as one molecule.
    """

    name = "distance-restraint"
    title = "a distance restraint"
    always_stated = ("atoms", "k")
    example: ClassVar[dict[str, Any]] = {"atoms": [0, 30]}
    reference = "Komeiji, section 8.8"

    atoms: tuple[Selection, Selection]
    """The two ends, each a selection or an atom's index."""
    distance: Annotated[Length, Field(ge=0)] | None = None
    """The rest length d; by default the distance when the force is applied."""

    def apply(self, model: Model) -> Model:
        force = self.make(partial(openmm.CustomCentroidBondForce, 2), "k*(distance(g1, g2) - d)^2")
        force.addPerBondParameter("d")
        force.setUsesPeriodicBoundaryConditions(model.box is not None)
        centres, masses = [], model.weights
        for atoms in select_each("atoms", model, self.atoms):
            weights = centre_weights(masses, atoms)
            force.addGroup(atoms.tolist(), weights.tolist())
            centres.append(weights @ model.xyz[atoms] / weights.sum())
        apart = centres[1] - centres[0]
        if not apart.any():
            raise InputError("the two ends are at the same place; select different atoms")
        if model.box is not None:
            apart = minimum_image(apart, model.box._value)
        force.addBond([0, 1], [float(np.linalg.norm(apart)) if self.distance is None else self.distance])
        system = model.copy_system()
        system.addForce(force)
        return model.replace(system=system)
