"""The OpenMM integrators that mdfund hands out."""

import copy
import warnings
import weakref
import zlib
from typing import Any, Self

import numpy as np
import openmm
from openmm import unit

from mdfund.base.errors import InputError
from mdfund.base.units import KB, TEMPERATURE, Array, QuantityLike
from mdfund.dynamics.contracts import Thermostat
from mdfund.dynamics.couplings import has_coupling
from mdfund.dynamics.step import Bath, Step
from mdfund.dynamics.watcher import ContextWatcher
from mdfund.model.system import masses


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

    def unsaved_variables(self) -> dict[str, Array]:
        """Return the starting values of the variables that `variables` leaves out."""
        return {}

    # OpenMM copies and pickles only its own part of an integrator.
    def __getstate__(self) -> tuple[str, int, dict[str, Any]]:
        ours = {name: value for name, value in vars(self).items() if name != "this"}
        return super().__getstate__(), self.getIntegrationForceGroups(), ours

    def __setstate__(self, state: tuple[str, int, dict[str, Any]]) -> None:
        super().__setstate__(state[0])
        self.setIntegrationForceGroups(state[1])
        self.__dict__.update(state[2])

    def __copy__(self) -> Self:
        made = type(self).__new__(type(self))
        made.__setstate__(copy.deepcopy(self.__getstate__()))
        return made

    def conserved_energy(self, context: openmm.Context) -> unit.Quantity | None:
        """Return the quantity that the method conserves, or None if there is none."""
        baths = self.bath_energy()
        if baths is None or has_coupling(context.getSystem()):
            return None
        state = context.getState(energy=True)
        return state.getKineticEnergy() + state.getPotentialEnergy() + baths * unit.kilojoule_per_mole


class ComposedIntegrator(openmm.CustomIntegrator, Integrator):  # type: ignore[misc]
    """A scheme and a thermostat written into one CustomIntegrator. Velocities are on the step."""

    def __init__(self, system: openmm.System, timestep: float, temperature: float) -> None:
        super().__init__(timestep)
        self.baths: list[tuple[Thermostat, Bath]] = []
        self._temperature = temperature
        self.addGlobalVariable("kT", KB * temperature)
        self.addGlobalVariable("energy_offset", 0.0)
        self._coupled = self.addGlobalVariable("coupled", 1.0)
        self._steps_left = self.addGlobalVariable("steps_left", 0.0)
        self.program = Step(self, system)
        self.odd = self.program.odd
        self.watcher = ContextWatcher(system)
        self._checksum, self._starting_values = 0.0, dict[str, Array]()

    def finish(self) -> None:
        """Take note of the variables, once the program is written."""
        self.program.check_names()
        names = list(map(self.getGlobalVariableName, range(self.getNumGlobalVariables())))
        self._starting_values = {name: np.array(self.getGlobalVariableByName(name)) for name in names}
        self._starting_values |= self.program.per_dof_starts
        names += map(self.getPerDofVariableName, range(self.getNumPerDofVariables()))
        layout = " ".join(names).encode() + b"".join(mask.tobytes() for mask in self._masks().values())
        self._checksum = -1.0 - zlib.crc32(layout) % 2**23  # exact in single precision
        self.accept_variables()

    def _masks(self) -> dict[str, Array]:
        return {name: start for name, start in self._starting_values.items() if name.startswith("mask_")}

    def __setstate__(self, state: tuple[str, int, dict[str, Any]]) -> None:
        super().__setstate__(state)
        self.program.integrator = weakref.proxy(self)

    def step(self, steps: int) -> None:
        """Advance by a number of steps."""
        self.watcher.check(self, self.program.groups_read)
        self._check_variables()
        self.setGlobalVariable(self._coupled, self.watcher.is_coupled)
        if self._temperature and self.getGlobalVariableByName("kT") != KB * self._temperature:
            self.setTemperature(self._temperature)  # as in OpenMM, a loaded state's own does not count
        # Knowing that more steps follow lets one step leave its last velocity scaling to the next.
        self.setGlobalVariable(self._steps_left, steps)
        try:
            if self.program.substeps:
                self.program.substeps.run(self.watcher.context(self), super().step, steps)
            else:
                super().step(steps)
        finally:
            self.accept_variables()

    def accept_variables(self) -> None:
        """Mark the variables as this method's. Between calls of `step`, `steps_left` is free to do that."""
        self.setGlobalVariable(self._steps_left, self._checksum)

    def _check_variables(self) -> None:
        """OpenMM fills the variables from any checkpoint by their order, even beyond its end."""
        mark = self.getGlobalVariable(self._steps_left)
        if mark != self._checksum and not (mark == 0 and self._variables_fit()):
            self.set_variables(self._starting_values | {"kT": np.array(KB * self._temperature)})
            warnings.warn(
                "the Context was loaded with the state of another method; its positions, velocities and box "
                "are kept, and the thermostat starts afresh",
                stacklevel=3,
            )

    def _variables_fit(self) -> bool:
        """Steps that did not go through `step` leave no mark, and nor did the first release."""
        now, context = self.variables(), self.watcher.context(self)
        masks = [np.array_equal(self.getPerDofVariableByName(n), mask) for n, mask in self._masks().items()]
        if not all(masks) or any(now[name] != 1 for name in self.program.scale_factors()):
            return False
        if context is None or not context.getStepCount() or "by" not in now:
            return True
        # The last scaling and the kinetic energy come after the variables that tell thermostats apart.
        tracked = sum(value for name, value in now.items() if name.startswith("K_"))
        # Asking OpenMM for the energy would use up random numbers.
        velocities = context.getState(velocities=True).getVelocities(asNumpy=True)._value
        kinetic = masses(context.getSystem()) @ np.square(velocities).sum(axis=1) / 2
        return bool(0.5 < now["by"] < 2 and kinetic / 2 <= tracked <= 2 * kinetic)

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
            if (name := self.getPerDofVariableName(index)) not in self.unsaved_variables():
                found[name] = np.array(self.getPerDofVariable(index))
        return found

    def unsaved_variables(self) -> dict[str, Array]:
        """Scratch does not outlast a call of `step`, and the masks of baths never change."""
        return {name: self._starting_values[name] for name in self.program.scratch_names} | self._masks()

    def set_variables(self, variables: dict[str, Array]) -> None:
        for index in range(self.getNumGlobalVariables()):
            if (name := self.getGlobalVariableName(index)) in variables:
                self.setGlobalVariable(index, float(variables[name]))
        for index in range(self.getNumPerDofVariables()):
            if (name := self.getPerDofVariableName(index)) in variables:
                self.setPerDofVariable(index, variables[name])
        self.accept_variables()

    def bath_energy(self) -> float | None:
        self._check_variables()
        kT = self.getGlobalVariableByName("kT")
        terms: list[Any] = [thermostat.energy(bath, kT) for thermostat, bath in self.baths]
        return None if None in terms else float(sum(terms) + self.getGlobalVariableByName("energy_offset"))
