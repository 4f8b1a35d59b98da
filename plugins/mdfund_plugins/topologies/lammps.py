"""A LAMMPS dump as its own topology."""

from collections import defaultdict
from pathlib import Path

import mdtraj
import numpy as np
from mdtraj import element

from mdfund.contracts import FileTopology, TopologyFormat
from mdfund.units import Array
from mdfund_plugins.trajectories.lammps import SUFFIXES, read_columns, read_header
from mdfund_plugins.trajectories.text import next_line, open_bytes

_DALTONS = {"si": 6.02214076e26, "cgs": 6.02214076e23, "micro": 6.02214076e11, "nano": 6.02214076e5}
_ELEMENTS = [element.Element.getByAtomicNumber(number) for number in range(1, 93)]


class Lammps(TopologyFormat):
    """The first frame of a LAMMPS dump, from its columns `id`, `mol`, `type`, `element` and `mass`.

    Each `mol` is a residue, and so is each atom without one. An atom's name is its element if the dump
    states that, and otherwise its type, as in T1.
    """

    name = "lammps"
    suffixes = SUFFIXES

    def read(self, path: Path) -> FileTopology:
        columns, units = _first_frame(path)
        count = len(next(iter(columns.values())))
        types = columns.get("typelabel", columns.get("type", ["1"] * count))
        masses = np.array(columns["mass"], float) * _DALTONS.get(units, 1) if "mass" in columns else None
        symbols = columns.get("element")
        # Without `dump_modify element`, LAMMPS calls every type C.
        if symbols and set(symbols) == {"C"} and (len(set(types)) > 1 or masses is not None):
            symbols = None
        elements = _elements(symbols, masses, count)
        names = symbols or [f"T{each}" if each.isdecimal() else each for each in types]
        topology = _topology(names, elements, [int(each) for each in columns.get("mol", ["0"] * count)])

        grouping = "each mol is a molecule" if "mol" in columns else "with no mol, each atom is a molecule"
        listed = ", ".join(list(dict.fromkeys(names))[:8])
        notes = [f"{path.name} has no bonds; {grouping}. Its atoms are named {listed}."]
        if masses is None and element.virtual in elements:
            masses = np.ones(count)
            notes.append(
                f"Warning: {path.name} tells neither masses nor elements, so atoms weigh 1 Da unless "
                f"masses (--mass 'name {names[0]}=16 Da') or a topology (--top) say otherwise."
            )
        elif not symbols:
            found = ", ".join(sorted({each.symbol for each in elements} - {"VS"})) or "none"
            notes.append(f"Its elements are taken from the masses ({found}); elements (--element) overrules.")
        return FileTopology(topology, masses, notes)


def _first_frame(path: Path) -> tuple[dict[str, list[str]], str]:
    """Return the columns in the order of the ids, and the style of units."""
    with open_bytes(path) as file:
        try:
            if (header := read_header(file)) is None or not header.atoms:
                raise ValueError("it has no atoms")
            lines = [next_line(file) for _ in range(header.atoms)]
        except EOFError:
            raise ValueError("it ends before its first frame does") from None
    cells = read_columns(header, lines, header.columns, str)
    assert cells is not None
    if "id" in header.columns:
        cells = cells[np.argsort(cells[:, header.columns.index("id")].astype(float), kind="stable")]
    return dict(zip(header.columns, cells.T.tolist(), strict=True)), header.units


def _elements(symbols: list[str] | None, masses: Array | None, count: int) -> list[element.Element]:
    by_symbol = {each.symbol.upper(): each for each in _ELEMENTS}
    if symbols and all(symbol.upper() in by_symbol for symbol in symbols):
        return [by_symbol[symbol.upper()] for symbol in symbols]
    if masses is None:
        return [element.virtual] * count
    by_mass = {}
    for mass in set(masses):
        nearest = min(_ELEMENTS, key=lambda each: abs(each.mass - mass))
        # Narrow enough to tell N from a united CH2, and H from a bead of mass 1.
        by_mass[mass] = nearest if abs(nearest.mass - mass) < 0.0007 * max(mass, 7) else element.virtual
    return [by_mass[mass] for mass in masses]


def _topology(names: list[str], elements: list[element.Element], molecules: list[int]) -> mdtraj.Topology:
    members = defaultdict(list)
    for index, molecule in enumerate(molecules):
        members[molecule or -1 - index].append(index)
    topology = mdtraj.Topology()
    residue_of: dict[int, mdtraj.core.topology.Residue] = {}
    chain = topology.add_chain()
    for molecule, atoms in members.items():
        is_water = sorted(elements[index].symbol for index in atoms) == ["H", "H", "O"]
        name = "HOH" if is_water else names[atoms[0]] if len(atoms) == 1 else "MOL"
        residue = topology.add_residue(name, chain, molecule if molecule > 0 else -molecule)
        residue_of |= dict.fromkeys(atoms, residue)
    for index, name in enumerate(names):
        topology.add_atom(name, elements[index], residue_of[index])
    return topology
