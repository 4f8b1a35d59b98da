"""The OpenMM integrators that mdfund hands out."""

from typing import Any

import numpy as np
import openmm
from openmm import unit

from mdfund.base.errors import InputError
from mdfund.base.units import KB, TEMPERATURE, Array, QuantityLike
from mdfund.dynamics.contracts import Thermostat
from mdfund.dynamics.freedom import degrees_of_freedom
from mdfund.dynamics.step import Bath
from mdfund.dynamics.substeps import VirtualSiteSubsteps

# OpenMM's forces that change the state by themselves, exchanging energy that nobody records.
COUPLINGS = (
    openmm.AndersenThermostat,
    openmm.MonteCarloAnisotropicBarostat,
    openmm.MonteCarloBarostat,
    openmm.MonteCarloFlexibleBarostat,
    openmm.MonteCarloMembraneBarostat,
)


class Integrator(openmm.Integrator):  # type: ignore[misc]
    """What every integrator from mdfund has besides OpenMM's methods."""

    degrees_of_freedom: int
    """The g of T = 2K / (g k)."""
    velocity_lag = 0.0
    """How many steps the velocities are behind the positions: 0, or 0.5 for a leapfrog method."""

    def bath_energy(self) -> float | None:
        """Return what must be added to K + U to get the conserved energy, in kJ/mol, if there is one."""
        return None

    def readings(self) -> dict[str, float]:
        """Return what the thermostat adds to the log, such as Nosé's real time."""
        return {}

    def variables(self) -> dict[str, Array]:
        """Return what the integrator carries from step to step, besides positions and velocities."""
        return {}

    def set_variables(self, variables: dict[str, Array]) -> None:
        """Take back what `variables` has returned. Any that this integrator does not have are ignored."""

    def conserved_energy(self, context: openmm.Context) -> unit.Quantity | None:
        """Return the quantity that the method conserves, or None if there is none."""
        baths = self.bath_energy()
        if baths is None or has_coupling(context.getSystem()):
            return None
        state = context.getState(energy=True)
        return state.getKineticEnergy() + state.getPotentialEnergy() + baths * unit.kilojoule_per_mole


def has_coupling(system: openmm.System) -> bool:
    """Tell whether one of OpenMM's own barostats or thermostats is at work in the system."""
    return any(
        isinstance(force, COUPLINGS) and getattr(force, "getFrequency", lambda: 1)()
        for force in system.getForces()
    )


class ComposedIntegrator(openmm.CustomIntegrator, Integrator):  # type: ignore[misc]
    """A scheme and a thermostat written into one CustomIntegrator. Velocities are on the step."""

    def __init__(self, system: openmm.System, timestep: float, temperature: float) -> None:
        super().__init__(timestep)
        self.baths: list[tuple[Thermostat, Bath]] = []
        self._temperature = temperature
        self.odd: set[str] = set()
        self.substeps: VirtualSiteSubsteps | None = None
        self._unchecked: tuple[openmm.System, int] | None = system, degrees_of_freedom(system)
        self.addGlobalVariable("kT", KB * temperature)
        self.addGlobalVariable("energy_offset", 0.0)
        self._coupled, self._coupled_index = True, self.addGlobalVariable("coupled", 1.0)
        self._steps_left = self.addGlobalVariable("steps_left", 0.0)

    def step(self, steps: int) -> None:
        """Advance by a number of steps."""
        if self._unchecked and degrees_of_freedom(self._unchecked[0]) != self._unchecked[1]:
            raise InputError(
                "the system's degrees of freedom changed after the integrator was made; "
                "set masses, constraints and the CMMotionRemover first, then call mdfund.integrator"
            )
        if self._unchecked:
            self._coupled = has_coupling(self._unchecked[0])
        self._unchecked = None
        self.setGlobalVariable(self._coupled_index, self._coupled)
        if self._temperature and self.getGlobalVariableByName("kT") != KB * self._temperature:
            self.setTemperature(
                self._temperature
            )  # a loaded state has brought its own; OpenMM's ignore that too
        # Knowing that more steps follow lets one step leave its last velocity scaling to the next.
        self.setGlobalVariable(self._steps_left, steps)
        if self.substeps:
            self.substeps.run(super().step, steps)
        else:
            super().step(steps)

    def getTemperature(self) -> unit.Quantity:
        """Return the set point."""
        return self._temperature * unit.kelvin

    def setTemperature(self, temperature: QuantityLike) -> None:
        """Change the set point. The conserved energy stays continuous."""
        if (kelvin := TEMPERATURE.read(temperature)) <= 0:
            raise InputError(f"the temperature must be above 0 K, not {kelvin:g} K")
        self._temperature = kelvin
        before = self.bath_energy()
        self.setGlobalVariableByName("kT", KB * kelvin)
        if before is not None and (after := self.bath_energy()) is not None:
            offset = self.getGlobalVariableByName("energy_offset")
            self.setGlobalVariableByName("energy_offset", offset + before - after)

    def readings(self) -> dict[str, float]:
        thermostat, bath = self.baths[0]
        return thermostat.readings(bath)

    def variables(self) -> dict[str, Array]:
        names = map(self.getGlobalVariableName, range(self.getNumGlobalVariables()))
        found = {name: np.array(self.getGlobalVariable(index)) for index, name in enumerate(names)}
        for index in range(self.getNumPerDofVariables()):
            # The old positions last only within a step, and the masks of baths never change.
            if (name := self.getPerDofVariableName(index)) != "x_old" and not name.startswith("mask_"):
                found[name] = np.array(self.getPerDofVariable(index))
        return found

    def set_variables(self, variables: dict[str, Array]) -> None:
        for index in range(self.getNumGlobalVariables()):
            if (name := self.getGlobalVariableName(index)) in variables:
                self.setGlobalVariable(index, float(variables[name]))
        for index in range(self.getNumPerDofVariables()):
            if (name := self.getPerDofVariableName(index)) in variables:
                self.setPerDofVariable(index, variables[name])

    def bath_energy(self) -> float | None:
        kT = self.getGlobalVariableByName("kT")
        terms: list[Any] = [thermostat.energy(bath, kT) for thermostat, bath in self.baths]
        return None if None in terms else float(sum(terms) + self.getGlobalVariableByName("energy_offset"))
