"""Bonds between residues other than the backbone's and disulfides: chromophores, isopeptides and glycans.

Files often lose the records that list them, so they are also found from the coordinates. A poor model has
atoms as close, which are told from a bond by their chemistry and their angles.
"""

from collections import defaultdict
from math import cos, radians

from mdfund_plugins.builders.structure.residues import is_polymer, is_water, listing
from mdfund_plugins.builders.structure.structure import (
    BACKBONE,
    Atom,
    Residue,
    atoms_of,
    close_pairs,
    longest_bond,
)

_LONGEST = 0.26  # nm; no bond between the elements below is longer
_SPREAD = 0.07  # nm from the longest bond of two elements down to a double bond
_NARROWEST, _WIDEST = radians(88), radians(150)  # the angles between two bonds of an atom
# The most heavy neighbours that an atom can have.
_VALENCE = {"B": 4, "C": 4, "N": 3, "O": 2, "P": 4, "S": 4, "Se": 2}
_ACYL = {"ASN": "CG", "ASP": "CG", "GLN": "CD", "GLU": "CD"}
_AROMATIC = ("HIS", "TRP", "TYR")


def join_cross_links(residues: list[Residue], keep: bool, notes: list[str]) -> None:
    """Add the cross-links that the coordinates show to those that the file lists, or else cut them all."""
    found = _unlisted(residues)
    for a, b in found:
        a.bond(b)
    if keep and found:
        notes.append(
            f"Bonded by their distances and angles: {_named(found)}. cross_links = 'cut' leaves them apart."
        )
    elif not keep and (links := cross_links(residues)):
        notes.append(f"Cross-links left open as asked: {_named(links)}.")
        for a, b in links:
            a.bonded.remove(b)
            b.bonded.remove(a)


def cross_links(residues: list[Residue]) -> list[tuple[Atom, Atom]]:
    """Return each cross-link of these residues once. A further ring in a standard residue counts as one."""
    links: dict[frozenset[Atom], tuple[Atom, Atom]] = {}
    for atom in atoms_of(residues):
        for other in atom.bonded if is_polymer(atom.residue) else atom.links:
            if not (_is_backbone(atom, other) or atom.name == other.name == "SG"):
                links.setdefault(frozenset((atom, other)), (atom, other))
    return list(links.values())


def _is_backbone(a: Atom, b: Atom) -> bool:
    if a.residue is b.residue or not (BACKBONE.get(a.name) == b.name or BACKBONE.get(b.name) == a.name):
        return False
    # A chromophore's ring is a second bond of a C and an N, which skips a residue.
    return len(a.links) == len(b.links) == 1 or abs(a.residue.number - b.residue.number) <= 1


def _named(links: list[tuple[Atom, Atom]]) -> str:
    return listing(f"{a} to {b}" for a, b in links)


def _unlisted(residues: list[Residue]) -> list[tuple[Atom, Atom]]:
    atoms = [atom for atom in atoms_of(residues) if atom.element in _VALENCE and not is_water(atom.residue)]
    contacts = defaultdict(list)
    for a, b in close_pairs(atoms, _LONGEST):
        if a.residue is b.residue and not is_polymer(a.residue):
            continue
        if a.distance(b) < longest_bond(a.element, b.element) and b not in a.neighbours:
            contacts[a.residue, b.residue].append((a, b))
    # Residues that also touch where no bond can be have merely run into each other.
    return [pair for pairs in contacts.values() if all(_is_bond(*pair) for pair in pairs) for pair in pairs]


def _is_bond(a: Atom, b: Atom) -> bool:
    if {a.element, b.element} <= {"N", "O"} or a.name == b.name == "SG":
        return False
    if a.distance(b) < longest_bond(a.element, b.element) - _SPREAD:
        return False
    return all(_can_bind(one, other) and _points_at(one, other) for one, other in ((a, b), (b, a)))


def _can_bind(atom: Atom, other: Atom) -> bool:
    """Tell whether an atom has room for the other, and in a standard residue is known to form such bonds."""
    residue, count = atom.residue, len(atom.neighbours)
    if count >= _VALENCE[atom.element]:
        return False
    if not is_polymer(residue):
        return True
    if atom.element == "S" and is_polymer(other.residue):
        return other.element == "C" and (residue.name == "CYS" or other.residue.name in _AROMATIC)
    if atom.element != "C":
        return atom.name != "O"
    if atom.name in ("C", _ACYL.get(residue.name)):
        return count < 3  # it has lost an atom to make room
    in_rings = all(a.residue.name in _AROMATIC and a.name not in ("N", "CA", "CB") for a in (atom, other))
    return other.element == "S" or (in_rings and count < 3)


def _points_at(atom: Atom, other: Atom) -> bool:
    """Tell whether a bond to the other would make fair angles with the atom's own."""
    for neighbour in atom.neighbours:
        product = (neighbour.xyz - atom.xyz) @ (other.xyz - atom.xyz)
        lengths = atom.distance(neighbour) * atom.distance(other)
        if not lengths * cos(_WIDEST) < product < lengths * cos(_NARROWEST):
            return False
    return True
