"""The instantaneous pressure, atomic or molecular, with the virial of each energy term (Komeiji, 9.3)."""

import math
from dataclasses import dataclass

import numpy as np
import openmm
from openmm import unit
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mdfund.base.errors import InputError
from mdfund.base.units import BAR, Array, strip_units
from mdfund.dynamics.cell import place
from mdfund.dynamics.contracts import DISCONTINUOUS_CUTOFF
from mdfund.dynamics.molecules import Molecules
from mdfund.dynamics.platform import Platform
from mdfund.dynamics.straining import strained
from mdfund.dynamics.surface import FORCE
from mdfund.dynamics.terms import split_terms
from mdfund.model.box import is_triclinic
from mdfund.model.model import SPEED
from mdfund.model.system import constraints, fixed_atoms, forces_of, has_parameter, masses

# Where to take the finite difference, and with what strain. Reference misses pairs in a triclinic box.
_RECTANGULAR, _TRICLINIC = (Platform("Reference"), 1e-6), (Platform("CPU"), 5e-4)


@dataclass(frozen=True)
class PressureReading:
    """P = (2K + Σ virial) / 3V, with energies in kJ/mol and the volume in nm³."""

    kinetic: float
    virial: dict[str, float]
    """Σ r·f of each term. A tail correction is part of its term."""
    volume: float

    @property
    def bar(self) -> float:
        """The pressure in bar."""
        return (2 * self.kinetic + sum(self.virial.values())) / (3 * self.volume) / BAR


def pressure(context: openmm.Context, molecular: bool = True) -> PressureReading:
    """Return the pressure in any periodic Context, which is left untouched.

    The molecular pressure counts the motion of molecular centres and the forces between molecules. The
    atomic one counts every atom, and the forces of constraints. Their averages are equal.

    The virial is Σ r·f over the pairs inside the cutoff, plus the analytic tail term if the force has a
    tail correction. This is NIST's convention: it leaves out the impulse where a plain cutoff makes the
    potential jump. It is good to six digits in a rectangular box and to a few bar in a triclinic one. A
    protein in water takes a few seconds; keep a `VirialPressure` to read one system many times.
    """
    return VirialPressure(context).read(molecular)


class VirialPressure:
    """Reads the pressure in a Context again and again; see `mdfund.pressure`.

    Σ r·f is −dU/dε when all lengths are scaled by exp(ε). If the cutoff is scaled too, no pair crosses it,
    and the derivative of the tail correction is exactly the analytic tail pressure.
    """

    def __init__(self, context: openmm.Context) -> None:
        self._context, system = context, context.getSystem()
        require_pressure(system)
        self._masses = masses(system)
        self._molecules = Molecules(context.getMolecules(), self._masses)
        split, self._groups = split_terms(system)
        self._in_python = {force.getForceGroup() for force in forces_of(split, openmm.PythonForce)}
        box = strip_units(context.getState().getPeriodicBoxVectors(asNumpy=True), unit.nanometer)
        platform, size = _TRICLINIC if is_triclinic(box) else _RECTANGULAR
        self._probes = {strain: platform.context(strained(split, strain)) for strain in (size, -size)}

    def read(self, molecular: bool = True) -> PressureReading:
        state = self._context.getState(positions=True, velocities=True, forces=not molecular, parameters=True)
        x, v = (
            strip_units(state.getPositions(asNumpy=True), unit.nanometer),
            strip_units(state.getVelocities(asNumpy=True), SPEED),
        )
        box = strip_units(state.getPeriodicBoxVectors(asNumpy=True), unit.nanometer)
        arms = (x - self._molecules.centres(x)) * (self._masses > 0)[:, None]

        virial = dict.fromkeys(self._groups, 0.0)
        for strain, probe in self._probes.items():
            for name in dict(probe.getParameters()):
                probe.setParameter(name, state.getParameters()[name])
            _place(probe, x, box, strain)
            for name, group in self._groups.items():
                term = probe.getState(energy=True, forces=molecular, groups={group})
                if group not in self._in_python:
                    virial[name] -= term.getPotentialEnergy()._value / (2 * strain)
                if molecular:  # take out the part that only stretches molecules; each probe gives half
                    virial[name] -= float(np.vdot(arms, strip_units(term.getForces(asNumpy=True), FORCE))) / 2
        for name, group in self._groups.items():
            if group in self._in_python:
                virial[name] -= _slope_between_jumps(probe, x, box, group)

        kinetic = self._molecules.kinetic_energy(v) if molecular else _kinetic_energy(self._masses, v)
        system = self._context.getSystem()
        if not molecular and system.getNumConstraints():
            forces = strip_units(state.getForces(asNumpy=True), FORCE)
            virial["constraints"] = _constraint_virial(system, self._masses, x, v, forces)
        return PressureReading(kinetic, virial, float(box.diagonal().prod()))


