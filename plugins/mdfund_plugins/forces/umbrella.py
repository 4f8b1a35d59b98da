import math
import re
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import openmm
from pydantic import BeforeValidator, Field, ValidationInfo, field_serializer, model_validator

from mdfund.contracts import STAGE_FRACTION, UNWRAPPED, Choice, Force, InputError, Model, Variable
from mdfund.model import energy_context, with_only
from mdfund.units import Array
from mdfund_plugins.forces.base.flags import flagged
from mdfund_plugins.variables.quantities import Quantities

_TORSION = re.compile(r"CustomTorsionForce|dihedral\s*\(|atan2\s*\(")  # in a force's XML


def _quantities(info: ValidationInfo) -> Quantities:
    if "coordinate" not in info.data:
        raise InputError("needs a sound coordinate")  # whose own error comes first
    return Quantities(info.data["coordinate"])


Centre = Annotated[float, BeforeValidator(lambda given, info: _quantities(info).dimension.read(given))]
SpringConstant = Annotated[
    float, Field(gt=0), BeforeValidator(lambda given, info: _quantities(info).force_constant.read(given))
]
"""These two are the types of fields in the units of a field `coordinate`, which must come before them."""


class Umbrella(Force):
    """A spring that holds a collective variable q near a chosen value.

        U = k (q − centre)²

    There is no factor ½. For a periodic variable the difference is taken the short way round, and so is the
    pull. Barostats move what the spring joins as one molecule. A fixed direction exerts a torque, so with one
    do not remove the rotation. A variable that depends on which periodic image a molecule is in cannot go
    with a barostat or a GPU.
    """

    name = "umbrella"
    title = "an umbrella potential"
    always_stated = ("k",)
    example: ClassVar[dict[str, Any]] = {"coordinate": {"between": [0, 30], "towards": 9}, "centre": "0.1 nm"}
    reference = "Torrie and Valleau, J. Comput. Phys. 23, 187 (1977)"

    coordinate: Annotated[Variable, Choice("distance")]
    """Any variable, such as { type = "dihedral", atoms = [4, 6, 8, 14] }. The key may also be `variable`."""
    centre: Centre
    """Where the spring is at rest, in the variable's unit: "0.5 nm", "60 deg", or a plain number."""
    k: SpringConstant = 1000.0
    """Force constant, in kJ/mol over the square of that unit."""
    pull: bool = False
    """Whether the centre moves there during the stage, at constant speed from where q is at first."""

    @model_validator(mode="before")
    @classmethod
    def _accept_variable(cls, given: dict[str, Any]) -> dict[str, Any]:
        if "variable" in given and "coordinate" in given:
            raise InputError("variable and coordinate are the same key; leave one out")
        return {"coordinate" if key == "variable" else key: value for key, value in given.items()}

    @model_validator(mode="after")
    def _check_centre(self) -> Self:
        """Degrees that are given as a plain number would pass for radians."""
        period, highest = self.coordinate.period, self.coordinate.bounds()[1]
        if self.centre > highest + 1e-9 or (period and abs(self.centre) > 2 * period):
            raise InputError(
                f"centre: {self.centre:g} {self.coordinate.unit} is far beyond this variable; check its unit"
            )
        return self

    @field_serializer("centre")
    def _write_centre(self, centre: float) -> Any:
        return Quantities(self.coordinate).dimension.write(centre)

    @field_serializer("k")
    def _write_k(self, k: float) -> Any:
        return Quantities(self.coordinate).force_constant.write(k)

    def methods_details(self) -> list[str]:
        return [*super().methods_details(), "energy kΔ² without a factor ½"]

    def ramps(self) -> bool:
        return self.pull

    def apply(self, model: Model) -> Model:
        model = self._gather(model)
        start = self.coordinate.value(model)
        if not math.isfinite(start):
            raise InputError("the variable has no value at the start, as when its atoms are in line")
        force = self.coordinate.make_bias(model, self._energy(start))
        if self.coordinate.period is None and _TORSION.search(openmm.XmlSerializer.serialize(force)):
            raise InputError(
                "the variable is made of a torsion, and may be periodic; give it a period, such as "
                "period = 2 * math.pi, or period = 0 if it has none"
            )
        if self.pull:
            force.addGlobalParameter(STAGE_FRACTION, 0.0)
        force.setName(Umbrella.name)  # a subclass too must find the earlier ones
        system = model.copy_system()
        system.addForce(force)
        model = model.replace(system=system)
        if isinstance(force, openmm.CustomCVForce) and self._depends_on_images(model):
            flagged(UNWRAPPED, force)
        return model

    def _energy(self, start: float) -> str:
        centre, period = str(self.centre), self.coordinate.period
        if self.pull:
            way = Quantities(self.coordinate).shortest(self.centre - start)
            centre = f"{start} + ({way})*{STAGE_FRACTION}"
        turns = f" - {period}*floor((q - centre)/{period} + 0.5)" if period else ""
        return f"{self.k}*(q - centre{turns})^2; centre = {centre}"

    def _gather(self, model: Model) -> Model:
        """OpenMM takes the centre of a group from its positions as they are, without regard to images."""
        gathered = self.coordinate.gather(model)
        if not np.array_equal(gathered.xyz, model.xyz) and self._changes(model, gathered.xyz):
            raise InputError(
                "its selections share molecules with those of an earlier umbrella, which needs them in other "
                "periodic images; select the same groups in both, or groups without a molecule in common"
            )
        return gathered

    def _depends_on_images(self, model: Model) -> bool:
        """Move the molecules by whole box vectors, as a GPU or a barostat may."""
        if model.box is None:
            return False
        xyz, rng = model.xyz, np.random.default_rng(1)
        for molecule in model.molecules:
            xyz[molecule] += rng.integers(1, 20, 3) @ model.box._value
        return self._changes(model, xyz)

    def _changes(self, model: Model, xyz: Array) -> bool:
        """Tell whether the model's umbrellas have another energy at these positions."""
        springs = [force for force in model.system.getForces() if force.getName() == Umbrella.name]
        system = with_only(model.system, map(openmm.XmlSerializer.clone, springs))
        states = [energy_context(system, each).getState(energy=True) for each in (model.xyz, xyz)]
        before, after = (state.getPotentialEnergy()._value for state in states)
        return not math.isclose(before, after, rel_tol=1e-6, abs_tol=1e-6)
