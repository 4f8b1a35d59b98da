"""Puts a scheme, a thermostat and a barostat together."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
import openmm
from numpy.typing import NDArray
from openmm import app
from pydantic import Field, model_validator

from mdfund.base.errors import InputError
from mdfund.base.registry import Choice, build
from mdfund.base.settings import Settings
from mdfund.base.units import Pressure, QuantityLike, Temperature, Time
from mdfund.dynamics.contracts import Barostat, Piston, ScalingThermostat, Scheme, Thermostat
from mdfund.dynamics.force_groups import ForceGroups
from mdfund.dynamics.freedom import share_of_freedom
from mdfund.dynamics.integrators import ComposedIntegrator, Integrator
from mdfund.dynamics.step import Bath, Step
from mdfund.model.checks import refuse_drude
from mdfund.model.selection import Selection, describe_atom, select
from mdfund.model.system import constraints, masses

# In steps. They divide the usual intervals of rows and frames, and longer ones would gain little.
_EXCHANGE_INTERVALS: tuple[int, ...] = (2, 5, 10)
_PISTON_INTERVALS = (50, 100)
P = TypeVar("P", ScalingThermostat, Piston)


class DynamicsSettings(Settings):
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
    velocities: Literal["keep", "maxwell", "uniform", "zero"] = "keep"
    """The starting velocities. "keep" takes those there are, and is "maxwell" if there are none."""
    remove_motion: Literal["auto", "none", "translation", "rotation"] = "auto"
    """Overall motion to remove; "rotation" includes translation. "auto" does as the model's System says."""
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
        if self.remove_motion == "rotation" and not self.thermostat.keeps_zero_momentum:
            raise InputError(
                f"the thermostat {self.thermostat.name!r} keeps adding angular momentum; "
                "remove only the translation, or choose a thermostat that scales velocities"
            )
        self.thermostat.check(self, ramp=False)
        self.barostat.check(self)
        return self

    def with_intervals(self, recorded: Mapping[str, Any]) -> Self:
        """Return a copy whose piston and thermostat act as seldom as they may, unless given an interval.

        An interval that is `recorded`, in the `dump` that a run began with, is kept.
        """
        method, exchanges = self, _EXCHANGE_INTERVALS
        if isinstance(self.barostat, Piston):
            # A move within a period of the thermostat would make the step irreversible.
            moves = [steps for steps in _PISTON_INTERVALS if steps % self.thermostat.period() == 0]
            piston = self._with_interval(self.barostat, moves, recorded)
            method = method.replace(barostat=piston)
            exchanges = tuple(steps for steps in exchanges if piston.interval % steps == 0)
        if isinstance(self.thermostat, ScalingThermostat):
            method = method.replace(thermostat=self._with_interval(self.thermostat, exchanges, recorded))
        return method

    def _with_interval(self, plugin: P, choices: Sequence[int], recorded: Mapping[str, Any]) -> P:
        if "interval" in plugin.model_fields_set:
            return plugin
        most: float = _longest_interval(plugin) / self.timestep + 1e-9
        chosen: int = max([plugin.interval, *(steps for steps in choices if steps <= most)])
        interval: int = recorded.get(plugin.kind, {}).get("interval", chosen)
        return plugin if interval == plugin.interval else plugin.replace(interval=interval)


def _longest_interval(plugin: ScalingThermostat | Piston) -> float:
    """What a parent allows does not hold for a subclass with its own equations, or its own interval."""
    for cls in type(plugin).__mro__:
        if "longest_interval" in vars(cls):
            break
        if {"exchange", "move", "interval"} & {*vars(cls), *inspect.get_annotations(cls)}:
            return 0.0
    return plugin.longest_interval()


@dataclass(frozen=True)
class _Moves:
    thermostat: Thermostat
    bath: Bath

    @property
    def step(self) -> Step:
        return self.bath.step

    def kick(self, h: str, force: str = "f") -> None:
        self.thermostat.kick(self.bath, h, force)

    def drift(self, h: str) -> None:
        self.thermostat.drift(self.bath, h)


def compose(
    system: openmm.System,
    method: DynamicsSettings,
    seed: int,
    topology: app.Topology | None = None,
    rotations: int = 0,
    is_private: bool = True,
) -> Integrator:
    """Return the integrator for a method. A seed of 0 leaves the choice to OpenMM.

    The force groups of a System that `is_private` are the scheme's to set.
    """
    refuse_drude(system)
    thermostat = method.thermostat
    if thermostat.holds_temperature:
        if method.temperature is None:
            raise InputError(f"the thermostat {thermostat.name!r} needs a temperature, such as '300 K'")
        if any(isinstance(force, openmm.AndersenThermostat) for force in system.getForces()):
            raise InputError("the system has an AndersenThermostat; remove it or use thermostat='none'")
    groups = _partition(system, thermostat.selections(), topology)
    shares = [share_of_freedom(system, members, rotations) - thermostat.frozen_dof for members in groups]
    if min(shares) <= 0:
        raise InputError(f"the thermostat {thermostat.name!r} leaves no degree of freedom; choose another")

    made = builtin_integrator(method)
    if made is None:
        made = ComposedIntegrator(system, method.timestep, method.temperature or 0.0)
        step = made.program
        baths = [
            Bath(step, dof, len(groups) == 1 or members) for dof, members in zip(shares, groups, strict=True)
        ]
        made.baths = [(thermostat, bath) for bath in baths] + method.barostat.attach(step, baths)
        if is_private:
            method.integrator.assign_groups(system)
        elif type(method.integrator).assign_groups is not Scheme.assign_groups:
            made.watcher.groups = ForceGroups.assign(system, method.integrator.assign_groups)
            step.groups_of_level = made.watcher.groups.of_level
        _write(step, method, made.baths)
        made.finish()
    made.degrees_of_freedom = round(sum(shares))
    made.setConstraintTolerance(method.constraint_tolerance)
    made.setRandomNumberSeed(seed)
    return made


