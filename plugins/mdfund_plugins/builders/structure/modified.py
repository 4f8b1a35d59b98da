"""Residues that are not standard: take the force field's own version, or else the standard parent.

Only PDBFixer's table is used. PDBFixer itself goes by a residue's name alone, and so takes a D-amino acid
such as DAL for the L form. It also discards atoms that the parent has under another name, such as the
selenium of MSE, and its table lacks common modified nucleotides.
"""

from collections.abc import Mapping

import numpy as np
from openmm import app
from pdbfixer.pdbfixer import substitutions

from mdfund.model import AMINO_ACIDS, NUCLEOTIDES
from mdfund_plugins.builders.structure.names import atom_aliases
from mdfund_plugins.builders.structure.residues import is_polymer, is_water, listing, shape
from mdfund_plugins.builders.structure.structure import Atom, Residue

# For files that do not name the parent themselves.
_PARENTS = substitutions | {
    name: parent
    for parent, names in {
        "ALA": "UNK",
        "CYS": "CSD CAF SEC SNC YCM",
        "LYS": "MLY MLZ M3L",
        "TYR": "TPQ",
        "A": "1MA 6MZ A2M MA6 ATP",
        "C": "5MC OMC 4OC CCC",
        "G": "1MG 2MG 7MG M2G OMG YG YYG GDP GTP I",
        "U": "4SU 5BU 5MU H2U OMU PSU UR3",
        "DA": "6MA",
        "DC": "5CM 5HC CBR DOC",
        "DG": "8OG 6OG DI",
        "DT": "5IU BRU DU",
    }.items()
    for name in names.split()
}
# Atoms that stand where the parent has an atom of another name. Pseudouridine's base is turned over.
_COUNTERPARTS = {
    "MSE": {"SE": "SD"},
    "SEC": {"SE": "SG"},
    "PSU": {"C5": "N1", "C4": "C2", "O4": "O2", "C2": "C4", "O2": "O4", "N1": "C5"},
}


def use_templates(residues: list[Residue], forcefield: app.ForceField) -> None:
    """Give bonds and hydrogens to the residues that the force field has under the same names."""
    for residue in residues:
        template = forcefield._templates.get(residue.name)
        if template is None or is_polymer(residue) or is_water(residue) or len(residue.atoms) == 1:
            continue
        elements = {atom.name: atom.element.symbol for atom in template.atoms if atom.element}
        heavy = {name: element for name, element in elements.items() if element != "H"}
        if (
            {key: atom.element for key, atom in residue.atoms.items() if atom.is_heavy} != heavy
            or len(residue.links) != len(template.externalBonds)
            or len(residue.atoms) == len(elements)  # it is complete, and its hydrogens may have any names
        ):
            continue
        residue.hydrogens = []
        for bond in template.bonds:
            a, b = sorted((template.atoms[index].name for index in bond), key=lambda name: name in heavy)
            if a in heavy:
                residue.atoms[a].bond(residue.atoms[b])
            elif a in elements:
                residue.hydrogens.append((a, b))


def replace_modified(residues: list[Residue], parents: Mapping[str, str], notes: list[str]) -> None:
    """Cut the modified residues of chains back to their parents. Repair then adds what these lack."""
    replaced = []
    for residue in residues:
        if is_polymer(residue) or residue.hydrogens is not None or not residue.in_chain:
            continue
        parent = parents.get(residue.name)
        if parent not in AMINO_ACIDS | NUCLEOTIDES:
            parent = _PARENTS.get(residue.name)
        if parent and (kept := _shared_atoms(residue, parent)):
            lost = [atom.name for atom in residue.heavy if atom not in kept.values()]
            replaced.append(f"{residue} by {parent}" + (f" (without {' '.join(lost)})" if lost else ""))
            _become(residue, parent, kept)
    if replaced:
        notes.append(f"Replaced modified residues: {listing(replaced, None)}.")


def _shared_atoms(residue: Residue, parent: str) -> dict[str, Atom] | None:
    """Return the atoms that are bonded as in the parent, by their names there; None if that is no parent."""
    ideal, aliases = shape(parent), atom_aliases(parent) | _COUNTERPARTS.get(residue.name, {})
    atoms = {aliases.get(atom.name, atom.name): atom for atom in residue.heavy}
    root, *others = ideal.reach("CA" if parent in AMINO_ACIDS else "C4'", atoms)
    if root not in atoms:
        return None
    kept = {root: atoms[root]}
    for name in others:
        touched = {other for other in kept if atoms[name] in kept[other].bonded}
        if touched and touched == kept.keys() & ideal.bonded[name]:
            kept[name] = atoms[name]
    if "OXT" in atoms:
        kept["OXT"] = atoms["OXT"]
    # A residue that is joined to others in its own way, or a D-amino acid, would give another fold.
    if any(other.residue.in_chain for a in residue.heavy if a not in kept.values() for other in a.links):
        return None
    if parent in AMINO_ACIDS and not ({"N", "C"} <= kept.keys() and _is_l_form(kept)):
        return None
    return kept


def _is_l_form(kept: dict[str, Atom]) -> bool:
    """Tell whether CA has only the branches of an L-amino acid or of glycine."""
    centre = kept["CA"]
    branches = [atom for atom in centre.bonded if atom.is_heavy and atom not in (kept["N"], kept["C"])]
    arms = [atom.xyz - centre.xyz for atom in (kept["N"], kept["C"], *branches)]
    return not branches or (len(branches) == 1 and np.linalg.det(arms) > 0.001)


def _become(residue: Residue, parent: str, kept: dict[str, Atom]) -> None:
    residue.remove(atom for atom in residue.atoms.values() if atom not in kept.values())
    for name, atom in kept.items():
        atom.name, atom.element, atom.bonded = name, name[0], atom.links
    residue.name, residue.atoms = parent, {atom.name: atom for atom in residue.atoms.values()}
