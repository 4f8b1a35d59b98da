"""What a residue is, whichever program named it. The names themselves are in residues.toml."""

import re
import tomllib
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

_TABLE = tomllib.loads((files("mdfund.model") / "residues.toml").read_text("utf-8"))
_KINDS = _TABLE["kinds"]
_RESIDUES = {name: {"kind": kind, **entry} for kind in _KINDS for name, entry in _TABLE[kind].items()}
_SPELLINGS = {
    form.format(alias): (name, None if alias == name else state)
    for name, entry in _RESIDUES.items()
    for state, aliases in [(None, entry.get("aliases", "")), *entry.get("states", {}).items()]
    for alias in (state or name, *aliases.split())
    for form in _KINDS[entry["kind"]]["forms"]
}
_SITE = re.compile(r"MW|M\d?$|LP|L\d|EP|OM$|DOH2|DO$")  # virtual sites and Drude particles
_LIGHT = re.compile(r"[HDMQ]|LP|EP")

WATER_NAMES = frozenset(_TABLE["water"]["names"].split())
AMINO_ACIDS, NUCLEOTIDES, CAPS = (frozenset(_TABLE[kind]) for kind in ("protein", "nucleic", "cap"))
POLYMER = AMINO_ACIDS | NUCLEOTIDES | CAPS
IONS = {name: symbol for symbol, names in _TABLE["ions"].items() for name in names.split()}
STATES = {name: tuple(entry["states"]) for name, entry in _RESIDUES.items() if "states" in entry}


class Identity(NamedTuple):
    """A residue in the PDB's terms."""

    name: str
    kind: str
    """One of "protein", "cap", "nucleic", "water", "ion" and "other"."""
    atoms: tuple[str, ...]
    state: str | None = None
    """The protonation state that the name tells, such as HIP."""
    backbone: str = ""
    """Of a residue that is not in the table: "protein" or "nucleic", if it has the backbone of one."""
    patches: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """The caps that lie inside it, each with the names of its atoms."""


@cache
def atom_aliases(residue: str) -> dict[str, str]:
    """Return the PDB's name for each other name of an atom in a standard residue."""
    tables = (_KINDS[_RESIDUES[residue]["kind"]], _RESIDUES[residue]) if residue in POLYMER else ()
    pairs = (pair for table in tables for pair in table.get("atoms", {}).items())
    return {alias: name for name, aliases in pairs for alias in aliases.split()}


@lru_cache(maxsize=4096)
def identify_residue(name: str, atoms: tuple[str, ...]) -> Identity:
    """Return what a residue with these atoms is.

    An alias applies only if the atoms agree, since many are also ligands of the PDB: HSE is homoserine, ADE
    the bare base, and CAL is calcium only if it is one atom.
    """
    modern = tuple(re.sub(r"^(\d)(\D.*)", r"\2\1", atom.replace("*", "'")) for atom in atoms)
    if name.upper() in _SPELLINGS and (found := _monomer(name.upper(), modern)):
        return found
    if found := _water(name.upper(), atoms, modern):
        return found
    if len(atoms) == 1 and (ion := IONS.get(atoms[0].upper() if name == "ION" else name.upper())):
        return Identity(_TABLE["ions"][ion].split()[0], "ion", atoms)
    for kind in ("protein", "nucleic"):
        if set(_KINDS[kind]["backbone"].split()) <= set(modern):
            return Identity(name, "other", _renamed(modern, _TABLE["renamed"]["modified"]), backbone=kind)
    return Identity(name, "other", atoms)


def _monomer(spelling: str, atoms: tuple[str, ...]) -> Identity | None:
    name, state = _SPELLINGS[spelling]
    kind, patches, patched = _RESIDUES[name]["kind"], [], set[str]()
    for cap, entry in _TABLE["cap"].items() if kind == "protein" else ():
        members = tuple(atom for atom in entry["patch"].split() if atom in atoms and atom not in patched)
        if sum(atom[0] != "H" for atom in members) == len(entry["heavy"].split()):
            patches.append((cap, members))
            patched.update(members)
    aliases = {old: new for old, new in atom_aliases(name).items() if old not in patched}
    if (ribose := _TABLE["renamed"]["ribose"]).keys() <= set(atoms):
        aliases |= ribose
    atoms = _renamed(atoms, aliases)
    heavy = {atom for atom in atoms if not _LIGHT.match(atom)} - patched
    known = " ".join(t.get(key, "") for t in (_KINDS[kind], _RESIDUES[name]) for key in ("heavy", "beads"))
    agree = bool(heavy) and heavy <= set(known.split())
    if kind == "nucleic":  # a model particle may well be called A or C
        agree = (agree and bool(heavy & {"C1'", "C4'", "P"})) or (spelling == name and len(atoms) > 1)
    if agree or (spelling == name and kind != "nucleic"):
        return Identity(name, kind, atoms, state, patches=tuple(patches))
    return None


def _renamed(atoms: tuple[str, ...], aliases: dict[str, str]) -> tuple[str, ...]:
    """An atom keeps its name if the new one is taken."""
    taken = {atom for atom in atoms if atom not in aliases}
    return tuple(atom if aliases.get(atom, atom) in taken else aliases.get(atom, atom) for atom in atoms)


def _water(name: str, atoms: tuple[str, ...], modern: tuple[str, ...]) -> Identity | None:
    if name in _TABLE["water"]["beads"].split() and set(atoms) <= {name, "W", "WP", "WM"}:
        return Identity(name, "water", atoms)
    letters = ["" if _SITE.match(atom) else atom[:1].upper().replace("D", "H") for atom in modern]
    formula = "".join(sorted(letters))
    is_listed = name in WATER_NAMES or name in _TABLE["water"]["aliases"].split()
    if not (formula in "HHO" if is_listed else formula == "HHO"):
        return Identity(name, "water", atoms) if name == "HOH" else None
    standard = {"O": iter(["O"]), "H": iter(["H1", "H2"])}
    renamed = (next(standard[letter]) if letter else a for a, letter in zip(atoms, letters, strict=True))
    return Identity("HOH", "water", tuple(renamed))
