"""Checks that coordinates fit a topology, and joins the molecules that the box has cut."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from openmm import app

from mdfund.contracts import InputError
from mdfund.model import label_molecules, made_whole
from mdfund.units import Array
from mdfund_plugins.formats.atoms import describe

LONGEST_BOND = 0.3  # nm
DENSEST = 200  # atoms per nm³; water has 100 and diamond 176


def bonds(topology: app.Topology) -> NDArray[np.int_]:
    return np.array([(a.index, b.index) for a, b in topology.bonds()], int).reshape(-1, 2)


def count_molecules(topology: app.Topology, masses: Array) -> int:
    labels = label_molecules(np.array([atom.residue.index for atom in topology.atoms()]), bonds(topology))
    return len(set(labels[masses > 0]))


def whole_molecules(
    topology: app.Topology, links: Sequence[tuple[int, int]], xyz: Array, box: Array
) -> Array:
    """Return positions in which each atom is the image nearest to the atom it is bonded or linked to.

    GROMACS measures bonds across the faces of the box, and may save them so. OpenMM does not.
    """
    if box.diagonal().min() < 2 * LONGEST_BOND:  # a mere frame around a molecule in vacuum
        return xyz
    return made_whole(np.vstack([bonds(topology), np.array(links, int).reshape(-1, 2)]), xyz, box)


def check_bonds(
    topology: app.Topology, xyz: Array, box: Array | None, longest: float, notes: list[str]
) -> None:
    """Refuse coordinates that belong to other atoms, and point out bonds across a gap."""
    pairs, atoms = bonds(topology), list(topology.atoms())
    lengths = np.linalg.norm(xyz[pairs[:, 0]] - xyz[pairs[:, 1]], axis=1)
    long = int((lengths > longest).sum())
    if not long:
        return
    worst = " and ".join(describe(atoms[index]) for index in pairs[lengths.argmax()])
    finding = f"{long} of the bonds exceed {longest:g} nm, up to {lengths.max():.2f} nm between {worst}"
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
