from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from mdfund.contracts import Force, InputError, Model, Selection
from mdfund.model import constraints, minimum_image
from mdfund.units import Length

_LONGEST_JUMP = 0.05  # nm


class DistanceConstraint(Force):
    """Holds the distance between any two atoms exactly, by SHAKE and RATTLE.

        |rᵢ − rⱼ| = d

    It takes one degree of freedom and leaves the energy as it is. The atoms are put at d at once, so d
    must be within 0.05 nm of their distance; bring them there with a `distance-restraint` first.
    """

    name = "distance-constraint"
    title = "a distance constraint"
    always_stated = ("atoms",)
    example: ClassVar[dict[str, Any]] = {"atoms": [0, 30]}
    reference = "Komeiji, sections 8.6 and 8.8"

    atoms: tuple[Selection, Selection]
    """The two atoms, each a selection of one atom or an index."""
    distance: Annotated[Length, Field(gt=0)] | None = None
    """The distance d; by default the one that they have when the constraint is applied."""

    def apply(self, model: Model) -> Model:
        pair = [atom for end in self.atoms for atom in model.select(end)]
        if len(set(pair)) != 2 or len(pair) != 2:
            raise InputError(f"the selections must name two atoms, but they name {len(set(pair))}")
        if not model.masses[pair].all():
            raise InputError("fixed atoms and virtual sites cannot be constrained; use a distance-restraint")
        if set(pair) in map(set, constraints(model.system)):
            raise InputError("this pair is constrained already; leave it out")

        # Constraints know no periodic images, so the second atom's molecule is brought next to the first.
        xyz, (first, second) = model.xyz, pair
        molecule = next(atoms for atoms in model.molecules if second in atoms)
        if model.box is not None and first not in molecule:
            apart = xyz[second] - xyz[first]
            xyz[molecule] += minimum_image(apart, model.box._value) - apart
        present = float(np.linalg.norm(xyz[second] - xyz[first]))
        if self.distance and abs(self.distance - present) > _LONGEST_JUMP:
            raise InputError(
                f"the atoms are {present:.3f} nm apart; bring them near {self.distance:g} nm with a "
                "distance-restraint in an earlier run"
            )
        system = model.copy_system()
        system.addConstraint(first, second, self.distance or present)
        return model.replace(system=system, positions=xyz)
