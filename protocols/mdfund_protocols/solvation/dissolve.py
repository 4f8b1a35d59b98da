"""Puts a solute into a solvent: one System, with the solute's atoms last."""

from itertools import combinations

import numpy as np
import openmm
from openmm import app

from mdfund.contracts import InputError, Model, Provenance
from mdfund.model import Pairs, constraints
from mdfund.units import Array
from mdfund_plugins.forces.pair_sums.solute_pairs import isolate, pair_force

# For each bonded force that a solute may have: what its terms are called, and how many atoms each has.
_BONDED = {
    openmm.HarmonicBondForce: ("Bond", 2),
    openmm.HarmonicAngleForce: ("Angle", 3),
    openmm.PeriodicTorsionForce: ("Torsion", 4),
    openmm.RBTorsionForce: ("Torsion", 4),
}


def dissolve(solute: Model, solvent: Model, centre: Array, rigid: bool = False) -> Model:
    """Return the solvent with the solute at `centre`. No molecule makes room, so there will be overlaps."""
    system, first = solvent.copy_system(), solvent.system.getNumParticles()
    nonbonded, own = pair_force(system), Pairs.of(pair_force(solute.system))
    for mass, *parameters in zip(solute.masses, own.charges, own.sigma, own.epsilon, strict=True):
        system.addParticle(mass)
        nonbonded.addParticle(*parameters)
    atoms = range(first, system.getNumParticles())
    if rigid:
        _make_rigid(system, first, solute.xyz, solute.masses.sum())
        for i, j in combinations(atoms, 2):
            nonbonded.addException(i, j, 0, 1, 0)
    else:
        _copy_bonded(solute.system, system, first)
        for pair, parameters in zip((own.excluded + first).tolist(), own.exceptions.tolist(), strict=True):
            nonbonded.addException(*pair, *parameters)
        isolate(nonbonded, atoms)
    both = app.Modeller(solvent.topology, solvent.positions)
    both.add(solute.topology, solute.positions)
    xyz = np.vstack([solvent.xyz, solute.xyz - solute.xyz.mean(axis=0) + centre])
    provenance = Provenance(
        parameters=solute.provenance.parameters + solvent.provenance.parameters,
        missing=solute.provenance.missing + solvent.provenance.missing,
    )
    return Model(both.topology, system, xyz, notes=[*solvent.notes, *solute.notes], provenance=provenance)


def _copy_bonded(source: openmm.System, system: openmm.System, first: int) -> None:
    if any(map(source.isVirtualSite, range(source.getNumParticles()))):
        raise InputError("the solute has virtual sites, which only a rigid one may have; set rigid = true")
    for index, (i, j) in enumerate(constraints(source)):
        system.addConstraint(first + i, first + j, source.getConstraintParameters(index)[2])
    for force in source.getForces():
        if isinstance(force, openmm.NonbondedForce | openmm.CMMotionRemover):
            continue
        if type(force) not in _BONDED:
            raise InputError(
                f"the solute's {type(force).__name__} cannot be put into a solvent; set rigid = true"
            )
        (term, count), moved = _BONDED[type(force)], type(force)()
        for index in range(getattr(force, f"getNum{term}s")()):
            row = getattr(force, f"get{term}Parameters")(index)
            getattr(moved, f"add{term}")(*(first + atom for atom in row[:count]), *row[count:])
        system.addForce(moved)


def _make_rigid(system: openmm.System, first: int, xyz: Array, mass: float) -> None:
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
