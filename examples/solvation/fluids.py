"""Lennard-Jones solutes and solvents for the small examples, with argon's ε and σ as units."""

import openmm
from openmm import app

import mdfund
from mdfund.systems import EPSILON, MASS, SIGMA
from mdfund.units import KB

KELVIN = EPSILON / KB  # the reduced temperature 1


def atom(epsilon: float = 1.0, sigma: float = 1.0) -> mdfund.Model:
    """Return a solute of one atom."""
    topology, system, force = app.Topology(), openmm.System(), openmm.NonbondedForce()
    topology.addAtom("X", app.element.krypton, topology.addResidue("X", topology.addChain()))
    system.addParticle(MASS)
    force.addParticle(0, sigma * SIGMA, epsilon * EPSILON)
    system.addForce(force)
    return mdfund.Model(topology, system, [[0, 0, 0]])


def mixed(liquid: mdfund.Model, atoms: list[int], epsilon: float) -> mdfund.Model:
    """Turn some atoms of a new `lj_liquid` into a species B, which has another depth."""
    residues = list(liquid.topology.residues())
    for index in atoms:
        liquid.system.getForce(0).setParticleParameters(index, 0, SIGMA, epsilon * EPSILON)
        residues[index].name = "B"
    return liquid
