from typing import Annotated, Any, ClassVar

import openmm
from pydantic import Field

from mdfund.contracts import STAGE_FRACTION, Choice, Force, Model, Variable
from mdfund.units import ForceConstant, Length
from mdfund_plugins.variables.distance import BoundDistance

_ARM = 0.05  # nm


class Umbrella(Force):
    """A spring that holds a coordinate q, a distance or its projection on a line, near a chosen value.

        U = k (q − centre)²

    There is no factor ½. Barostats move what the spring joins as one molecule. A fixed direction exerts
    a torque, so with one do not remove the rotation.
    """

    name = "umbrella"
    title = "an umbrella potential"
    always_stated = ("k",)
    example: ClassVar[dict[str, Any]] = {"coordinate": {"between": [0, 30], "towards": 9}, "centre": "0.1 nm"}
    reference = "Torrie and Valleau, J. Comput. Phys. 23, 187 (1977)"

    coordinate: Annotated[Variable, Choice("distance")]
    """Such as { between = ["protein", "resname LIG"] }, with `along` or `towards` for a projection."""
    centre: Length
    """Where the spring is at rest."""
    k: ForceConstant = Field(1000.0, gt=0)
    """Force constant."""
    pull: bool = False
    """Whether the centre moves there during the stage, at constant speed from where q is at first."""

    def details(self) -> list[str]:
        return [*super().details(), "energy kΔ² without a factor ½"]

    def ramps(self) -> bool:
        return self.pull

    def apply(self, model: Model) -> Model:
        gauge, centre = BoundDistance(self.coordinate, model), str(self.centre)
        if gauge.periodic and model.box is not None:
            # OpenMM takes the centre of a group from its positions as they are, without regard to images.
            model = model.replace(positions=gauge.gathered(model.xyz, model.box._value))
        if self.pull:
            start = self.coordinate.value(model)
            centre = f"{start} + ({self.centre - start})*{STAGE_FRACTION}"
        energy = f"{self.k}*(q - centre)^2; centre = {centre}; q = {_expression(gauge)}"
        force = openmm.CustomCentroidBondForce(len(gauge.groups), energy)
        force.setUsesPeriodicBoundaryConditions(gauge.periodic)
        for atoms, weights in zip(gauge.groups, gauge.weights, strict=True):
            force.addGroup(atoms.tolist(), weights.tolist())
        force.addBond(list(range(len(gauge.groups))))
        if self.pull:
            force.addGlobalParameter(STAGE_FRACTION, 0.0)
        force.setName(self.name)
        system = model.copy_system()
        system.addForce(force)
        return model.replace(system=system)


def _expression(gauge: BoundDistance) -> str:
    """Only distances know of periodic images in OpenMM, so a projection comes from two of them:

    |r + a n|² − |r − a n|² = 4a r·n, for a unit vector n and a short arm a.
    """
    if len(gauge.groups) == 3:
        unit = [f"({x}3 - {x}1)/sqrt((x3 - x1)^2 + (y3 - y1)^2 + (z3 - z1)^2)" for x in "xyz"]
    elif gauge.direction is not None:
        unit = list(map(str, gauge.direction))
    else:
        return "distance(g1, g2)"
    behind, ahead = (f"pointdistance(x1 {s} ax, y1 {s} ay, z1 {s} az, x2, y2, z2)" for s in "-+")
    arms = "; ".join(f"a{x} = {_ARM}*({along})" for x, along in zip("xyz", unit, strict=True))
    return f"({behind}^2 - {ahead}^2)/{4 * _ARM}; {arms}"