def builtin_integrator(method: DynamicsSettings) -> Integrator | None:
    """Return one of OpenMM's own, if it will do. They have no variables to keep a piston's state in."""
    return None if isinstance(method.barostat, Piston) else method.thermostat.builtin(method)


def _write(step: Step, method: DynamicsSettings, baths: list[tuple[Thermostat, Bath]]) -> None:
    period = method.thermostat.period()

    def exchange() -> None:
        with step.when("phase = 0") if period > 1 else nullcontext():
            for thermostat, bath in baths:
                exchange_of: Callable[[Bath, str], Any] = thermostat.exchange
                if isinstance(exchange_of(bath, f"({period}*dt/2)"), str | float):
                    raise InputError(
                        f"{thermostat.name}: what exchange returns has no effect; act on the bath instead, "
                        "as in `bath.scale(factor)`"
                    )

    step.variable("phase")
    step.integrator.addUpdateContextState()  # where OpenMM's barostats and CMMotionRemover act
    exchange()
    method.integrator.write(_Moves(*baths[0]))
    step.let("phase", f"select(phase + 1 - {period}, phase + 1, 0)")
    exchange()

    step.integrator.addComputeGlobal("steps_left", "max(0, steps_left - 1)")
    step.let("undisturbed", "min(1, steps_left)*(1 - coupled)")
    with step.when("steps_left = 0"):
        # The caller may now read the velocities, or replace them.
        step.flush_velocities()
        step.let("summed", "0")
    if step.substeps:
        step.substeps.close(step.integrator)


def _partition(
    system: openmm.System, selections: Sequence[Selection], topology: app.Topology | None
) -> list[NDArray[np.bool]]:
    """Return the members of each bath: one for each selection, and one for any other atoms that move."""
    bath_of = np.full(system.getNumParticles(), len(selections))
    for index, selection in enumerate(selections):
        if topology is None:
            raise InputError("groups need the topology; pass topology=... as well")
        atoms = select(topology, selection)
        if (bath_of[atoms] < index).any():
            raise InputError(
                f"the group {selection!r} overlaps an earlier one; an atom can have only one bath"
            )
        bath_of[atoms] = index
    for i, j in constraints(system) if selections else []:
        if bath_of[i] != bath_of[j]:
            raise InputError(
                f"a constraint joins {describe_atom(topology, i)} to {describe_atom(topology, j)}, "
                "which are in different groups; select whole molecules"
            )
    groups, rest = [bath_of == index for index in range(len(selections))], bath_of == len(selections)
    return [*groups, rest] if not groups or (masses(system)[rest] > 0).any() else groups


def integrator(
    system: openmm.System,
    timestep: QuantityLike = "2 fs",
    temperature: "QuantityLike | None" = None,
    thermostat: Thermostat | str | dict[str, Any] | None = None,
    *,
    integrator: Scheme | str | dict[str, Any] = "velocity-verlet",
    topology: app.Topology | None = None,
    constraint_tolerance: float = 1e-6,
    seed: int = 0,
) -> Integrator:
    """Return an OpenMM integrator for use in any script, such as with `openmm.app.Simulation`.

    The thermostat defaults to a Nosé-Hoover chain if a temperature is given, and to none otherwise.
    Degrees of freedom are counted now, so the system's masses, constraints and CMMotionRemover must be
    final. A thermostat with `groups` needs the `topology`. `respa` needs all forces, and moves some of
    those in group 0 to free groups.
    Besides OpenMM's methods, the result has `conserved_energy(context)`, `getTemperature()`,
    `setTemperature()`, `degrees_of_freedom` and `velocity_lag`.
    """
    if not isinstance(system, openmm.System):
        raise InputError(f"the first argument must be an openmm.System, such as model.system, not {system!r}")
    method = DynamicsSettings(
        timestep=timestep,
        temperature=temperature,
        thermostat=thermostat or ("none" if temperature is None else "nose-hoover-chain"),
        integrator=integrator,
        constraint_tolerance=constraint_tolerance,
    )
    return compose(system, method, seed, topology, is_private=False)
