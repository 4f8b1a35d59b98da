"""One kind of molecule in a GROMACS topology: its elements, its terms, and what holds it together."""

from collections import Counter
from itertools import pairwise

import numpy as np
from openmm import app

from mdfund.contracts import InputError
from mdfund.model import label_molecules
from mdfund_plugins.formats.atoms import HYDROGEN, element_of
from mdfund_plugins.formats.gromacs.sections import BondedTerm, is_chemical_bond
from mdfund_plugins.formats.gromacs.tables import MoleculeType, Tables
from mdfund_plugins.formats.terms import Pair, ordered

Elements = list[app.Element | None]


def elements(tables: Tables, molecule: MoleculeType) -> Elements:
    sites = {term.atoms[0] for term in molecule.terms if term.section.startswith("virtual_sites")}
    sizes = Counter(atom.residue_id for atom in molecule.atoms)
    found: Elements = []
    for index, atom in enumerate(molecule.atoms):
        number, alone = tables.atom_types[atom.type].number, sizes[atom.residue_id] == 1
        found.append(None if index in sites else element_of(atom.name, atom.mass, number, alone))
    return found


def terms(tables: Tables, molecule: MoleculeType, elements: Elements, constraints: str) -> list[BondedTerm]:
    """Return the bonded terms with their parameters, and constraints in place of the bonds to be fixed."""
    fixed, found = own_constraints(tables, molecule), []
    listed = {ordered(*pair) for term in molecule.terms if term.section == "settles" for pair in _sides(term)}
    for term in molecule.terms:
        if term.section == "pairs" or (term.section, term.function) == ("bonds", 5):
            continue
        if term.section == "bonds" and is_chemical_bond(term):
            light = any(elements[atom] is HYDROGEN for atom in term.atoms)
            wanted = constraints == "all-bonds" or (constraints == "h-bonds" and light)
            if wanted and all(molecule.atoms[atom].mass for atom in term.atoms):
                if ordered(*term.atoms) in fixed:
                    continue
                term = term._replace(section="constraints", numbers=tables.parameters(molecule, term)[0])
        if term.section == "constraints":
            if ordered(*term.atoms) in listed:  # OpenMM cannot solve for the same constraint twice
                continue
            listed.add(ordered(*term.atoms))
        found += [term._replace(numbers=numbers) for numbers in tables.parameters(molecule, term)]
    return found


def own_constraints(tables: Tables, molecule: MoleculeType) -> dict[Pair, float]:
    """Return the distances that [ constraints ] and [ settles ] fix."""
    fixed: dict[Pair, float] = {}
    for term in molecule.terms:
        if term.section == "constraints":
            lengths = {ordered(*term.atoms): tables.parameters(molecule, term)[0][:1]}
        elif term.section == "settles":
            if term.atoms[0] + 2 >= len(molecule.atoms):
                raise InputError(f"{term.place}: [ settles ] needs two more atoms after the oxygen")
            oh, hh = tables.parameters(molecule, term)[0]
            lengths = dict(zip(_sides(term), [(oh,), (oh,), (hh,)], strict=True))
        else:
            continue
        for pair, (length,) in lengths.items():
            if not all(molecule.atoms[atom].mass for atom in pair):
                raise InputError(
                    f"{term.place}: a particle without mass cannot be constrained; remove the line"
                )
            if fixed.setdefault(pair, length) != length:
                raise InputError(f"{term.place}: these atoms are constrained to two lengths; remove one")
    return fixed


def _sides(settle: BondedTerm) -> list[Pair]:
    """The two O–H bonds of a rigid water, and then the side H–H."""
    oxygen = settle.atoms[0]
    return [(oxygen, oxygen + 1), (oxygen, oxygen + 2), (oxygen + 1, oxygen + 2)]


def bonds(molecule: MoleculeType) -> list[Pair]:
    """Return the chemical bonds, with those that [ settles ] only implies."""
    found = {ordered(*term.atoms) for term in molecule.terms if is_chemical_bond(term)}
    found |= {pair for term in molecule.terms if term.section == "settles" for pair in _sides(term)[:2]}
    return sorted(found)


def has_terms_within_a_site(molecule: MoleculeType) -> bool:
    """Whether a bond, angle or dihedral lies between a virtual site and the atoms that construct it."""
    sites = [term.atoms for term in molecule.terms if term.section.startswith("virtual_sites")]
    for term in molecule.terms:
        has_energy = term.section in ("angles", "dihedrals") or (
            term.section == "bonds" and term.function != 5
        )
        if has_energy and any(site[0] in term.atoms and set(term.atoms) <= set(site) for site in sites):
            return True
    return False


def links(molecule: MoleculeType) -> list[Pair]:
    """Return just enough further pairs to connect all that any term or exclusion connects.

    The terms of the shortest reach come first, since only they are sure to span less than half the box.
    """
    in_turn = sorted(molecule.terms, key=lambda term: not term.section.startswith(("virtual", "constraints")))
    candidates = [pair for term in in_turn for pair in pairwise(term.atoms)] + molecule.exclusions
    piece, found = label_molecules(np.arange(len(molecule.atoms)), bonds(molecule)), []
    for i, j in candidates:
        if piece[i] != piece[j]:
            piece[piece == piece[j]] = piece[i]
            found.append((i, j))
    return found
