"""What a structure is refused for. Each check lists all its findings at once."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from openmm import app, unit

from mdfund.errors import InputError
from mdfund.model.forcefields import unmatched
from mdfund.model.residues import is_polymer, is_water, label, listing
from mdfund.units import plain

# Atoms of successive residues, and the distance in nm beyond which the two cannot be joined.
_LINKS = (("C", "N", 0.2), ("CA", "CA", 0.45), ("O3'", "P", 0.25), ("C4'", "C4'", 0.8))
_LONGEST_BOND = 0.3  # nm; a disulfide has 0.2


def check_connected(structure: app.Modeller) -> None:
    """Refuse gaps in a chain, which OpenMM would bridge with a bond, and any other impossible bond."""
    xyz = plain(structure.positions, unit.nanometer)
    gaps = []
    for chain in structure.topology.chains():
        for before, after in pairwise(filter(is_polymer, chain.residues())):
            one, other = ({atom.name: xyz[atom.index] for atom in r.atoms()} for r in (before, after))
            if after.index == before.index + 1 and any(
                a in one and b in other and np.linalg.norm(one[a] - other[b]) > limit
                for a, b, limit in _LINKS
            ):
                gaps.append(f"between {label(before)} and {label(after)}")
    if gaps:
        raise InputError(
            f"the chain has a gap {', '.join(gaps)}; model the missing residues, or end the chain there "
            "with a TER record (or a new chain id) to accept charged termini. "
            "A molecule that is split across a periodic box must be made whole"
        )
    stretched = [
        f"{a.name} of {label(a.residue)} to {b.name} of {label(b.residue)}"
        for a, b in structure.topology.bonds()
        if np.linalg.norm(xyz[a.index] - xyz[b.index]) > _LONGEST_BOND
    ]
    if stretched:
        raise InputError(
            f"bonds are longer than {_LONGEST_BOND} nm: {listing(stretched)}; "
            "correct the coordinates, or make molecules whole if they are split across a periodic box"
        )


def check_parameters(structure: app.Modeller, forcefield: app.ForceField) -> None:
    """Refuse the residues that the force field does not know."""
    residues = unmatched(forcefield, structure.topology)
    free = set(ligands(structure.topology))
    by_remedy = defaultdict(list)
    for residue in residues:
        if residue in free:
            remedy = (
                "list an XML file with its parameters in forcefield, or set drop_ligands (--drop-ligands)"
            )
        elif is_water(residue):
            remedy = "choose a force field with a water model that has these atoms"
        elif is_polymer(residue):
            remedy = "it has extra or missing atoms or bonds, or the force field lacks this form of it"
        else:
            remedy = (
                "it is part of a chain: list an XML file with its parameters in forcefield, or replace it"
            )
        by_remedy[remedy].append(label(residue))
    if residues:
        lines = (f"\n  {listing(names, 100)}: {remedy}" for remedy, names in by_remedy.items())
        raise InputError("the force field has no parameters for" + "".join(lines))


def ligands(topology: app.Topology) -> list[app.Residue]:
    """Return the residues, water aside, that can be removed without cutting a bond of a polymer."""
    neighbours = defaultdict(set)
    for a, b in topology.bonds():
        neighbours[a.residue].add(b.residue)
        neighbours[b.residue].add(a.residue)
    attached = front = set(filter(is_polymer, topology.residues()))
    while front := {other for residue in front for other in neighbours[residue]} - attached:
        attached = attached | front
    return [residue for residue in topology.residues() if residue not in attached and not is_water(residue)]
