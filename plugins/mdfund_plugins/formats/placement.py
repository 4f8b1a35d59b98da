"""Checks that coordinates fit a topology, and joins the molecules that the box has cut."""

import numpy as np
from numpy.typing import NDArray
from openmm import app
from scipy.sparse import coo_array, csgraph

from mdfund.base.errors import InputError
from mdfund.model.box import wrap
from mdfund.units import Array
from mdfund_plugins.formats.atoms import describe

LONGEST_BOND = 0.3  # nm
DENSEST = 200  # atoms per nm³; water has 100 and diamond 176


def bonds(topology: app.Topology) -> NDArray[np.int_]:
    return np.array([(a.index, b.index) for a, b in topology.bonds()], int).reshape(-1, 2)


def count_molecules(topology: app.Topology) -> int:
    _, labels = csgraph.connected_components(_graph(topology), directed=False)
    return len({labels[atom.index] for atom in topology.atoms() if atom.element})


def made_whole(topology: app.Topology, xyz: Array, box: Array) -> Array:
    """Return positions in which each atom is the image nearest to the atom it is bonded to.

    GROMACS measures bonds across the faces of the box, and may save them so. OpenMM does not.
    """

    def jumps(apart: Array) -> Array:
        half = box.diagonal() / 2
        return wrap(apart + half, box) - half - apart

    if box.diagonal().min() < 2 * LONGEST_BOND:  # a mere frame around a molecule in vacuum
        return xyz
    first, second = bonds(topology).T
    cut = np.abs(jumps(xyz[second] - xyz[first])).max(axis=1) > 1e-6
    graph, xyz = _graph(topology), xyz.copy()
    _, molecule = csgraph.connected_components(graph, directed=False)
    for start in np.unique(molecule, return_index=True)[1][np.unique(molecule[first[cut]])]:
        order, parents = csgraph.breadth_first_order(graph, start, directed=False)
        for atom in order[1:]:
            xyz[atom] += jumps(xyz[[atom]] - xyz[parents[atom]])[0]
    return xyz


def check_bonds(topology: app.Topology, xyz: Array, box: Array | None, notes: list[str]) -> None:
    """Refuse coordinates that belong to other atoms, and point out bonds across a gap."""
    pairs, atoms = bonds(topology), list(topology.atoms())
    lengths = np.linalg.norm(xyz[pairs[:, 0]] - xyz[pairs[:, 1]], axis=1)
    if not (long := int((lengths > LONGEST_BOND).sum())):
        return
    worst = " and ".join(describe(atoms[index]) for index in pairs[lengths.argmax()])
    finding = f"{long} of the bonds exceed {LONGEST_BOND} nm, up to {lengths.max():.2f} nm between {worst}"
    if long > 0.02 * len(pairs):
        raise InputError(f"{finding}; are the atoms in the order of the topology, and the molecules whole?")
    if box is not None and lengths.max() > box.diagonal().min() / 2:
        raise InputError(f"{finding}; is the box right? A molecule bonded to its own image is not supported")
    notes.append(f"{finding}. Check for a gap in the chain.")


def check_density(atoms: int, box: Array) -> None:
    if (density := atoms / box.diagonal().prod()) > DENSEST:
        raise InputError(
            f"the box would hold {density:.0f} atoms per nm³, and water has 100; "
            "give the edges of the simulation box as `box`"
        )


def same_lattice(one: Array, other: Array, tolerance: float) -> bool:
    """Whether two boxes give the same images to within `tolerance` nm, as different vectors can."""
    steps = np.round(one @ np.linalg.inv(other))
    return bool(round(abs(np.linalg.det(steps))) == 1 and np.abs(one - steps @ other).max() <= tolerance)


def _graph(topology: app.Topology) -> coo_array:
    pairs, size = bonds(topology), topology.getNumAtoms()
    return coo_array((np.ones(len(pairs)), pairs.T.astype(np.int32)), (size, size)).tocsr()
