from typing import Any, ClassVar

import openmm
from pydantic import Field

from mdfund.contracts import STAGE_FRACTION, Force, Model
from mdfund.model.coordinate import Coordinate, Gauge
from mdfund.units import Length, Stiffness

_ARM = 0.05  # nm


class Umbrella(Force):
    """A spring that holds a coordinate q, a distance or its projection on a line, near a chosen value.

        U = k (q − centre)²

    There is no factor ½. Barostats move what the spring joins as one molecule.
    """

    name = "umbrella"
    example: ClassVar[dict[str, Any]] = {"coordinate": {"between": [0, 30], "along": "x"}, "centre": "0.1 nm"}
    reference = "Torrie and Valleau, J. Comput. Phys. 23, 187 (1977)"

    coordinate: Coordinate
    """Such as { between = ["protein", "resname LIG"] }, with `along` or `towards` for a projection."""
    centre: Length
    """Where the spring is at rest."""
    k: Stiffness = Field(1000.0, gt=0)
    """Force constant."""
    pull: bool = False
    """Whether the centre moves there during the stage, at constant speed from where q is at first."""

    def ramps(self) -> bool:
        return self.pull

    def apply(self, model: Model) -> Model:
        gauge, centre = Gauge(self.coordinate, model), str(self.centre)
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


def _expression(gauge: Gauge) -> str:
    """Only distances know of periodic images in OpenMM, so a projection comes from the law of cosines."""
    if len(gauge.groups) == 3:
        return "(distance(g1, g2)^2 + line^2 - distance(g2, g3)^2)/(2*line); line = distance(g1, g3)"
    if gauge.direction is None:
        return "distance(g1, g2)"
    behind, ahead = (
        "pointdistance(x1 + ({}), y1 + ({}), z1 + ({}), x2, y2, z2)".format(*arm * gauge.direction)
        for arm in (-_ARM, _ARM)
    )
    return f"({behind}^2 - {ahead}^2)/{4 * _ARM}"
