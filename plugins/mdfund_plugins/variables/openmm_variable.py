import math
import re
import warnings
from typing import Annotated, Any, Self

import openmm
from pydantic import Field, model_validator

from mdfund.contracts import Model, Phrase, Variable
from mdfund_plugins.forces.openmm_force import ForceOrFile, force_in_words, force_or_file, fresh_copy

# Other variables declare these two in their class, but here they are settings.
warnings.filterwarnings("ignore", 'Field name "(unit|period)" in "OpenMMVariable" shadows')


def _is_bare_torsion(force: openmm.Force) -> bool:
    energy = force.getEnergyFunction().replace(" ", "") if hasattr(force, "getEnergyFunction") else ""
    if isinstance(force, openmm.CustomTorsionForce):
        return energy == "theta"
    return bool(re.fullmatch(r"dihedral\([\w,]+\)", energy))


class OpenMMVariable(Variable):
    """Any OpenMM force whose energy, as a number of kJ/mol, is the value. A script gives the force as it is.

    It is a pure number without a period unless these are given; only a force whose energy is just a torsion
    angle is known to be in radians, with the period 2π. Global parameters keep their defaults. The force sees
    the positions as they are, with each molecule whole, so between molecules it should be periodic.
    """

    name = "openmm"
    title = "the variable"

    force: ForceOrFile
    """The force, or a file that `openmm.XmlSerializer` has written of it."""
    unit: str = ""  # type: ignore[misc]
    """The unit that the value is in, such as "nm"."""
    period: Annotated[float, Field(ge=0)] | None = None  # type: ignore[misc]
    """The period, as a plain number in that unit; 0 says that a function of torsions has none."""

    @model_validator(mode="before")
    @classmethod
    def _recognise_torsion(cls, given: dict[str, Any]) -> dict[str, Any]:
        if "force" in given and _is_bare_torsion(fresh_copy(force_or_file(given["force"]))):
            return {"unit": "rad", "period": 2 * math.pi} | given
        return given

    @classmethod
    def wrap_object(cls, value: Any) -> Self | None:
        return cls(force=value) if isinstance(value, openmm.Force) else None

    def make_force(self, model: Model) -> openmm.Force:
        return fresh_copy(self.force)

    def methods_phrase(self, noun: str = "") -> Phrase:
        return Phrase(text=f"the value of {force_in_words(fresh_copy(self.force))}")
