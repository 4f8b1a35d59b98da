"""Puts a scheme, a thermostat and a barostat together."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

import openmm
from pydantic import Field, model_validator

from mdfund.dynamics.freedom import degrees_of_freedom
from mdfund.dynamics.integrators import ComposedIntegrator, Integrator
from mdfund.dynamics.methods import Barostat, Scheme, Thermostat
from mdfund.dynamics.step import Bath, Step
from mdfund.errors import InputError
from mdfund.registry import Choice, build
from mdfund.settings import Settings
from mdfund.units import Pressure, QuantityLike, Temperature, Time


class Method(Settings):
    """The equations of motion and how they are integrated."""

    timestep: Time = Field(0.002, gt=0)
    """Length of one step."""
    temperature: Annotated[Temperature, Field(gt=0)] | None = None
    """Set point of the thermostat. A stage without one keeps that of the stages before it, or 300 K."""
    integrator: Annotated[Scheme, Choice()] = Field("velocity-verlet", validate_default=True)
    """The integration scheme."""
    thermostat: Annotated[Thermostat, Choice()] = Field("nose-hoover-chain", validate_default=True)
    """The thermostat, or "none" for constant energy."""
    barostat: Annotated[Barostat, Choice()] = Field("none", validate_default=True)
    """The barostat. It is "monte-carlo" if only a pressure is given."""
    pressure: Pressure | None = None
    """Set point of the barostat. It is 1 bar if only a barostat is given."""
    constraint_tolerance: float = Field(1e-6, gt=0, le=1e-3)
    """Relative error allowed in constrained distances."""

    @model_validator(mode="before")
    @classmethod
    def _pair_pressure_and_barostat(cls, settings: dict[str, Any]) -> dict[str, Any]:
        settings = dict(settings)
        if settings.get("barostat") is None:
            settings["barostat"] = "none" if settings.get("pressure") is None else "monte-carlo"
        if build("barostat", settings["barostat"]).holds_pressure and settings.get("pressure") is None:
            settings["pressure"] = "1 bar"
        if "thermostat" in settings and settings["thermostat"] is None:
            settings["thermostat"] = "none"
        return settings

    @model_validator(mode="after")
    def _check_pairing(self) -> Self:
        if self.pressure is not None and not self.barostat.holds_pressure:
            raise InputError("a pressure needs a barostat; remove the pressure or choose a barostat")
        self.barostat.check(self)
        return self


@dataclass(frozen=True)
class _Moves:
    thermostat: Thermostat
    bath: Bath

    def kick(self, h: str, group: int | None = None) -> None:
        self.thermostat.kick(self.bath, h, group)

    def drift(self, h: str) -> None:
        self.thermostat.drift(self.bath, h)


def compose(system: openmm.System, method: Method, seed: int) -> Integrator:
    """Return the integrator for a method. A seed of 0 leaves the choice to OpenMM."""
    thermostat = method.thermostat
    if thermostat.holds_temperature:
        if method.temperature is None:
            raise InputError(f"the thermostat {thermostat.name!r} needs a temperature, such as '300 K'")
        if any(isinstance(force, openmm.AndersenThermostat) for force in system.getForces()):
            raise InputError(
                "the system has an AndersenThermostat already; remove it or use thermostat='none'"
            )
    if (dof := degrees_of_freedom(system) - thermostat.frozen_dof) < 1:
        raise InputError(f"the thermostat {thermostat.name!r} leaves no degree of freedom; choose another")
    made = thermostat.builtin(method) or _write(system, method, dof)
    made.degrees_of_freedom = dof
    made.setConstraintTolerance(method.constraint_tolerance)
    made.setRandomNumberSeed(seed)
    return made


def _write(system: openmm.System, method: Method, dof: int) -> ComposedIntegrator:
    made = ComposedIntegrator(system, method.timestep, method.temperature or 0.0)
    step = Step(made, system)
    bath = Bath(step, dof)
    made.baths.append((method.thermostat, bath))

    made.addUpdateContextState()  # where OpenMM's barostats and CMMotionRemover act
    method.thermostat.exchange(bath, "dt/2")
    method.integrator.write(_Moves(method.thermostat, bath))
    method.thermostat.exchange(bath, "dt/2")

    made.addComputeGlobal("steps_left", "max(0, steps_left - 1)")
    with step.when("steps_left = 0"):
        # The caller may now read the velocities, or replace them.
        step.settle()
        step.let("summed", "0")
    return made


def integrator(
    system: openmm.System,
    timestep: QuantityLike = "2 fs",
    temperature: "QuantityLike | None" = None,
    thermostat: Thermostat | str | dict[str, Any] | None = None,
    *,
    integrator: Scheme | str | dict[str, Any] = "velocity-verlet",
    constraint_tolerance: float = 1e-6,
    seed: int = 0,
) -> Integrator:
    """Return an OpenMM integrator for use in any script, such as with `openmm.app.Simulation`.

    The thermostat defaults to a Nosé-Hoover chain if a temperature is given, and to none otherwise.
    Degrees of freedom are counted now, so the system's masses, constraints and CMMotionRemover must be
    final. Besides OpenMM's methods, the result has `conserved_energy(context)`, `getTemperature()`,
    `setTemperature()`, `degrees_of_freedom` and `velocity_lag`.
    """
    if not isinstance(system, openmm.System):
        raise InputError(f"the first argument must be an openmm.System, such as model.system, not {system!r}")
    method = Method(
        timestep=timestep,
        temperature=temperature,
        thermostat=thermostat or ("none" if temperature is None else "nose-hoover-chain"),
        integrator=integrator,
        constraint_tolerance=constraint_tolerance,
    )
    return compose(system, method, seed)
