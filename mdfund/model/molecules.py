"""What a molecule is: residues that bonds join."""

import numpy as np
import openmm
from numpy.typing import ArrayLike, NDArray
from openmm import app
from scipy import sparse

from mdfund.base.units import Array
from mdfund.model.box import minimum_image
from mdfund.model.system import constraints, forces_of


def label_molecules(residue_of: NDArray[np.intp], bonds: ArrayLike) -> NDArray[np.intp]:
    """Return for each atom the index of its molecule, from the index of its residue and the bonded pairs."""
    first, second = residue_of[np.asarray(bonds, np.intp).reshape(-1, 2)].T
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), (residue_of.max() + 1,) * 2)
    return np.asarray(sparse.csgraph.connected_components(graph, directed=False)[1], np.intp)[residue_of]


def bond_tree(bonds: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    """Return rows of (atom, neighbour) that lead along the bonds from the first atom of each bonded piece.

    Moving each atom in turn to its image nearest to the neighbour makes every piece whole.
    """
    # One more node, tied to every piece, lets a single search reach them all.
    firsts = np.unique(label_molecules(np.arange(count), bonds), return_index=True)[1]
    pairs = np.vstack([bonds, np.column_stack([firsts, np.full(len(firsts), count)])])
    graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), (count + 1, count + 1))
    order, parents = sparse.csgraph.breadth_first_order(graph, count, directed=False)
    order = order[1:][parents[order[1:]] != count]
    return np.column_stack([order, parents[order]]).astype(np.intp)


def are_cut(bonds: NDArray[np.intp], xyz: Array, box: Array) -> NDArray[np.bool]:
    """Tell for each bond whether its atoms have nearer images across the box."""
    apart = xyz[bonds[:, 1]] - xyz[bonds[:, 0]]
    return np.asarray(abs(minimum_image(apart, box) - apart).max(axis=1, initial=0) > 1e-6)


def made_whole(bonds: NDArray[np.intp], xyz: Array, box: Array) -> Array:
    """Return positions in which each atom is the image nearest to an atom that it is bonded to."""
    xyz = xyz.copy()
    is_cut = are_cut(bonds, xyz, box)
    # Whole molecules are left alone, so that not even rounding moves them.
    piece = label_molecules(np.arange(len(xyz)), bonds)
    tree = bond_tree(bonds, len(xyz))
    for atom, neighbour in tree[np.isin(piece[tree[:, 0]], piece[bonds[is_cut, 0]])]:
        apart = xyz[atom] - xyz[neighbour]
        xyz[atom] += minimum_image(apart, box) - apart
    return xyz


def bonded_pairs(topology: app.Topology, system: openmm.System) -> list[tuple[int, int]]:
    """Return the topology's bonds, and those that only the System has, as springs or constraints."""
    pairs = [(first.index, second.index) for first, second in topology.bonds()] + constraints(system)
    for force in forces_of(system, openmm.HarmonicBondForce):
        pairs += [tuple(force.getBondParameters(bond)[:2]) for bond in range(force.getNumBonds())]
    return pairs
