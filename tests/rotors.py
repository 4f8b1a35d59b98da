"""Four atoms that turn about their middle bond."""

import numpy as np
import openmm

from support import free_atoms


def torsion_force(energy="theta"):
    """A function of the dihedral angle of the first four atoms."""
    force = openmm.CustomTorsionForce(energy)
    force.addTorsion(0, 1, 2, 3)
    return force


def rotor(energy="0", degrees=170):
    """Four atoms with stiff bonds and right angles. The free energy of their dihedral is just `energy`."""
    phi, model = np.radians(degrees), free_atoms(4)
    bonds, angles = openmm.HarmonicBondForce(), openmm.HarmonicAngleForce()
    for atom in range(4):
        model.system.setParticleMass(atom, 12)
    for atom in range(3):
        bonds.addBond(atom, atom + 1, 0.15, 20000)
    for atom in range(2):
        angles.addAngle(atom, atom + 1, atom + 2, np.pi / 2, 300)
    for force in (bonds, angles, torsion_force(energy)):
        model.system.addForce(force)
    xyz = np.array([[1, 0, 0], [0, 0, 0], [0, 0, 1], [np.cos(phi), np.sin(phi), 1]])
    return model.replace(positions=0.15 * xyz)
