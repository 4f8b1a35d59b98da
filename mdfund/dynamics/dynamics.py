"""A model in motion: the Context, its integrator and its barostat."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import openmm
from openmm import unit

from mdfund.base.errors import RunError
from mdfund.base.units import BAR, G_PER_ML, KB, Array, strip_units
from mdfund.dynamics import motion
from mdfund.dynamics.assembly import assemble
from mdfund.dynamics.cell import Cell, place
from mdfund.dynamics.compose import DynamicsSettings
from mdfund.dynamics.contracts import DISCONTINUOUS_CUTOFF, STAGE_FRACTION, Piston
from mdfund.dynamics.freedom import holds_momentum
from mdfund.dynamics.images import wrappable_atoms
from mdfund.dynamics.integrators import ComposedIntegrator
from mdfund.dynamics.molecules import Molecules
from mdfund.dynamics.platform import Platform, keeping_locale
from mdfund.dynamics.pressure import VirialPressure, atomic_excess
from mdfund.dynamics.surface import FORCE
from mdfund.model.model import SPEED, Model
from mdfund.model.system import fixed_atoms

_ENERGY = unit.kilojoule_per_mole
# Angular momentum returns only through rounding, or through forces that are not quite isotropic.
_ROTATION_EVERY = 100


def derive_seed(*numbers: int) -> int:
    """Return an independent seed for each list of numbers. It is never 0, which OpenMM reads as random."""
    return int(np.random.SeedSequence(numbers).generate_state(1)[0]) % (2**31 - 1) + 1


@dataclass(frozen=True)
class Snapshot:
    """All that is needed to go on, but the random numbers, in plain arrays that are quick to send."""

    step: int
    positions: Array
    velocities: Array
    box: Array
    variables: dict[str, Array]
    """Those of the integrator, such as a thermostat's."""
    parameters: dict[str, float] = field(default_factory=dict)
    """Those of the Context."""


