"""The potential energy surface as a minimiser sees it: restricted to the constraints."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import openmm
from openmm import unit

from mdfund.base.units import Array, strip_units
from mdfund.dynamics.platform import Platform, runs_gpu_code
from mdfund.model.model import SPEED
from mdfund.model.system import masses

FORCE = unit.kilojoule_per_mole / unit.nanometer
_TOLERANCE = 1e-9
# A GPU sums forces as integers, which overflow at 2.1e9 kJ/mol/nm. Two overflows can cancel, but the energy
# of such a clash still shows it.
_LARGEST_FORCE, _LARGEST_ENERGY = 1e9, 1e7


@dataclass(frozen=True)
class Point:
    """Positions (nm) that meet the constraints, with the energy (kJ/mol) and projected force (kJ/mol/nm)."""

    x: Array
    energy: float
    force: Array

    @property
    def rms_force(self) -> float:
        """|F| / √(3N), the book's dRMS."""
        return float(np.sqrt(np.mean(self.force**2)))

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.energy) and np.isfinite(self.force).all())


class Surface:
    """Evaluates the energy of a Context at positions on its constraints (Komeiji, 8.7).

    SHAKE and RATTLE weight their corrections by mass, but a minimiser's step has no masses in it, and the
    mixture stalls short of the minimum. So the constraints are solved in a second Context with unit
    masses, where RATTLE is the orthogonal projection that the book calls gradient SHAKE.
    """

    def __init__(self, context: openmm.Context) -> None:
        self.context = context
        system = context.getSystem()
        self._moving = (masses(system) > 0)[:, None]
        self._shaker = None
        if system.getNumConstraints():
            bare = openmm.System()
            for moving in self._moving.ravel():
                bare.addParticle(float(moving))
            for index in range(system.getNumConstraints()):
                bare.addConstraint(*system.getConstraintParameters(index))
            self._shaker = Platform("Reference").context(bare)

    def here(self) -> Point:
        """Return the point at the Context's present positions."""
        return self.at(
            strip_units(self.context.getState(positions=True).getPositions(asNumpy=True), unit.nanometer)
        )

    def at(self, x: Array) -> Point:
        """Move `x` onto the constraints, put it in the Context and return the point."""
        if self._shaker:
            self._shaker.setPositions(x)
            self._shaker.applyConstraints(_TOLERANCE)
            x = strip_units(self._shaker.getState(positions=True).getPositions(asNumpy=True), unit.nanometer)
        if not np.isfinite(x).all():
            return Point(x, np.inf, np.full_like(x, np.nan))
        self.context.setPositions(x)
        self.context.computeVirtualSites()
        energy, force = self.evaluate()
        return Point(x, energy, self.project(x, force))

    def evaluate(self) -> tuple[float, Array]:
        """Return the Context's energy and forces, by way of the CPU where they are too large for a GPU."""
        energy, force = _energy_and_forces(self.context)
        fits = np.abs(force).max() < _LARGEST_FORCE and energy < _LARGEST_ENERGY
        if fits or not runs_gpu_code(self.context.getPlatform().getName()):
            return energy, force
        self._on_cpu.setState(self.context.getState(positions=True, parameters=True))
        return _energy_and_forces(self._on_cpu)

    @cached_property
    def _on_cpu(self) -> openmm.Context:
        return Platform("CPU").context(self.context.getSystem())

    def project(self, x: Array, vector: Array) -> Array:
        """Return the part of `vector` that moves no fixed atom and changes no constrained distance at `x`."""
        vector = np.where(self._moving, vector, 0.0)
        size = float(np.abs(vector).max())
        if not self._shaker or not 0 < size < np.inf:
            return vector
        self._shaker.setPositions(x)
        self._shaker.setVelocities(vector / size)
        self._shaker.applyVelocityConstraints(_TOLERANCE)
        return size * strip_units(self._shaker.getState(velocities=True).getVelocities(asNumpy=True), SPEED)


def _energy_and_forces(context: openmm.Context) -> tuple[float, Array]:
    state = context.getState(energy=True, forces=True)
    energy = state.getPotentialEnergy().value_in_unit(unit.kilojoule_per_mole)
    return energy, strip_units(state.getForces(asNumpy=True), FORCE)
