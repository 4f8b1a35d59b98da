"""What an OpenMM System holds, in plain numbers."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import openmm
from openmm import unit

from mdfund.base.errors import InputError
from mdfund.base.units import Array


def masses(system: openmm.System) -> Array:
    """Return the masses of a System's particles in Da."""
    # They always come in Da, and converting each would take most of the time.
    return np.array([system.getParticleMass(i)._value for i in range(system.getNumParticles())], float)


def fixed_atoms(system: openmm.System) -> list[int]:
    """Return the particles that never move: those without mass that are no virtual sites."""
    return [i for i in np.flatnonzero(masses(system) == 0).tolist() if not system.isVirtualSite(i)]


def constraints(system: openmm.System) -> list[tuple[int, int]]:
    """Return the pairs of atoms whose distance is constrained."""
    return [tuple(system.getConstraintParameters(i)[:2]) for i in range(system.getNumConstraints())]


def has_parameter(system: openmm.System, name: str) -> bool:
    """Tell whether any force has this global parameter."""
    return name in parameters(system)


def parameters(system: openmm.System) -> set[str]:
    """Return the names of the forces' global parameters."""
    forces = (force for force in system.getForces() if hasattr(force, "getNumGlobalParameters"))
    return {f.getGlobalParameterName(i) for f in forces for i in range(f.getNumGlobalParameters())}


def remove_forces(system: openmm.System, kinds: type | tuple[type, ...]) -> None:
    for index in reversed(range(system.getNumForces())):
        if isinstance(system.getForce(index), kinds):
            system.removeForce(index)


def with_only(system: openmm.System, forces: Iterable[openmm.Force]) -> openmm.System:
    """Return a copy of the System that has these forces and no other. No System may own them yet."""
    copied = openmm.XmlSerializer.clone(system)
    remove_forces(copied, openmm.Force)
    for force in forces:
        copied.addForce(force)
    return copied


def python_forces_first(system: openmm.System) -> None:
    """Move each custom tail correction behind the System's last PythonForce.

    On a GPU, OpenMM 8.6 integrates the tail in the background, with the threads that also fetch the positions
    for a PythonForce. If the tail has started first, it comes out wrong now and then, or never ends.
    """
    python = [i for i, force in enumerate(system.getForces()) if isinstance(force, openmm.PythonForce)]
    for index in reversed(range(max(python, default=0))):
        force = system.getForce(index)
        if isinstance(force, openmm.CustomNonbondedForce) and force.getUseLongRangeCorrection():
            system.addForce(openmm.XmlSerializer.clone(force))
            system.removeForce(index)


def forces_of(system: openmm.System, kind: type | tuple[type, ...]) -> list[openmm.Force]:
    return [force for force in system.getForces() if isinstance(force, kind)]


def has_tail(system: openmm.System) -> bool:
    """Whether the Lennard-Jones terms have a tail correction, in whichever force they are."""
    if custom := forces_of(system, openmm.CustomNonbondedForce):
        return any(force.getUseLongRangeCorrection() for force in custom)
    return any(force.getUseDispersionCorrection() for force in forces_of(system, openmm.NonbondedForce))


def nonbonded_force(system: openmm.System) -> openmm.NonbondedForce:
    """Return the force that holds the charges."""
    return next(force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))


def read_charges(system: openmm.System) -> Array:
    """Return the charge of each particle, in units of e."""
    force = nonbonded_force(system)
    each = (force.getParticleParameters(i)[0] for i in range(force.getNumParticles()))
    return np.array([charge.value_in_unit(unit.elementary_charge) for charge in each])


def net_charge(system: openmm.System) -> float:
    """Return the sum of the charges, in units of e."""
    return float(read_charges(system).sum())


def periodic_cutoffs(system: openmm.System) -> list[float]:
    """Return the cutoff, in nm, of each force that has one and must fit it into the box."""
    periodic = [force for force in system.getForces() if force.usesPeriodicBoundaryConditions()]
    return [force.getCutoffDistance()._value for force in periodic if hasattr(force, "getCutoffDistance")]


def energy_context(
    system: openmm.System, positions: Any = None, platform: str = "Reference"
) -> openmm.Context:
    """Return a Context for energies, forces and constraints, but not for steps.

    On the CPU platform it has one thread, so that its sums repeat exactly.
    """
    properties = {"Threads": "1"} if platform == "CPU" else {}
    try:
        context = openmm.Context(
            system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatform(platform), properties
        )
    except openmm.OpenMMException as error:
        raise InputError(f"OpenMM cannot set up this system: {error}") from error
    if positions is not None:
        context.setPositions(positions)
    return context


def round_numbers(xml: str) -> str:
    """Round the numbers of a serialised force for a digest: another machine may differ in the last bits."""
    decimal = r"-?\d*\.\d+(?:e[-+]?\d+)?|-?\d+e-\d+"
    return re.sub(decimal, lambda number: f"{round(float(number[0]), 14) + 0:.8g}", xml)
