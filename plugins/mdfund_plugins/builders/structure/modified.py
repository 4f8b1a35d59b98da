"""Residues that neither are standard nor have parameters: find the standard parent.

Only PDBFixer's table is used. PDBFixer itself goes by a residue's name alone, and so takes a D-amino acid
such as DAL for the L form. It also discards atoms that the parent has under another name, such as the
selenium of MSE, and its table lacks common modified nucleotides.
"""

from collections.abc import Mapping
from math import dist

from pdbfixer.pdbfixer import substitutions

from mdfund.model import AMINO_ACIDS, NUCLEOTIDES, atom_aliases
from mdfund_plugins.builders.structure.chirality import FLAT, is_d_form, signed_volume
from mdfund_plugins.builders.structure.residues import listing, shape
from mdfund_plugins.builders.structure.structure import OTHER_ORDER, Atom, Residue
from mdfund_plugins.builders.structure.templates import is_unknown_monomer, match_by_bonds

_Parent = tuple[str, dict[str, Atom]]  # its name, and the atoms that it keeps by their names in it

# For files that do not name the parent themselves.
_PARENTS = substitutions | {
    name: parent
    for parent, names in {
        "ALA": "UNK",
        "CYS": "CSD CAF SEC SNC YCM",
        "LYS": "MLY MLZ M3L",
        "PRO": "OLP",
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
# Without CB, only its name shows that a residue is a D-amino acid.
_D_NAMES = {name for name in substitutions if name.startswith("D")} - {"DAH", "DHA"} | {"DSG", "MED"}
# Atoms that stand where the parent has an atom of another name. Pseudouridine's base is turned over.
_COUNTERPARTS = {
    "MSE": {"SE": "SD"},
    "SEC": {"SE": "SG"},
    "PSU": {"C5": "N1", "C4": "C2", "O4": "O2", "C2": "C4", "O2": "O4", "N1": "C5"},
}


def replace_modified(residues: list[Residue], parents: Mapping[str, str], notes: list[str]) -> None:
    """Cut the modified residues of chains back to their parents. Repair then adds what these lack."""
    replaced = []
    for residue in filter(is_unknown_monomer, residues):
        if found := _parent(residue, parents):
            parent, kept = found
            lost = [atom.name for atom in residue.heavy if atom not in kept.values()]
            replaced.append(f"{residue} by {parent}" + (f" (without {' '.join(lost)})" if lost else ""))
            _become(residue, parent, kept)
    if replaced:
        notes.append(f"Replaced modified residues: {listing(replaced, None)}.")


def rename_d_residues(residues: list[Residue], notes: list[str]) -> None:
    """Give the mirror images of standard amino acids their names, so that they are repaired like them."""
    renamed = []
    for residue in filter(is_unknown_monomer, residues):
        if is_d_form(residue) and (found := _standard_twin(residue)):
            renamed.append(f"{residue} to {found[0]}")
            _become(residue, *found)
    if renamed:
        notes.append(f"Renamed D-amino acids, which keep their handedness: {listing(renamed, None)}.")


def _parent(residue: Residue, parents: Mapping[str, str]) -> _Parent | None:
    """Return the parent that the file or the table names, unless the bonds are those of another."""
    named = None
    for parent in (parents.get(residue.name, ""), _PARENTS.get(residue.name, "")):
        if parent in AMINO_ACIDS | NUCLEOTIDES and (kept := _shared_atoms(residue, parent)):
            named = parent, kept
            break
    # A side chain that is merely cut short also has the atoms of a smaller one.
    loses_nothing = named and len(named[1]) == len(residue.heavy)
    found = named if loses_nothing else _standard_twin(residue) or named
    return found if found and _keeps_the_fold(residue, *found) else None


def _standard_twin(residue: Residue) -> _Parent | None:
    """Return the standard residue that has just these heavy atoms and bonds, whatever their names."""
    ends = {atom.name: atom for atom in residue.heavy if atom.name in ("OXT", "OP3")}
    atoms = [atom for atom in residue.heavy if atom.name not in ends]
    for name in sorted(AMINO_ACIDS | NUCLEOTIDES):
        ideal = shape(name)
        absent = () if "P" in residue.atoms else ("P", "OP1", "OP2")
        elements = {key: key[0] for key in ideal.xyz if key not in absent}
        bonds = [(a, b) for a in elements for b in ideal.bonded[a] if b in elements]
        if kept := match_by_bonds(atoms, elements, bonds):
            errors = (kept[a].distance(kept[b]) - dist(ideal.xyz[a], ideal.xyz[b]) for a, b in bonds)
            if max(map(abs, errors)) < OTHER_ORDER:
                return name, kept | ends
    return None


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
    for name, atom in kept.items():
        own = {other.element for other in atom.neighbours if other not in (*kept.values(), *atom.links)}
        wanted = {other[0] for other in ideal.bonded.get(name, ()) if other not in kept}
        # Where the side chain goes on with other elements, or the sugar bears another base, it is no parent.
        if own and wanted and (name == "C1'" or (parent in AMINO_ACIDS and name != "C" and not own & wanted)):
            return None
    return kept


def _keeps_the_fold(residue: Residue, parent: str, kept: dict[str, Atom]) -> bool:
    """A residue that is joined to others in its own way, or a D-amino acid, would give another fold."""
    if any(other.residue.in_chain for a in residue.heavy if a not in kept.values() for other in a.links):
        return False
    if parent not in AMINO_ACIDS:
        return True
    if not {"N", "C"} <= kept.keys():
        return False
    centre = kept["CA"]
    branches = [atom for atom in centre.neighbours if atom not in (kept["N"], kept["C"])]
    if not branches:
        return residue.name not in _D_NAMES
    return len(branches) == 1 and signed_volume(centre, kept["N"], kept["C"], *branches) > FLAT


def _become(residue: Residue, parent: str, kept: dict[str, Atom]) -> None:
    residue.remove(atom for atom in residue.atoms.values() if atom not in kept.values())
    for name, atom in kept.items():
        atom.name, atom.element, atom.bonded = name, name[0], atom.links
    residue.name, residue.atoms = parent, {atom.name: atom for atom in residue.atoms.values()}
