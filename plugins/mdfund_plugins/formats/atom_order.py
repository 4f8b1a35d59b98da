"""Notices coordinates whose names show that the atoms of a residue are in another order."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mdfund.contracts import InputError
from mdfund.model import identify_residue
from mdfund.units import Array
from mdfund_plugins.formats.atoms import describe
from mdfund_plugins.formats.read import Prepared

_SHORTER = 0.06  # nm; the least by which two atoms that change places lengthen their bonds


def check_order(prepared: Prepared, names: Sequence[str], xyz: Array) -> None:
    """Refuse a residue that has the topology's names in another order, if its bonds agree with the names.

    Programs differ in what they call equivalent atoms, so the names alone prove nothing.
    """
    if not names:
        return
    bonds = defaultdict(list)
    for a, b in prepared.topology.bonds():
        bonds[a.residue.index].append((a.index, b.index))
        if b.residue is not a.residue:
            bonds[b.residue.index].append((a.index, b.index))
    for residue in prepared.topology.residues():
        atoms = list(residue.atoms())
        label = prepared.file_names[atoms[0].index][0]
        own = identify_residue(label, tuple(prepared.file_names[atom.index][1] for atom in atoms)).atoms
        given = identify_residue(label, tuple(names[atom.index] for atom in atoms)).atoms
        if own == given or sorted(own) != sorted(given) or len(set(own)) < len(own):
            continue
        moved = {atom.index: atoms[given.index(name)].index for atom, name in zip(atoms, own, strict=True)}
        by_name = [(moved.get(i, i), moved.get(j, j)) for i, j in bonds[residue.index]]
        if _length(bonds[residue.index], xyz) > _length(by_name, xyz) + _SHORTER:
            first = next(atom for atom in atoms if moved[atom.index] != atom.index)
            raise InputError(
                f"it has {names[first.index]} in the place of {describe(first)}; "
                "write the atoms in the order of the topology"
            )


def _length(bonds: list[tuple[int, int]], xyz: Array) -> float:
    return float(sum(np.linalg.norm(xyz[i] - xyz[j]) for i, j in bonds))
