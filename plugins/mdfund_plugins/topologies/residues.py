"""The atoms as a file lists them, gathered into residues."""

from collections.abc import Iterable
from typing import NamedTuple

from mdfund.model import Identity, identify_residue


class Place(NamedTuple):
    """The residue that a file puts an atom in."""

    residue: str
    number: int
    insertion: str = ""
    chain: str = ""
    segment: str = ""
    part: object = None
    """Changes wherever else the file ends a chain, as with a TER record."""


class FileAtom(NamedTuple):
    name: str
    element: str = ""
    """The symbol that the file states."""
    mass: float | None = None
    hint: str = ""
    """A symbol that the file only suggests, by where the name begins."""


class FileResidue(NamedTuple):
    place: Place
    atoms: tuple[FileAtom, ...]
    start: int
    """The index of its first atom."""
    identity: Identity

    @property
    def form(self) -> object:
        """What all copies of one molecule or monomer share, so that each is worked out once."""
        return self.place.residue, self.atoms

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + len(self.atoms))

    @property
    def is_listed(self) -> bool:
        """Whether it is an amino acid, cap or nucleotide of the table of names."""
        return self.identity.kind in ("protein", "cap", "nucleic")

    def find(self, name: str) -> int | None:
        """Return the index in the file of the atom that has this standard name."""
        return self.start + self.identity.atoms.index(name) if name in self.identity.atoms else None


def gather(rows: Iterable[tuple[Place, FileAtom]]) -> list[FileResidue]:
    """Return the residues in the order of the file."""
    groups: list[tuple[Place, list[FileAtom]]] = []
    last, atoms = None, list[FileAtom]()
    for place, atom in rows:
        # Waters and ions may all have one number. The atoms of a ligand may all have one name.
        if place != last or (atom.name == atoms[0].name and _identify(place, atoms).kind in ("water", "ion")):
            last, atoms = place, []
            groups.append((place, atoms))
        atoms.append(atom)
    residues, start = [], 0
    for place, atoms in groups:
        residues.append(FileResidue(place, tuple(atoms), start, _identify(place, atoms)))
        start += len(atoms)
    return residues


def _identify(place: Place, atoms: list[FileAtom]) -> Identity:
    return identify_residue(place.residue, tuple([atom.name for atom in atoms]))
