"""Makes a solute a rigid body."""

from itertools import combinations

import numpy as np
import openmm

from mdfund.units import Array


def make_rigid(system: openmm.System, first: int, xyz: Array, mass: float) -> None:
    """Let three constrained atoms carry the rest, from `first` on. No free energy depends on masses."""
    if len(xyz) == 1:
        return
    a = int(np.linalg.norm(xyz - xyz.mean(axis=0), axis=1).argmax())
    b = int(np.linalg.norm(xyz - xyz[a], axis=1).argmax())
    length = np.linalg.norm(xyz[b] - xyz[a])
    x = (xyz[b] - xyz[a]) / length
    normals = np.cross(x, xyz - xyz[a])
    heights = np.linalg.norm(normals, axis=1)
    c = int(heights.argmax())
    carriers = [a, b, c] if heights[c] > 1e-3 else [a, b]
    for i, j in combinations(carriers, 2):
        system.addConstraint(first + i, first + j, np.linalg.norm(xyz[i] - xyz[j]))
    ends = [first + atom for atom in carriers]
    for atom, arm in enumerate(xyz - xyz[a]):
        system.setParticleMass(first + atom, mass / len(carriers) if atom in carriers else 0.0)
        if atom in carriers:
            continue
        if len(carriers) == 2:
            site = openmm.TwoParticleAverageSite(*ends, 1 - arm @ x / length, arm @ x / length)
        else:
            z = normals[c] / heights[c]
            local = openmm.Vec3(arm @ x, arm @ np.cross(z, x), arm @ z)
            site = openmm.LocalCoordinatesSite(ends, [1, 0, 0], [-1, 1, 0], [-1, 0, 1], local)
        system.setVirtualSite(first + atom, site)
