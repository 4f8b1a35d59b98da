"""What restraints share: a force constant that can ramp during a stage."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field

from mdfund.contracts import STAGE_FRACTION, Force
from mdfund.units import ForceConstant


class Restraint(Force):
    k: ForceConstant = Field(418.4, ge=0)
    """Force constant; the default is 1 kcal/mol/Å²."""
    k_end: Annotated[ForceConstant, Field(ge=0)] | None = None
    """If given, the force constant goes linearly from k to this during the stage."""

    def methods_details(self) -> list[str]:
        return [*super().methods_details(), "energy kΔ² without a factor ½"]

    def ramps(self) -> bool:
        return self.k_end not in (None, self.k)

    def make(self, constructor: Callable[[str], Any], energy: str) -> Any:
        """Return one of OpenMM's custom forces, for an energy in which `k` is the force constant."""
        ramp = f"{self.k}*(1 - {STAGE_FRACTION}) + {self.k_end}*{STAGE_FRACTION}"
        force = constructor(f"{energy}; k = {ramp if self.ramps() else self.k}")
        if self.ramps():
            force.addGlobalParameter(STAGE_FRACTION, 0.0)
        force.setName(self.name)
        return force