def _place(probe: openmm.Context, x: Array, box: Array, strain: float) -> None:
    place(probe, x * math.exp(strain), box * math.exp(strain))
    probe.computeVirtualSites()


def _slope_between_jumps(probe: openmm.Context, x: Array, box: Array, group: int) -> float:
    """A PythonForce may hide a cutoff, which cannot be strained. Few of seven short steps cross it."""
    energies, step = [], 1e-7
    for strain in step * np.arange(-3.5, 4):
        _place(probe, x, box, strain)
        energies.append(probe.getState(energy=True, groups={group}).getPotentialEnergy()._value)
    return float(np.median(np.diff(energies))) / step


def require_pressure(system: openmm.System) -> None:
    """Refuse a system that has no pressure."""
    if not system.usesPeriodicBoundaryConditions() or fixed_atoms(system):
        raise InputError("a pressure needs a periodic box, and no fixed atoms")
    if has_parameter(system, DISCONTINUOUS_CUTOFF):
        raise InputError("an abrupt cutoff of charges leaves no sound pressure; choose a smooth scheme")


def atomic_excess(context: openmm.Context, molecules: Molecules, masses: Array) -> float:
    """Return the atomic minus the molecular pressure, in kJ/mol/nm³. It is zero for rigid molecules."""
    state = context.getState(positions=True, velocities=True, forces=True)
    x, v = (
        strip_units(state.getPositions(asNumpy=True), unit.nanometer),
        strip_units(state.getVelocities(asNumpy=True), SPEED),
    )
    forces = strip_units(state.getForces(asNumpy=True), FORCE) * (masses > 0)[:, None]
    inner_kinetic = _kinetic_energy(masses, v) - molecules.kinetic_energy(v)
    inner_virial = np.vdot(x - molecules.centres(x), forces) + _constraint_virial(
        context.getSystem(), masses, x, v, forces
    )
    return float(
        (2 * inner_kinetic + inner_virial) / 3 / state.getPeriodicBoxVolume().value_in_unit(unit.nanometer**3)
    )


def _kinetic_energy(masses: Array, velocities: Array) -> float:
    return float(masses @ np.square(velocities).sum(axis=1) / 2)


def _constraint_virial(system: openmm.System, masses: Array, x: Array, v: Array, forces: Array) -> float:
    """Find the forces λ r_ij that keep the second derivative of each constrained |r_ij|² zero."""
    if not (pairs := constraints(system)):
        return 0.0
    ends = np.array(pairs)
    rows = np.repeat(np.arange(len(ends)), 2)
    difference = sparse.csr_array(
        (np.tile([1.0, -1.0], len(ends)), (rows, ends.ravel())), (len(ends), len(x))
    )
    inverse_masses = np.divide(1, masses, out=np.zeros_like(masses), where=masses > 0)
    bonds = difference @ x
    coupling = (difference @ sparse.diags_array(inverse_masses) @ difference.T).tocoo()
    coupling.data *= np.sum(bonds[coupling.row] * bonds[coupling.col], axis=1)
    free = bonds * (difference @ (forces * inverse_masses[:, None])) + np.square(difference @ v)
    return float(np.atleast_1d(spsolve(coupling.tocsc(), -free.sum(axis=1))) @ np.square(bonds).sum(axis=1))
