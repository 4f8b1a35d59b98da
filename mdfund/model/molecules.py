"""What a molecule is: residues that bonds join."""

import numpy as np
import openmm
from numpy.typing import ArrayLike, NDArray
from openmm import app
from scipy import sparse

from mdfund.model.system import constraints, forces


def label_molecules(residue_of: NDArray[np.intp], bonds: ArrayLike) -> NDArray[np.intp]:
    """Return for each atom the index of its molecule, from the index of its residue and the bonded pairs."""
    first, second = residue_of[np.asarray(bonds, np.intp).reshape(-1, 2)].T
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), (residue_of.max() + 1,) * 2)
    return np.asarray(sparse.csgraph.connected_components(graph, directed=False)[1], np.intp)[residue_of]


def bonded_pairs(topology: app.Topology, system: openmm.System) -> list[tuple[int, int]]:
    """Return the topology's bonds, and those that only the System has, as springs or constraints."""
    pairs = [(first.index, second.index) for first, second in topology.bonds()] + constraints(system)
    for force in forces(system, openmm.HarmonicBondForce):
        pairs += [tuple(force.getBondParameters(bond)[:2]) for bond in range(force.getNumBonds())]
    return pairs
