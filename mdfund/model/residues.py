"""Kinds of residue, and their names in messages."""

from collections.abc import Sequence

from openmm import app

from mdfund.model.selection import WATER_NAMES

_POLYMER = frozenset(
    "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL ACE NME NH2 "  # noqa: SIM905
    "A C G U DA DC DG DT".split()
)


def is_polymer(residue: app.Residue) -> bool:
    """Standard amino acids, their caps and nucleotides: the residues that can be repaired."""
    return residue.name in _POLYMER


def is_water(residue: app.Residue) -> bool:
    return residue.name in WATER_NAMES


def label(residue: app.Residue) -> str:
    """Name a residue as its file does, like `GLU A 140`."""
    return " ".join(f"{residue.name} {residue.chain.id} {residue.id}{residue.insertionCode}".split())


def listing(items: Sequence[str], most: int = 8) -> str:
    """Join the first few items, and count the rest."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
