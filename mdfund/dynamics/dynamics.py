"""A model in motion: the Context, its integrator and its barostat."""

import numpy as np
import openmm
from openmm import unit

from mdfund.dynamics.compose import Method, compose
from mdfund.dynamics.freedom import holds_momentum
from mdfund.dynamics.integrators import COUPLINGS, has_coupling
from mdfund.dynamics.platform import Platform
from mdfund.dynamics.surface import FORCE
from mdfund.errors import InputError
from mdfund.model import box
from mdfund.model.model import SPEED, Model
from mdfund.units import G_PER_ML, KB, Array, plain

_ENERGY = unit.kilojoule_per_mole
_ROOM_TO_SHRINK = 1.02


def derive_seed(*numbers: int) -> int:
    """Return an independent seed for each list of numbers. It is never 0, which OpenMM reads as random."""
    return int(np.random.SeedSequence(numbers).generate_state(1)[0]) % (2**31 - 1) + 1


def bare_system(model: Model) -> openmm.System:
    """Return a copy of the model's System without barostats and thermostats; a stage chooses those."""
    system = model.copy_system()
    for index in reversed(range(system.getNumForces())):
        if isinstance(system.getForce(index), COUPLINGS):
            system.removeForce(index)
    return system


def assemble(model: Model, method: Method, seed: int) -> tuple[openmm.System, openmm.Integrator]:
    """Return the System and the integrator for a method, or refuse a pairing that cannot work."""
    if method.barostat.holds_pressure and model.box is None:
        raise InputError("a barostat needs a periodic box; remove the pressure and the barostat")
    system = bare_system(model)
    method.barostat.install(system, method, seed)
    return system, compose(system, method, seed)


def check_cutoff(model: Model, may_shrink: bool = False) -> None:
    """Refuse a cutoff over half the box, or so near it that a barostat has no room."""
    if model.box is None:
        return
    smallest = plain(model.box, unit.nanometer) / (_ROOM_TO_SHRINK if may_shrink else 1.0)
    for force in model.system.getForces():
        if hasattr(force, "getCutoffDistance") and force.usesPeriodicBoundaryConditions():
            box.check_cutoff(force.getCutoffDistance().value_in_unit(unit.nanometer), smallest)


class Dynamics:
    """Integrates a model in memory. Stages add the output, and checkpoints."""

    def __init__(self, model: Model, method: Method, platform: Platform, seed: int) -> None:
        self.model = model
        self.method = method
        self.platform = platform
        self.system, self.integrator = assemble(model, method, seed)
        self.context = platform.context(self.system, self.integrator)
        self._conserves = not has_coupling(self.system)

        # Box, positions, constraints and virtual sites come first: velocities are projected at them.
        self.context.setPositions(model.positions)
        self.context.applyConstraints(method.constraint_tolerance)
        self.context.computeVirtualSites()
        self._set_velocities(self._starting_velocities(seed))
        self._shift_velocities(-self.integrator.velocity_lag)

    @property
    def steps(self) -> int:
        """The steps taken so far."""
        return int(self.context.getStepCount())

    def step(self, steps: int) -> None:
        self.integrator.step(steps)

    def set_temperature(self, temperature: float) -> None:
        """Give the thermostat and the barostat a new set point, in K."""
        self.integrator.setTemperature(temperature)
        self.method.barostat.set_temperature(self.context, temperature)

    def observe(self) -> dict[str, float]:
        """Return the columns of energies.csv that apply."""
        state = self.context.getState(energy=True)
        kinetic = state.getKineticEnergy().value_in_unit(_ENERGY)
        potential = state.getPotentialEnergy().value_in_unit(_ENERGY)
        row = {
            "step": self.steps,
            "time_ps": self.steps * self.method.timestep,
            "temperature_K": 2 * kinetic / (self.integrator.degrees_of_freedom * KB),
            "potential_kJ_mol": potential,
            "kinetic_kJ_mol": kinetic,
            "total_kJ_mol": kinetic + potential,
        }
        if self._conserves and (baths := self.integrator.bath_energy()) is not None:
            row["conserved_kJ_mol"] = kinetic + potential + baths
        if self.model.box is not None:
            row["volume_nm3"] = volume = state.getPeriodicBoxVolume().value_in_unit(unit.nanometer**3)
            row["density_g_ml"] = self.model.masses.sum() / volume / G_PER_ML
        return row

    def checkpoint(self) -> tuple[bytes, str]:
        """Return OpenMM's binary checkpoint, which is tied to the platform, and a portable state."""
        state = self.context.getState(
            positions=True, velocities=True, parameters=True, integratorParameters=True
        )
        return self.context.createCheckpoint(), openmm.XmlSerializer.serialize(state)

    def restore(self, saved: bytes | openmm.State) -> None:
        """Go back to either part of a checkpoint."""
        self.context.reinitialize()
        load = self.context.loadCheckpoint if isinstance(saved, bytes) else self.context.setState
        load(saved)
        # OpenMM's barostats count the steps to their next move outside the checkpoint. Wind them forward.
        if phase := self.steps % self.method.barostat.period():
            self.integrator.step(phase)
            load(saved)

    def synchronize(self) -> None:
        """Put the velocities on the step, as the next stage expects them. No step may follow."""
        self._shift_velocities(self.integrator.velocity_lag)

    def _starting_velocities(self, seed: int) -> Array:
        if self.model.velocities is not None:
            return plain(self.model.velocities, SPEED)
        spread = np.sqrt(KB * (self.method.temperature or 0.0) * self._inverse_masses())
        return spread * np.random.default_rng(seed).standard_normal((len(spread), 3))

    def _inverse_masses(self) -> Array:
        masses = self.model.masses[:, None]
        return np.divide(1, masses, out=np.zeros_like(masses), where=masses > 0)

    def _set_velocities(self, velocities: Array) -> None:
        masses = self.model.masses
        if holds_momentum(self.system):
            velocities = velocities - masses @ velocities / masses.sum()
        self.context.setVelocities(np.where(masses[:, None] > 0, velocities, 0.0))
        self.context.applyVelocityConstraints(self.method.constraint_tolerance)

    def _shift_velocities(self, steps: float) -> None:
        if steps:
            state = self.context.getState(velocities=True, forces=True)
            acceleration = plain(state.getForces(asNumpy=True), FORCE) * self._inverse_masses()
            velocities = plain(state.getVelocities(asNumpy=True), SPEED)
            self._set_velocities(velocities + steps * self.method.timestep * acceleration)
