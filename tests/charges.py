"""Models of point charges, and their energies by the plainest means."""

from functools import cache
from itertools import product

import numpy as np
import openmm
from openmm import app

import mdfund
from mdfund.model.system import nonbonded_force
from support import context

COULOMB = 138.935457644  # kJ/mol nm/e²
MADELUNG = 1.747564594633


def point_charges(charges, xyz, box=None, cutoff=None, sigma=0.3, epsilon=0.0):
    topology, system, force = app.Topology(), openmm.System(), openmm.NonbondedForce()
    chain = topology.addChain()
    for charge in charges:
        topology.addAtom("NA", app.element.sodium, topology.addResidue("NA", chain))
        system.addParticle(23)
        force.addParticle(charge, sigma, epsilon)
    if box is not None:
        force.setNonbondedMethod(force.CutoffPeriodic)
        force.setCutoffDistance(cutoff or 0.499 * np.min(box if np.ndim(box) == 1 else np.diag(box)))
    system.addForce(force)
    return mdfund.Model(topology, system, xyz, box)


def rock_salt(side=4, spacing=0.282):
    """Return the crystal, and the energy that Madelung's constant is the multiple of."""
    sites = np.array(list(product(range(side), repeat=3)))
    model = point_charges((-1.0) ** sites.sum(axis=1), spacing * sites, np.full(3, side * spacing))
    return model, -len(sites) / 2 * COULOMB / spacing


def ions(count=8, box=(1.5, 1.5, 1.5), seed=1):
    """Neutral as a whole, with a dipole."""
    vectors = np.diag(box) if np.ndim(box) == 1 else np.array(box)
    charges = (-1.0) ** np.arange(count)
    return charges, point_charges(charges, np.random.default_rng(seed).random((count, 3)) @ vectors, box)


@cache
def peptide(**settings):
    """A zwitterion with exclusions and 1-4 pairs, in a cube of water unless told otherwise."""
    boxed = {} if "solvent" in settings else {"padding": 0.3, "cutoff": 0.7, "box_shape": "cube", "salt": 0}
    return mdfund.prepare(sequence="AS", **boxed | settings)


def other_rule():
    """The peptide with its Lennard-Jones term in a custom force, as CHARMM and OPLS have it."""
    system = peptide().copy_system()
    plain = nonbonded_force(system)
    custom = openmm.CustomNonbondedForce("4*sqrt(e1*e2)*(x^2 - x); x = (s1*s2/r^2)^3")
    custom.addPerParticleParameter("s")
    custom.addPerParticleParameter("e")
    for atom in range(system.getNumParticles()):
        charge, sigma, epsilon = plain.getParticleParameters(atom)
        plain.setParticleParameters(atom, charge, sigma, 0)
        custom.addParticle([sigma, epsilon])
    for index in range(plain.getNumExceptions()):
        custom.addExclusion(*plain.getExceptionParameters(index)[:2])
    custom.setNonbondedMethod(custom.CutoffPeriodic)
    custom.setCutoffDistance(plain.getCutoffDistance())
    custom.setUseLongRangeCorrection(True)
    system.addForce(custom)
    return peptide().replace(system=system)


def evaluate(model, platform="Reference", **properties):
    made = context(model, platform=platform, **properties)
    made.setPositions(model.positions)
    made.computeVirtualSites()
    state = made.getState(energy=True, forces=True)
    return state.getPotentialEnergy()._value, state.getForces(asNumpy=True)._value


def relative_error(forces, reference):
    return np.linalg.norm(forces - reference) / np.linalg.norm(reference)
