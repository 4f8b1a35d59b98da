"""Residues that are not standard, but that the force field has."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from openmm import app

from mdfund_plugins.builders.structure.residues import is_polymer, is_water
from mdfund_plugins.builders.structure.structure import Atom, Residue

# AMBER's names for a residue inside a chain and at its ends.
_FORMS = ("{}", "N{}", "C{}", "{}5", "{}3")
# Chains are found by these names, so they are never given to other atoms.
_FIXED = ("N", "CA", "C", "O", "OXT", "P", "O3'", "C4'")


def is_unknown_monomer(residue: Residue) -> bool:
    """Whether it is part of a chain, but is not standard and has taken no template."""
    return residue.in_chain and not is_polymer(residue) and residue.hydrogens is None


def use_templates(residues: list[Residue], forcefield: app.ForceField, may_add_oxt: bool) -> None:
    """Give bonds and hydrogens to the residues that the force field has under the same name."""
    for residue in residues:
        if is_polymer(residue) or is_water(residue) or len(residue.atoms) == 1:
            continue
        for form in _FORMS if residue.in_chain else _FORMS[:1]:
            template = forcefield._templates.get(form.format(residue.name))
            if template and residue.hydrogens is None:
                _use(residue, template, may_add_oxt)


def _use(residue: Residue, template: Any, may_add_oxt: bool) -> None:
    """Take the template if it has the residue's heavy atoms, and its bonds to other residues."""
    elements = {atom.name: atom.element.symbol for atom in template.atoms if atom.element}
    if not residue.in_chain and len(residue.atoms) == len(elements):
        return  # a complete ligand keeps its hydrogens, which may have any names
    lacks_oxt = may_add_oxt and residue.in_chain and "OXT" in elements and "OXT" not in residue.atoms
    if lacks_oxt:
        del elements["OXT"]
    heavy = {name: element for name, element in elements.items() if element != "H"}
    named = ([template.atoms[index].name for index in bond] for bond in template.bonds)
    bonds = [sorted(bond, key=lambda name: name in heavy) for bond in named if elements.keys() >= set(bond)]
    skeleton = [(a, b) for a, b in bonds if a in heavy]

    atoms = {key: atom for key, atom in residue.atoms.items() if atom.is_heavy}
    if {key: atom.element for key, atom in atoms.items()} != heavy:
        atoms = match_by_bonds(residue.heavy, heavy, skeleton) if residue.in_chain else {}
    links = Counter(name for name, atom in atoms.items() for _ in atom.links)
    if not atoms or links != Counter(template.atoms[index].name for index in template.externalBonds):
        return
    for name, atom in atoms.items():
        atom.name = name
    residue.atoms = {atom.name if atom.is_heavy else key: atom for key, atom in residue.atoms.items()}
    for a, b in skeleton:
        atoms[a].bond(atoms[b])
    residue.hydrogens = [(a, b) for a, b in bonds if a not in heavy]
    residue.lacks_oxt = lacks_oxt


def match_by_bonds(
    atoms: list[Atom], elements: Mapping[str, str], bonds: Iterable[tuple[str, str]]
) -> dict[str, Atom]:
    """Pair all the atoms with the names of `elements`, so that they have just these bonds; or return nothing.

    Where there is a choice, an atom keeps its name.
    """
    if Counter(atom.element for atom in atoms) != Counter(elements.values()):
        return {}
    bonded: dict[str, set[str]] = {name: set() for name in elements}
    for a, b in bonds:
        bonded[a].add(b)
        bonded[b].add(a)
    # With each name after one of its neighbours, a wrong choice shows at once.
    order = [min(elements, key=lambda name: name not in _FIXED)]
    for name in order:
        order += sorted(bonded[name].difference(order))
    if len(order) < len(elements):
        return {}

    def extend(match: dict[str, Atom]) -> dict[str, Atom]:
        if len(match) == len(order):
            return match
        name = order[len(match)]
        for atom in sorted(atoms, key=lambda atom: atom.name != name):
            if atom.element != elements[name] or atom in match.values():
                continue
            if name in _FIXED and atom.name != name:
                continue
            touched = {other for other in match if match[other] in atom.bonded}
            if touched == bonded[name] & match.keys() and (whole := extend(match | {name: atom})):
                return whole
        return {}

    return extend({})
