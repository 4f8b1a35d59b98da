"""What a PDB or mmCIF file says, before anything is chosen from it. Lengths are in Å, as in the files."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Record(NamedTuple):
    """One location of one atom."""

    key: str
    """What the file calls the atom when it lists bonds."""
    name: str
    element: str
    altloc: str
    residue: str
    chain: str
    number: int
    insertion: str
    segment: object
    """Changes where the file ends a molecule, as with a TER record."""
    xyz: tuple[float, float, float]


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
