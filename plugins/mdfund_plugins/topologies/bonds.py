"""The bonds that a file of coordinates leaves unsaid: within residues, along chains, and disulfides."""

from collections.abc import Iterator
from itertools import pairwise, product

import gemmi
import mdtraj
import numpy as np
from scipy.spatial import KDTree

from mdfund.model import minimum_image
from mdfund.units import Array
from mdfund_plugins.topologies.residues import FileResidue

Pair = tuple[int, int]
_BACKBONE = (("C", "N"), ("O3'", "P"))
# Distances in nm: a bond between two residues, a disulfide, and two beads of Martini's backbone.
_LINK, _BRIDGE, _BEADS = 0.19, 0.3, 0.5
_SLACK = 0.04  # nm beyond the covalent radii
_LARGEST = 1000  # atoms of a residue; the table of a larger one's distances would be too large


def distances_within(residue: FileResidue, xyz: Array | None, box: Array | None) -> Array | None:
    """Return the distances between a residue's atoms, with infinity on the diagonal."""
    if xyz is None or len(residue.atoms) > _LARGEST:
        return None
    distances = _distances(xyz[residue.span], xyz[residue.span], box)
    np.fill_diagonal(distances, np.inf)
    return distances


def bonds_within(residue: FileResidue, symbols: list[str], distances: Array | None) -> list[Pair]:
    """Return a standard residue's bonds, and by distance those of any other atom. Atoms count from 0."""
    alone = mdtraj.Topology()
    twin = alone.add_residue(residue.identity.name, alone.add_chain())
    for name in residue.identity.atoms:
        alone.add_atom(name, None, twin)
    if residue.identity.kind != "other":
        alone.create_standard_bonds()
    bonds = [(a.index, b.index) for a, b in alone.bonds]
    if distances is not None and residue.identity.kind != "water":
        known = {atom for bond in bonds for atom in bond}
        radii = np.array([gemmi.Element(symbol).covalent_r / 10 if symbol else -1 for symbol in symbols])
        close = np.argwhere(np.triu(distances < radii[:, None] + radii + _SLACK)).tolist()
        bonds += [(a, b) for a, b in close if not {a, b} <= known and {symbols[a], symbols[b]} != {"H"}]
    return bonds


def links(residues: list[FileResidue], symbols: list[str], xyz: Array, box: Array | None) -> list[Pair]:
    """Return the bonds between residues. `symbols` are those of all atoms."""
    solute = [each for each in residues if each.identity.kind not in ("water", "ion")]
    found: list[Pair] = []
    # Copies of one residue are a polymer's units or separate molecules, and the first two show which.
    is_unit: dict[object, bool] = {}
    for first, second in pairwise(solute):
        are_copies = first.form == second.form and not first.is_listed
        if are_copies and not is_unit.get(first.form, len(first.atoms) > 1 or first.find("BB") is not None):
            continue
        link = list(_next(first, second, symbols, xyz, box))
        found += link
        if are_copies:
            is_unit.setdefault(first.form, bool(link))
    # A ring closes on its first residue, and some programs write modified residues after all others.
    taken = {atom for pair in found for atom in pair}
    monomers = [each for each in solute if each.is_listed or each.identity.backbone]

    def free(name: str, among: list[FileResidue]) -> list[int]:
        return [atom for each in among if (atom := each.find(name)) is not None and atom not in taken]

    for end, start in _BACKBONE:
        found += _close(free(end, monomers), free(start, monomers), xyz, box, _LINK)
    sulfurs = free("SG", [each for each in monomers if each.find("HG") is None])
    return found + [(a, b) for a, b in _close(sulfurs, sulfurs, xyz, box, _BRIDGE) if a < b]


def _next(
    first: FileResidue, second: FileResidue, symbols: list[str], xyz: Array, box: Array | None
) -> Iterator[Pair]:
    """Yield the bond between two residues that follow each other, if there is one."""
    a, b = first.find("BB"), second.find("BB")
    if a is not None and b is not None and _distances(xyz[[a]], xyz[[b]], box) < _BEADS:
        yield a, b
    elif first.is_listed and second.is_listed:
        # The names suffice, since the coordinates may be poor. The first frame shows where a chain breaks.
        is_end = first.identity.name == "NME" or {"OXT", "HO3'"} & set(first.identity.atoms)
        for names in () if is_end or first.place[3:] != second.place[3:] else _BACKBONE:
            a, b = first.find(names[0]), second.find(names[1])
            if a is not None and b is not None:
                yield a, b
    else:  # such as a chromophore, the parts of AMBER's lipids, or sugars
        one, other = (
            [i for i in range(each.span.start, each.span.stop) if symbols[i] in ("C", "N", "O", "P", "S")]
            for each in (first, second)
        )
        if 0 < len(one) * len(other) <= _LARGEST**2:
            distances = _distances(xyz[one], xyz[other], box)
            row, column = np.unravel_index(distances.argmin(), distances.shape)
            if 0.11 < distances[row, column] < _LINK:
                yield one[row], other[column]


def _distances(first: Array, second: Array, box: Array | None) -> Array:
    return np.asarray(np.linalg.norm(minimum_image(first[:, None] - second, box), axis=-1))


def _close(first: list[int], second: list[int], xyz: Array, box: Array | None, reach: float) -> list[Pair]:
    """Return the pairs of an atom of each list that are within reach, also across the faces of the box."""
    if not first or not second:
        return []
    shifts = np.zeros((1, 3)) if box is None else np.array(list(product((-1, 0, 1), repeat=3))) @ box
    images = KDTree((minimum_image(xyz[second], box) + shifts[:, None]).reshape(-1, 3))
    near = images.query_ball_point(minimum_image(xyz[first], box), reach)
    return [(a, second[image % len(second)]) for a, found in zip(first, near, strict=True) for image in found]
