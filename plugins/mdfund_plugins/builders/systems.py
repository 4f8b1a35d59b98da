"""What builders do to a System and its positions."""

from typing import Any

import numpy as np
import openmm
from openmm import app, unit
from scipy.spatial import KDTree

from mdfund.contracts import InputError
from mdfund.model import check_cutoff, energy_context, minimum_image
from mdfund.units import Array, strip_units
from mdfund_plugins.builders.boxes import ROOM


def push_apart(points: Array, edge: float, diameter: float) -> Array:
    """Move spheres in a periodic cube until none overlaps another by more than 1%, or they jam."""
    for _ in range(500):
        points = points % edge % edge  # the first can round up to the edge itself
        first, second = KDTree(points, boxsize=edge).query_pairs(diameter, output_type="ndarray").T
        apart = minimum_image(points[first] - points[second], edge * np.eye(3))
        distance = np.linalg.norm(apart, axis=1, keepdims=True)
        if (distance > 0.99 * diameter).all():
            break
        push = apart * (diameter / distance - 1) / 2
        np.add.at(points, first, push)
        np.add.at(points, second, -push)
    return points


def lone_atoms(n: int, mass: float) -> tuple[app.Topology, openmm.System]:
    topology, system = app.Topology(), openmm.System()
    chain = topology.addChain("A")
    for _ in range(n):
        topology.addAtom("Ar", app.element.argon, topology.addResidue("AR", chain))
        system.addParticle(mass)
    return topology, system


def set_cutoff(
    force: openmm.NonbondedForce, edge: float, usual: float, cutoff: float | None, switch: float | None
) -> None:
    end = min(usual, edge / 2 / ROOM) if cutoff is None else cutoff
    check_cutoff(end, edge * np.eye(3))
    force.setCutoffDistance(end)
    force.setUseDispersionCorrection(switch is None)
    if switch is not None:
        if switch >= end:
            raise InputError(f"switch: must be shorter than the cutoff of {end:g} nm")
        force.setUseSwitchingFunction(True)
        force.setSwitchingDistance(switch)


def minimised(system: openmm.System, positions: Any, steps: int, platform: str = "Reference") -> Any:
    """Return the positions after at most so many steps of OpenMM's minimiser."""
    context = energy_context(system, positions, platform)
    openmm.LocalEnergyMinimizer.minimize(context, maxIterations=steps)
    return context.getState(positions=True).getPositions()


def constrained(system: openmm.System, positions: Any) -> Array:
    """Return the positions with the constraints met, and the virtual sites in their places."""
    context = energy_context(system, positions)
    context.applyConstraints(1e-10)
    context.computeVirtualSites()
    return strip_units(context.getState(positions=True).getPositions(asNumpy=True), unit.nanometer)
