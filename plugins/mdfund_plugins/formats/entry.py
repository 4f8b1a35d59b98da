"""What a PDB or mmCIF file says, before anything is chosen from it. Lengths are in Å, as in the files."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Record(NamedTuple):
    """One location of one atom."""

    key: str
    """What the file calls the atom when it lists bonds."""
    name: str
    column_13: bool
    """Whether the name begins there, where a PDB file has the first of an element's two letters."""
    element: str
    altloc: str
    residue: str
    chain: str
    number: int
    insertion: str
    segment: object
    """Changes where the file ends a molecule, as with a TER record."""
    xyz: tuple[float, float, float]
    segment_id: str = ""
    """CHARMM's and NAMD's name for the molecule, such as PROA."""
    occupancy: float = 1.0
    charge: int = 0
    """The formal charge. Files leave it out as often as they mean zero."""


class Partner(NamedTuple):
    """An atom as a LINK or SSBOND record, or a row of struct_conn, names it."""

    chain: str
    number: str
    """With any insertion code."""
    name: str
    altloc: str = ""


class Link(NamedTuple):
    first: Partner
    second: Partner
    to_symmetry_copy: bool


@dataclass
class Entry:
    models: list[list[Record]] = field(default_factory=list)
    bonds: list[tuple[str, str]] = field(default_factory=list)
    parents: dict[str, str] = field(default_factory=dict)
    """The standard residue from which each modified one derives."""
    cells: list[list[float] | None] = field(default_factory=list)
    """For each model, three edges and three angles; they are NaN where the file's are blank or damaged."""
    space_group: str = ""
    """As a PDB file's CRYST1 record has it."""
    is_experimental: bool = False
    """If so, the cell is a crystal's or a placeholder."""
    needs_symmetry: bool = False
    """Whether a biological assembly has copies of chains that the file does not spell out."""
    needs_ncs: bool = False
    """Whether even the asymmetric unit has such copies, by non-crystallographic symmetry."""
    assemblies: list[set[str]] = field(default_factory=list)
    """The chains of each biological assembly."""
    links: list[Link] = field(default_factory=list)
    sequences: dict[str, list[str]] = field(default_factory=dict)
    """The names of all residues of each chain, with or without coordinates."""
    unobserved: dict[str, set[int]] = field(default_factory=dict)
    """For each chain, the numbers of the residues that are listed as having no coordinates."""
    caveat: str = ""
    """The archive's warning of errors in the entry."""

    def bonds_among(self, records: Sequence[Record], atoms: Iterable[T]) -> list[tuple[T, T]]:
        """Return the listed bonds as pairs of `atoms`, of which there is one for each record."""
        # Serial numbers start again in a large file, and then say nothing.
        uses = Counter(record.key for record in records)
        by_key = {r.key: atom for r, atom in zip(records, atoms, strict=True) if uses[r.key] == 1}
        return [(by_key[a], by_key[b]) for a, b in self.bonds if a in by_key and b in by_key]
