"""Finds the copies of a ligand in a structure, and pairs their atoms with those of its topology."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from math import dist, inf
from typing import Any

from openmm import app

from mdfund.contracts import InputError
from mdfund.units import Array
from mdfund_plugins.builders.structure.ligand_parameters import Molecule, heavy_atoms
from mdfund_plugins.builders.structure.residues import is_polymer, is_water, label, listing
from mdfund_plugins.builders.structure.structure import OTHER_ORDER, longest_bond

Match = dict[int, app.Atom]  # the structure's atom for an index of the topology


def find_copies(topology: app.Topology, xyz: Array, molecule: Molecule) -> dict[app.Residue, Match]:
    listed = defaultdict(list)
    for bond in topology.bonds():
        for residue in {atom.residue for atom in bond}:
            listed[residue].append(bond)
    wanted = _formula(molecule.atoms)
    copies, others = {}, []
    for residue in topology.residues():
        if is_polymer(residue) or is_water(residue):
            continue
        if _formula(residue.atoms()) == wanted and (match := _match(residue, listed[residue], xyz, molecule)):
            copies[residue] = match
        else:
            others.append(residue)

    names = {molecule.name} | {residue.name for residue in copies}
    for residue in others:
        if residue.name in names and (has := _formula(residue.atoms())) < wanted:
            raise InputError(
                f"{label(residue)} lacks heavy atoms ({_spell(wanted - has)}); model them, remove the "
                "residue or, if it is another molecule, give it another name"
            )
    if not copies:
        seen = listing([f"{label(residue)} ({_spell(_formula(residue.atoms()))})" for residue in others])
        raise InputError(
            f"its molecule {molecule.name} ({_spell(wanted)}) matches no residue, and the structure's "
            f"ligands are: {seen or 'none'}; a copy needs all the heavy atoms, the same bonds and bond "
            "orders, and no hydrogen that the topology lacks"
        )
    for residue in copies:
        for a, b in listed[residue]:
            # Files also list the contacts of ions, which a force field does not treat as bonds.
            if a.residue != b.residue and len(a.residue) > 1 and len(b.residue) > 1:
                raise InputError(
                    f"{label(a.residue)} is bonded to {label(b.residue)}, but the topology is of a free "
                    "molecule; prepare the whole system with AMBER's tools and give that topology, or, if "
                    "the atoms only clash, set cross_links = 'cut'"
                )
    return copies


def _formula(atoms: Iterable[app.Atom]) -> Counter[str]:
    return Counter(atom.element.symbol for atom in heavy_atoms(atoms))


def _spell(formula: Counter[str]) -> str:
    return " ".join(f"{symbol}{count}" for symbol, count in sorted(formula.items()))


def _match(residue: app.Residue, listed: list[Any], xyz: Array, molecule: Molecule) -> Match | None:
    """Pair the residue's atoms with the molecule's, if it is a copy."""
    heavy = heavy_atoms(residue.atoms())

    def distance(a: app.Atom, b: app.Atom) -> float:
        return dist(xyz[a.index], xyz[b.index])

    count = sum(set(pair) <= set(molecule.heavy) for pair, _ in molecule.terms["bonds"])
    bonds = {frozenset(bond) for bond in listed if set(bond) <= set(heavy)}
    if len(bonds) < count:
        bonds |= {
            frozenset((a, b))
            for a, b in combinations(heavy, 2)
            if distance(a, b) < longest_bond(a.element.symbol, b.element.symbol)
        }
    if len(bonds) != count:
        return None
    hydrogens = defaultdict(list)
    for atom in residue.atoms():
        if atom not in heavy:
            hydrogens[min(heavy, key=lambda other: distance(atom, other))].append(atom)

    order, least = molecule.outwards(), inf

    def extend(match: Match, strain: float, by_name: bool) -> Iterator[Match]:
        """Yield ever better matches: only bond lengths tell the OH of an acid from its other oxygen."""
        nonlocal least
        if len(match) == len(order):
            least = strain
            yield match
            return
        index = order[len(match)]
        wanted = molecule.atoms[index]
        lengths = {match[i]: length for i, length in molecule.bonds[index].items() if i in match}
        for atom in heavy:
            if (
                atom.element is wanted.element
                and all(frozenset((atom, other)) in bonds for other in lengths)
                and atom not in match.values()
                and len(hydrogens[atom]) <= len(molecule.hydrogens(index))
            ):
                errors = [abs(distance(atom, other) - length) for other, length in lengths.items()]
                total = strain + sum(error**2 for error in errors)
                fits = atom.name == wanted.name if by_name else max(errors, default=0) < OTHER_ORDER
                if fits and total < least - 1e-12:
                    yield from extend(match | {index: atom}, total, by_name)

    named = list(extend({}, 0, by_name=True)) if residue.name == molecule.name else []
    matches = named or list(extend({}, 0, by_name=False))
    if not matches:
        return None
    match = matches[-1]
    for parent in order:
        free = molecule.hydrogens(parent)
        names = {molecule.atoms[i].name: i for i in free}
        for atom in sorted(hydrogens[match[parent]], key=lambda atom: atom.name not in names):
            index = names[atom.name] if names.get(atom.name) in free else free[0]
            free.remove(index)
            match[index] = atom
    return match