class Dynamics:
    """Integrates a model in memory. Stages add the output, and checkpoints."""

    def __init__(self, model: Model, method: DynamicsSettings, platform: Platform, seed: int) -> None:
        self.model = model
        self.method = method
        self.platform = platform
        self.system, self.integrator = assemble(model, method, seed)
        self.context = platform.context(self.system, self.integrator)
        if isinstance(self.integrator, ComposedIntegrator):
            self.integrator.watcher.serve(self.context)
        parameters = dict(self.context.getParameters())
        self.has_ramped_forces = STAGE_FRACTION in parameters
        self.has_pressure = (
            model.box is not None and not fixed_atoms(self.system) and DISCONTINUOUS_CUTOFF not in parameters
        )
        self.masses, self._total_mass = model.masses, float(model.weights.sum())
        self.periodic = model.box is not None
        self._seed = seed
        self._molecules = None
        if self.has_pressure:
            # A GPU finds energies from positions in single precision, whose digits run out far from the box.
            members = self.context.getMolecules()
            wrappable = wrappable_atoms(self.system, members) if platform.is_gpu else None
            self._molecules = Molecules(members, self.masses, wrappable)

        # What is done between blocks of steps, and how often.
        self._callbacks: list[tuple[int, Callable[[], None]]] = []
        if isinstance(method.barostat, Piston):
            self._callbacks.append((method.barostat.interval, self.move_box))
        if method.remove_motion == "rotation":
            self._callbacks.append((_ROTATION_EVERY, lambda: self._set_velocities(self.velocities())))

        # Box, positions, constraints and virtual sites come first: velocities are projected at them.
        self.context.setPositions(model.positions)
        self.context.applyConstraints(method.constraint_tolerance)
        self.context.computeVirtualSites()
        self._set_velocities(self._starting_velocities())
        self._shift_velocities(-self.integrator.velocity_lag)

    @property
    def steps(self) -> int:
        """The steps taken so far."""
        return int(self.context.getStepCount())

    def step(self, steps: int) -> None:
        now, end = self.steps, self.steps + steps
        while now < end:
            stop = min([end, *(now + every - now % every for every, _ in self._callbacks)])
            self.integrator.step(stop - now)
            now = stop
            for every, callback in self._callbacks:
                if now % every == 0:
                    callback()

    def move_box(self) -> None:
        """Let the piston make one move."""
        piston, cell = self.method.barostat, self._cell()
        assert isinstance(piston, Piston)
        move: Callable[[Cell, float], object] = piston.move
        before = cell.volume
        if move(cell, piston.interval * self.method.timestep) and cell.volume == before:
            raise RunError(
                f"{piston.name}: what move returns has no effect; call `cell.strain(strain)` instead"
            )
        cell.commit()

    def positions(self) -> Array:
        return strip_units(self.context.getState(positions=True).getPositions(asNumpy=True), unit.nanometer)

    def structure(self) -> tuple[Array, Array]:
        """Return the positions and the box."""
        state = self.context.getState(positions=True)
        return state.getPositions(asNumpy=True)._value, state.getPeriodicBoxVectors(asNumpy=True)._value

    def velocities(self) -> Array:
        return strip_units(self.context.getState(velocities=True).getVelocities(asNumpy=True), SPEED)

    def pressure(self, molecular: bool = True, now: Snapshot | None = None) -> float:
        """Return the pressure in bar as barostats feel it: with the impulse at a plain cutoff.

        A snapshot of the present step spares fetching the atoms again.
        """
        assert self._molecules
        cell = self._cell()
        if now:
            cell.atoms = now.positions, now.velocities
        pressure = cell.pressure()
        cell.commit()
        if not molecular:
            pressure += atomic_excess(self.context, self._molecules, self.masses)
        return pressure / BAR

    def virial(self) -> float:
        """Return Σ r·f between molecules in kJ/mol, with the tail term and without that impulse."""
        return sum(self._virial_pressure.read().virial.values())

    @cached_property
    def _virial_pressure(self) -> VirialPressure:
        return VirialPressure(self.context)

    def set_temperature(self, temperature: float) -> None:
        """Give the thermostat and the barostat a new set point, in K."""
        self.integrator.setTemperature(temperature)
        self.method.barostat.set_temperature(self.context, temperature)

    def observe(self) -> dict[str, float]:
        """Return the columns of energies.csv that apply, except the pressure, which costs more."""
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
        baths = self.integrator.bath_energy()
        piston = self.method.barostat.energy(self._cell()) if self.method.barostat.holds_pressure else 0.0
        if baths is not None and piston is not None and not self.has_ramped_forces:
            row["conserved_kJ_mol"] = kinetic + potential + baths + piston
        if self.periodic:
            row["volume_nm3"] = volume = state.getPeriodicBoxVolume().value_in_unit(unit.nanometer**3)
            row["density_g_ml"] = self._total_mass / volume / G_PER_ML
        return row | self.integrator.readings()

    def state(self) -> openmm.State:
        """Return what any platform needs to go on, but random numbers and the integrator's `variables`."""
        # OpenMM would print each of those as text, for every atom.
        opaque = not self.integrator.variables()
        return self.context.getState(
            positions=True, velocities=True, parameters=True, integratorParameters=opaque
        )

    def restore(
        self, saved: bytes | openmm.State | Snapshot, variables: dict[str, Array] | None = None
    ) -> None:
        """Go back to a binary checkpoint, a `state` or a `snapshot`.

        The integrator's `variables` overrule what is saved. Any that are not among them stay as they are.
        """
        integrator = self.integrator
        named = (
            {} if variables is None else integrator.variables() | variables | integrator.unsaved_variables()
        )

        def load() -> None:
            if isinstance(saved, bytes):
                self.context.loadCheckpoint(saved)
            elif isinstance(saved, Snapshot):
                self._load(saved)
            else:
                self.context.setState(saved)
            integrator.set_variables(named)

        with keeping_locale():
            self.context.reinitialize()
        load()
        self._wind_barostat(load)

    def _wind_barostat(self, load_again: Callable[[], None]) -> None:
        """OpenMM's barostats count the steps to their next move outside any state. Bring a new one there."""
        if phase := self.steps % self.method.barostat.period():
            self.integrator.step(phase)
            load_again()

    def snapshot(self) -> Snapshot:
        state = self.context.getState(positions=True, velocities=True, parameters=True)
        arrays = state.getPositions(True), state.getVelocities(True), state.getPeriodicBoxVectors(True)
        positions, velocities, box = (each._value for each in arrays)
        variables, parameters = self.integrator.variables(), dict(state.getParameters())
        return Snapshot(self.steps, positions, velocities, box, variables, parameters)

    def load_snapshot(self, snapshot: Snapshot, temperature: float, seed: int) -> None:
        """Go on from a snapshot of the same model and method, at the set point that it was made at."""
        self._seed = seed

        def load() -> None:
            self.set_temperature(temperature)
            self._load(replace(snapshot, parameters={}))

        if self.platform.name != "Reference":
            return load()
        # With fresh random numbers and a fresh barostat, it does not matter what this Context did before.
        self.integrator.setRandomNumberSeed(seed)
        self.context.reinitialize()
        load()
        return self._wind_barostat(load)

    def _load(self, snapshot: Snapshot) -> None:
        for name, value in snapshot.parameters.items():
            self.context.setParameter(name, value)
        self.integrator.set_variables(snapshot.variables)
        self.context.setStepCount(snapshot.step)
        self.context.setTime(snapshot.step * self.method.timestep)
        place(self.context, snapshot.positions, snapshot.box)
        self.context.setVelocities(snapshot.velocities)

    def draw_velocities(self, temperature: float) -> None:
        """Replace the velocities by Maxwell-Boltzmann ones."""
        self._set_velocities(
            motion.draw_velocities("maxwell", self.masses, temperature, np.random.default_rng(self._seed))
        )
        self._shift_velocities(-self.integrator.velocity_lag)

    def synchronize(self, masses: Array | None = None) -> None:
        """Put the velocities on the step, as the next stage expects them. No step may follow.

        If that stage starts from other `masses`, each atom keeps its kinetic energy.
        """
        self._shift_velocities(self.integrator.velocity_lag)
        if masses is not None:
            ratio = np.divide(self.masses, masses, out=np.ones_like(masses), where=masses > 0)
            self.context.setVelocities(self.velocities() * np.sqrt(ratio)[:, None])

    def observe_without_rng(self) -> dict[str, float]:
        """Like `observe`, but with no trace: on the CPU, summing the kinetic energy uses random numbers."""
        saved = self.context.createCheckpoint()
        row = self.observe()
        self.context.loadCheckpoint(saved)
        return row

    def _cell(self) -> Cell:
        assert self._molecules
        return Cell(self.context, self._molecules, (self.method.pressure or 0.0) * BAR, self._seed)

    def _starting_velocities(self) -> Array:
        method, masses = self.method, self.masses
        rng = np.random.default_rng(self._seed)
        drawn = motion.draw_velocities(method.velocities, masses, method.temperature or 0.0, rng)
        if method.velocities != "keep" or self.model.velocities is None:
            return drawn
        kept = strip_units(self.model.velocities, SPEED)
        if (
            holds_momentum(self.model.system)
            and not holds_momentum(self.system)
            and method.thermostat.holds_temperature
        ):
            # The freed centre of mass is counted from now on, but no scaling could set it in motion.
            return (
                motion.without_translation(masses, kept) + drawn - motion.without_translation(masses, drawn)
            )
        return kept

    def _set_velocities(self, velocities: Array) -> None:
        masses = self.masses
        if holds_momentum(self.system):
            velocities = motion.without_translation(masses, velocities)
        if self.method.remove_motion == "rotation":
            velocities = motion.without_rotation(masses, self.positions(), velocities)
        self.context.setVelocities(np.where(masses[:, None] > 0, velocities, 0.0))
        self.context.applyVelocityConstraints(self.method.constraint_tolerance)

    def _shift_velocities(self, steps: float) -> None:
        if steps:
            forces = strip_units(self.context.getState(forces=True).getForces(asNumpy=True), FORCE)
            masses = np.where(self.masses > 0, self.masses, np.inf)[:, None]
            self._set_velocities(self.velocities() + steps * self.method.timestep * forces / masses)
