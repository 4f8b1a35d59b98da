"""A structure that is easy to edit: a list of residues, whose atoms know their neighbours.

The bonds inside standard residues follow from the atoms' names, and are only added on the way to OpenMM.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import gemmi
import numpy as np
from openmm import app, unit
from scipy.spatial import KDTree

from mdfund.contracts import InputError
from mdfund.units import Array, strip_units
from mdfund_plugins.builders.structure.residues import is_polymer, is_water, shape

# The atom of a residue that continues the chain, and the atom of the next residue that it is bonded to.
BACKBONE = {"C": "N", "O3'": "P"}
_AT_ENDS = {"C": ["OXT"], "OXT": ["C"], "P": ["OP3"], "OP3": ["P"]}
OTHER_ORDER = 0.012  # nm; a bond this far from its length has another order, as in benzene and cyclohexane
_SLACK = 0.04  # nm


@dataclass(eq=False)
class Atom:
    name: str
    element: str
    """Its symbol; empty for a virtual site, or where it is not known."""
    xyz: Array
    residue: "Residue" = field(repr=False)
    bonded: list["Atom"] = field(default_factory=list, repr=False)
    is_built: bool = False

    def __str__(self) -> str:
        return f"{self.name} of {self.residue}"

    @property
    def is_heavy(self) -> bool:
        return self.element not in ("H", "")

    @property
    def is_metal(self) -> bool:
        return gemmi.Element(self.element).is_metal

    @property
    def neighbours(self) -> list["Atom"]:
        """The heavy atoms that it is bonded to, with those that follow from the names."""
        found = [other for other in self.bonded if other.is_heavy]
        if is_polymer(self.residue):
            atoms = self.residue.atoms
            names = [*shape(self.residue.name).bonded.get(self.name, ()), *_AT_ENDS.get(self.name, ())]
            found += [atoms[name] for name in names if name in atoms and atoms[name] not in found]
        return found

    @property
    def links(self) -> list["Atom"]:
        """The atoms of other residues that it is bonded to."""
        return [other for other in self.bonded if other.residue is not self.residue]

    def distance(self, other: "Atom") -> float:
        return float(np.linalg.norm(self.xyz - other.xyz))

    def bond(self, other: "Atom") -> None:
        if other is not self and other not in self.bonded:
            self.bonded.append(other)
            other.bonded.append(self)


@dataclass(eq=False)
class Residue:
    name: str
    chain: str
    number: int
    insertion: str = ""
    segment: object = None
    atoms: dict[str, Atom] = field(default_factory=dict, repr=False)
    variant: str | None = None
    """Its protonation state, such as HIP, where the pH does not decide."""
    hydrogens: list[tuple[str, str]] | None = None
    """For a residue that is not standard: each hydrogen that the force field wants, and its parent."""
    lacks_oxt: bool = False
    """For such a residue: whether the force field also wants a terminal oxygen that the file lacks."""
    segment_id: str = ""
    formal_charge: int = 0
    """The sum of those that the file gives its atoms."""

    def __str__(self) -> str:
        return " ".join(f"{self.name} {self.chain} {self.number}{self.insertion}".split())

    def add(self, name: str, element: str, xyz: Array, is_built: bool = False) -> Atom:
        # Some programs name each atom of a ligand after its element.
        key = f"{name} {len(self.atoms)}" if name in self.atoms else name
        self.atoms[key] = Atom(name, element, xyz, self, is_built=is_built)
        return self.atoms[key]

    def remove(self, atoms: Iterable[Atom]) -> None:
        gone = set(atoms)
        for atom in gone:
            while atom.bonded:
                atom.bonded.pop().bonded.remove(atom)
        self.atoms = {key: atom for key, atom in self.atoms.items() if atom not in gone}

    @property
    def heavy(self) -> list[Atom]:
        return [atom for atom in self.atoms.values() if atom.is_heavy]

    @property
    def links(self) -> list[Atom]:
        return [other for atom in self.atoms.values() for other in atom.links]

    @property
    def next(self) -> "Residue | None":
        """The residue that follows it along the backbone."""
        return self._across(BACKBONE.items())

    @property
    def previous(self) -> "Residue | None":
        return self._across((b, a) for a, b in BACKBONE.items())

    @property
    def in_chain(self) -> bool:
        """Whether it is a monomer with a neighbour along the backbone, or anything else between two."""
        if (is_polymer(self) or "CA" in self.atoms or "C4'" in self.atoms) and (self.previous or self.next):
            return True
        held = {atom.name for atom in self.links}
        return any(held.issuperset(bond) for bond in BACKBONE.items())

    @property
    def molecule(self) -> str:
        """What `chains` can call it by: its chain, or else its segment id."""
        return self.chain or self.segment_id

    def _across(self, bonds: Iterable[tuple[str, str]]) -> "Residue | None":
        for mine, theirs in bonds:
            links = self.atoms[mine].links if mine in self.atoms else []
            for other in links:
                if other.name == theirs:
                    return other.residue
        return None


def atoms_of(residues: Iterable[Residue]) -> list[Atom]:
    return [atom for residue in residues for atom in residue.atoms.values()]


def positions(atoms: Iterable[Atom]) -> Array:
    return np.array([atom.xyz for atom in atoms]).reshape(-1, 3)


def longest_bond(first: str, second: str) -> float:
    """Return the distance in nm within which two elements are bonded: their covalent radii and some slack."""
    return (gemmi.Element(first).covalent_r + gemmi.Element(second).covalent_r) / 10 + _SLACK


def close_pairs(atoms: list[Atom], within: float) -> list[tuple[Atom, Atom]]:
    """Return the pairs that are at most so many nm apart, in the order of `atoms`."""
    return [(atoms[i], atoms[j]) for i, j in sorted(KDTree(positions(atoms)).query_pairs(within))]


def drop(residues: list[Residue], unwanted: Iterable[Residue]) -> None:
    """Take residues out of the list, and cut their bonds to the others."""
    for residue in list(unwanted):
        residue.remove(residue.atoms.values())
    residues[:] = [residue for residue in residues if residue.atoms]
    if not residues:
        raise InputError("no atoms are left once the waters, ligands and fragments are dropped")


def find(residues: list[Residue], address: str) -> Residue:
    """Return the standard residue at `A:52B` (chain, number, insertion code), or at `52B` in any chain.

    A segment id may stand for the chain.
    """
    found = []
    for residue in filter(is_polymer, residues):
        place = f"{residue.number}{residue.insertion}"
        if address in (place, f"{residue.chain}:{place}", f"{residue.segment_id or residue.chain}:{place}"):
            found.append(residue)
    if len(found) != 1:
        named = " and ".join(map(str, found)) or "no amino acid"
        raise InputError(f"{address!r} names {named}; give a chain and a number of the file, like 'A:52'")
    return found[0]


def to_modeller(residues: list[Residue]) -> app.Modeller:
    """Return the structure for OpenMM, whose chains end wherever the backbone does."""
    topology, twins, last = app.Topology(), {}, None
    for residue in residues:
        if (
            last is None
            or last.chain != residue.chain
            or (last.next is not residue and any(is_polymer(r) or r.in_chain for r in (last, residue)))
        ):
            chain = topology.addChain(residue.chain or " ")
        twin = topology.addResidue(residue.name, chain, str(residue.number), residue.insertion)
        for atom in residue.atoms.values():
            element = app.Element.getBySymbol(atom.element) if atom.element else None
            twins[atom] = topology.addAtom(atom.name, element, twin)
        last = residue
    bonds = ((twins[a], twins[b]) for a in twins for b in a.bonded if b in twins)
    for a, b in sorted(bonds, key=lambda bond: (bond[0].index, bond[1].index)):
        if a.index < b.index:
            topology.addBond(a, b)
    topology.createStandardBonds()
    return app.Modeller(topology, positions(twins) * unit.nanometer)


def from_modeller(structure: app.Modeller) -> list[Residue]:
    xyz, residues, twins = strip_units(structure.positions, unit.nanometer), [], {}
    for old in structure.topology.residues():
        residues.append(Residue(old.name, old.chain.id.strip(), int(old.id), old.insertionCode.strip()))
        for atom in old.atoms():
            element = atom.element.symbol if atom.element else ""
            twins[atom] = residues[-1].add(atom.name, element, xyz[atom.index])
    for a, b in structure.topology.bonds():
        if a.residue is not b.residue or not (is_polymer(a.residue) or is_water(a.residue)):
            twins[a].bond(twins[b])
    return residues
