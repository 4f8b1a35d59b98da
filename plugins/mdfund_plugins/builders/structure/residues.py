"""Kinds of residue, their ideal shapes, and their names in messages."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Protocol

from openmm import app, unit

from mdfund.model import POLYMER, STATES
from mdfund.units import Array, strip_units

# The protonation states of side chains that can be built, by AMBER's names.
VARIANTS = {name: STATES[name] for name in ("ASP", "CYS", "GLU", "HIS", "LYS")}


class Named(Protocol):
    name: str


def is_polymer(residue: Named) -> bool:
    """Standard amino acids, their caps and nucleotides: the residues that can be repaired."""
    return residue.name in POLYMER


def is_water(residue: Named) -> bool:
    """Reading gives this name to whatever is water by its atoms."""
    return residue.name == "HOH"


def dry_atoms(topology: app.Topology) -> list[app.Atom]:
    return [atom for atom in topology.atoms() if not is_water(atom.residue)]


@dataclass(frozen=True)
class Shape:
    """The heavy atoms of a standard residue inside a chain. Each name starts with the atom's element."""

    xyz: dict[str, Array]
    bonded: dict[str, list[str]]

    def reach(self, start: str, through: Iterable[str]) -> list[str]:
        """Return the atoms that bonds lead to from `start`, each after one of its neighbours."""
        found, allowed = [start], set(through)
        for name in found:
            found += [other for other in self.bonded[name] if other in allowed and other not in found]
        return found


@cache
def shape(name: str) -> Shape:
    if name == "NH2":
        return Shape({"N": shape("NME").xyz["N"]}, {"N": []})
    with (files("pdbfixer") / "templates" / f"{name}.pdb").open() as text:
        file = app.PDBFile(text)
    names = [atom.name for atom in file.topology.atoms()]
    bonded: dict[str, list[str]] = {name: [] for name in names}
    for a, b in file.topology.bonds():
        bonded[a.name].append(b.name)
        bonded[b.name].append(a.name)
    return Shape(dict(zip(names, strip_units(file.positions, unit.nanometer), strict=True)), bonded)


def label(residue: app.Residue) -> str:
    """Name a residue as its file does, like `GLU A 140`."""
    return " ".join(f"{residue.name} {residue.chain.id} {residue.id}{residue.insertionCode}".split())


def listing(items: Iterable[object], most: int | None = 8) -> str:
    """Join the first few items, and count the rest."""
    words = list(map(str, items))
    rest = len(words) - len(words[:most])
    return ", ".join(words[:most]) + (f" and {rest} more" if rest else "")
