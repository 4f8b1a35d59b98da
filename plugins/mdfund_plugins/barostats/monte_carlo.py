from typing import Annotated, Literal, Self

import openmm
from pydantic import Field, model_validator

from mdfund.contracts import Barostat, DynamicsSettings, InputError
from mdfund.units import Dimension

_FORMS = {
    "isotropic": openmm.MonteCarloBarostat,
    "anisotropic": openmm.MonteCarloAnisotropicBarostat,
    "membrane": openmm.MonteCarloMembraneBarostat,
}


class MonteCarlo(Barostat):
    """Random changes of the volume, accepted by the Metropolis rule; OpenMM's own barostat.

    Molecules are moved as rigid wholes, and the move is accepted with the probability

        min(1, exp[−(ΔU + P₀ΔV)/kT + N ln(V'/V)])

    for N molecules. It needs no virial, but it needs a thermostat, has no volume dynamics and conserves
    nothing. With an unshifted cutoff it feels the jump of the potential there.
    """

    name = "monte-carlo"
    title = "Monte Carlo"
    always_stated = ()
    ensemble = "isothermal-isobaric (NPT), with a canonical thermostat"
    reference = "Åqvist et al., Chem. Phys. Lett. 384, 288 (2004)"
    replaces = tuple(_FORMS.values())

    interval: int = Field(25, ge=1)
    """Steps between two attempts."""
    scaling: Literal["isotropic", "anisotropic", "membrane"] = "isotropic"
    """Scale all axes together; each on its own (for solids); or x with y, and z apart."""
    axes: str = Field("xyz", pattern="^(xy?z?|yz?|z)$")
    """The axes that change, unless scaling is isotropic. A membrane takes "xyz" or "xy"."""
    surface_tension: Annotated[float, Dimension("a surface tension", "bar nm")] = 0.0
    """Tension in the xy plane of a membrane."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.surface_tension and self.scaling != "membrane":
            raise InputError("a surface tension needs scaling = 'membrane'")
        if self.axes not in {"isotropic": ["xyz"], "membrane": ["xyz", "xy"]}.get(self.scaling, [self.axes]):
            raise InputError(
                f"{self.scaling} scaling cannot change just {self.axes}; use scaling = 'anisotropic'"
            )
        return self

    def period(self) -> int:
        return self.interval

    def check(self, method: DynamicsSettings) -> None:
        if not method.thermostat.holds_temperature:
            raise InputError("the Monte Carlo barostat samples at a set temperature; choose a thermostat")

    def is_canonical(self) -> bool:
        return not self.surface_tension

    def assumes_isotropy(self) -> bool:
        return "scaling" not in self.model_fields_set

    def install(self, system: openmm.System, method: DynamicsSettings, seed: int) -> None:
        pressure, temperature, form = method.pressure, method.temperature, _FORMS[self.scaling]
        if self.scaling == "anisotropic":
            barostat = form(openmm.Vec3(*[pressure] * 3), temperature, *(axis in self.axes for axis in "xyz"))
        elif self.scaling == "membrane":
            z_mode = form.ZFree if "z" in self.axes else form.ZFixed
            barostat = form(pressure, self.surface_tension, temperature, form.XYIsotropic, z_mode)
        else:
            barostat = form(pressure, temperature)
        barostat.setFrequency(self.interval)
        barostat.setRandomNumberSeed(seed)
        system.addForce(barostat)

    def set_temperature(self, context: openmm.Context, temperature: float) -> None:
        context.setParameter(_FORMS[self.scaling].Temperature(), temperature)
