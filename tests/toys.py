"""Trajectories made of arrays, for which the result of an analysis is known."""

import mdtraj
import numpy as np
from scipy.spatial.transform import Rotation

TRICLINIC = np.array([[3.0, 0, 0], [1.0, 2.8, 0], [-1.2, 1.1, 2.6]])


def chains(*lengths, elements="C", per_residue=2, name="LIG"):
    """Chains of atoms, each bonded to the next."""
    topology = mdtraj.Topology()
    for length in lengths:
        chain, last = topology.add_chain(), None
        for index in range(length):
            if index % per_residue == 0:
                residue = topology.add_residue(name, chain, index // per_residue + 1)
            element = mdtraj.element.get_by_symbol(elements[index % len(elements)])
            atom = topology.add_atom(f"{element.symbol}{index}", element, residue)
            if last:
                topology.add_bond(last, atom)
            last = atom
    return topology


def trajectory(xyz, topology, box=None, dt=1.0):
    made = mdtraj.Trajectory(np.float32(xyz), topology, dt * np.arange(len(xyz)))
    if box is not None:
        made.unitcell_vectors = np.float32(np.broadcast_to(box, (len(xyz), 3, 3)))
    return made


def coil(atoms, seed=1):
    """A random walk with steps of a bond's length."""
    steps = np.random.default_rng(seed).normal(size=(atoms, 3))
    return np.cumsum(0.15 * steps / np.linalg.norm(steps, axis=1)[:, None], axis=0)


def tumbled(xyz, seed=1):
    """Each frame turned and moved at random."""
    rng = np.random.default_rng(seed)
    return xyz @ Rotation.random(len(xyz), rng).as_matrix() + rng.normal(size=(len(xyz), 1, 3))


def wrapped(xyz, box):
    """Each atom moved into the box by itself."""
    return (xyz @ np.linalg.inv(box) % 1) @ box
