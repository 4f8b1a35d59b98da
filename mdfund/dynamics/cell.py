"""The periodic cell as a piston sees it: molecular centres that it can strain, and their pressure."""

import math
from functools import cached_property

import numpy as np
import openmm
from openmm import unit

from mdfund.base.units import Array, strip_units
from mdfund.dynamics.freedom import holds_momentum
from mdfund.dynamics.molecules import Molecules

# The strain of the finite difference. Less would drown in single-precision noise; this errs by about 1 bar.
_PROBE = 1e-3


class Cell:
    """One look at, or one move of, the box. Units are OpenMM's, with pressures in kJ/mol/nm³.

    Molecules move as rigid wholes, so constraints and virtual sites stay as they are.
    """

    def __init__(self, context: openmm.Context, molecules: Molecules, set_pressure: float, seed: int) -> None:
        self._context, self._molecules, self._seed = context, molecules, seed
        self.set_pressure = set_pressure
        self._box = strip_units(context.getState().getPeriodicBoxVectors(asNumpy=True), unit.nanometer)
        self._strain = 0.0
        self._velocity_factor = 1.0

    def __getitem__(self, name: str) -> float:
        """Return a global variable of the integrator, such as `kT`."""
        return float(self._context.getIntegrator().getGlobalVariableByName(name))

    def __setitem__(self, name: str, value: float) -> None:
        self._context.getIntegrator().setGlobalVariableByName(name, value)

    @property
    def volume(self) -> float:
        return float(self._box.diagonal().prod()) * math.exp(3 * self._strain)

    @property
    def first_volume(self) -> float:
        """The volume at the start of the stage."""
        box = strip_units(self._context.getSystem().getDefaultPeriodicBoxVectors(), unit.nanometer)
        return float(box.diagonal().prod())

    @cached_property
    def dof(self) -> int:
        """The degrees of freedom of the molecular centres."""
        return 3 * (len(self._molecules) - holds_momentum(self._context.getSystem()))

    @property
    def kinetic(self) -> float:
        """The kinetic energy of the molecular centres."""
        return self._first_kinetic * self._velocity_factor**2

    @cached_property
    def random(self) -> np.random.Generator:
        """Random numbers for this move, the same if the run is resumed."""
        return np.random.default_rng([self._seed, self._context.getStepCount()])

    def pressure(self) -> float:
        """Return the molecular pressure 2K/3V − dU/dV, at the cost of two energy evaluations."""
        wide, narrow = (self._potential(self._strain + probe) for probe in (_PROBE, -_PROBE))
        virial = -(wide - narrow) / (2 * _PROBE)
        return (2 * self.kinetic + virial) / (3 * self.volume)

    def strain(self, strain: float, velocity_factor: float = 1.0) -> None:
        """Scale the box and the molecular centres by exp(strain), and their velocities by a factor."""
        if not abs(strain) < 1:
            raise FloatingPointError("the barostat's move is out of range")
        self._strain += strain
        self._velocity_factor *= velocity_factor

    def commit(self) -> None:
        """Leave the Context as strained, or as it was found."""
        positions, velocities = self.atoms
        molecules = self._molecules
        if self._strain:
            positions = molecules.shifted(positions, math.expm1(self._strain) * self._centres)
        # Setting the positions also tells the integrator that its forces are out of date.
        place(self._context, positions, self._box * math.exp(self._strain))
        if self._velocity_factor != 1:
            changes = (self._velocity_factor - 1) * molecules.means(velocities)
            self._context.setVelocities(molecules.shifted(velocities, changes))

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """The positions and velocities before any strain."""
        state = self._context.getState(positions=True, velocities=True)
        return state.getPositions(asNumpy=True)._value, state.getVelocities(asNumpy=True)._value

    @cached_property
    def _first_kinetic(self) -> float:
        return self._molecules.kinetic_energy(self.atoms[1])

    @cached_property
    def _centres(self) -> Array:
        return self._molecules.means(self.atoms[0])

    @cached_property
    def _into_box(self) -> Array:
        return self._molecules.into_box(self._centres, self._box)

    def _potential(self, strain: float) -> float:
        moves = math.expm1(strain) * self._centres + math.exp(strain) * self._into_box
        place(self._context, self._molecules.shifted(self.atoms[0], moves), self._box * math.exp(strain))
        energy = self._context.getState(energy=True).getPotentialEnergy()
        return float(energy.value_in_unit(unit.kilojoule_per_mole))


def place(context: openmm.Context, positions: Array, box: Array) -> None:
    """Set both, in the order in which a GPU need not send the old positions to and fro to unwrap them."""
    context.setPositions(positions)
    context.setPeriodicBoxVectors(*box.tolist())
