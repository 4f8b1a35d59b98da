"""From what any file lists to a topology: elements, masses and bonds, with notes on what was concluded."""

import gc
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import gemmi
import mdtraj
import numpy as np

from mdfund.contracts import FileTopology, InputError
from mdfund.units import Array
from mdfund_plugins.topologies.bonds import Pair, bonds_within, distances_within, links
from mdfund_plugins.topologies.elements import BEAD_MASS, are_beads, find_elements, is_site
from mdfund_plugins.topologies.residues import FileAtom, FileResidue, Place, gather


@contextmanager
def without_collection() -> Iterator[None]:
    """A topology is many small objects, and looking for garbage among them takes as long as making them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def build_topology(
    path: Path,
    rows: Iterable[tuple[Place, FileAtom]],
    bonds: Iterable[Pair],
    xyz: Array | None = None,
    box: Array | None = None,
) -> FileTopology:
    """Return the topology of a file's atoms. One with positions is taken to list only some bonds."""
    residues = gather(rows)
    if not residues:
        raise InputError(f"{path} lists no atoms; give the topology of the whole system")
    if box is not None and box.diagonal().min() <= 0.1001:  # the placeholder of a structure without a cell
        box = None
    examples: dict[object, FileResidue] = {}
    example_of = [examples.setdefault(residue.form, residue).start for residue in residues]
    elements, beads, within = {}, {}, {}
    for residue in examples.values():
        distances = distances_within(residue, xyz, box)
        elements[residue.start] = found = find_elements(residue, distances)
        beads[residue.start] = are_beads(residue, found, distances)
        within[residue.start] = [] if xyz is None else bonds_within(residue, found, distances)
    # Ions show nothing by themselves, and are beads where all else is.
    is_coarse = True in beads.values() and False not in beads.values()
    for start in elements:
        beads[start] = bool(beads[start] or is_coarse)
        if beads[start]:
            elements[start], within[start] = [""] * len(elements[start]), []

    atoms = [atom for residue in residues for atom in residue.atoms]
    symbols = [symbol for start in example_of for symbol in elements[start]]
    is_bead = np.repeat([beads[start] for start in example_of], [len(each.atoms) for each in residues])
    topology = _atoms(residues, symbols)
    if xyz is not None:
        bonds = [pair for pair in bonds if not _is_contact(topology, *pair)] + links(
            residues, symbols, xyz, box
        )
        for residue, start in zip(residues, example_of, strict=True):
            bonds += [(residue.start + a, residue.start + b) for a, b in within[start]]
    for a, b in dict.fromkeys((a, b) if a < b else (b, a) for a, b in bonds):
        if a < 0 or b >= len(atoms):
            raise InputError(f"{path} has a bond to an atom that it does not list; is it edited?")
        topology.add_bond(topology.atom(a), topology.atom(b))

    masses, notes = None, []
    if atoms[0].mass is not None:
        masses, notes = np.array([atom.mass for atom in atoms], float), [f"Masses are those in {path.name}."]
        if not (np.isfinite(masses) & (masses >= 0)).all():
            raise InputError(f"{path} has a mass that is negative or not finite; correct it")
    elif is_bead.any():
        masses = np.where(is_bead, BEAD_MASS, [atom.element.mass for atom in topology.atoms])
    elif any(map(_has_united_atoms, examples.values())):
        notes.append(
            f"{path.name} has hydrogens on N but none on Cα. If its carbons are united atoms, they lack "
            "their hydrogens' mass; a TPR, PSF or .top file as top gives it."
        )
    if is_bead.any():
        names = [each.place.residue for each in examples.values() if beads[each.start]]
        notes.append(_note_on_beads(path, names, has_masses=atoms[0].mass is not None))
    counts, copies = Counter[tuple[FileAtom, str]](), Counter(example_of)
    for residue in examples.values():
        for pair in () if beads[residue.start] else zip(residue.atoms, elements[residue.start], strict=True):
            counts[pair] += copies[residue.start]
    notes += _notes_on_elements(path, counts)
    codes = [residue.place.insertion for residue in residues]
    return FileTopology(topology, masses, notes, codes, guessed_bonds=xyz is not None and not is_coarse)


def _atoms(residues: list[FileResidue], symbols: list[str]) -> mdtraj.Topology:
    elements = {symbol: mdtraj.element.get_by_symbol(symbol or "VS") for symbol in set(symbols)}
    topology, last = mdtraj.Topology(), None
    for place, atoms, start, _ in residues:
        if (place.chain, place.segment, place.part) != last:
            chain, last = (
                topology.add_chain(place.chain or place.segment),
                (place.chain, place.segment, place.part),
            )
        residue = topology.add_residue(place.residue, chain, place.number, place.segment)
        for index, atom in enumerate(atoms, start):
            topology.add_atom(atom.name, elements[symbols[index]], residue, index + 1)
    return topology


def _is_contact(topology: mdtraj.Topology, first: int, second: int) -> bool:
    """Structure files also list the contacts of metals, which join no molecules."""
    a, b = topology.atom(first), topology.atom(second)
    return a.residue is not b.residue and any(gemmi.Element(each.element.symbol).is_metal for each in (a, b))


def _has_united_atoms(residue: FileResidue) -> bool:
    atoms = residue.identity.atoms
    is_complete = residue.identity.kind == "protein" and {"N", "H", "CA", "C", "O"} <= set(atoms)
    return is_complete and not any(name.startswith(("HA", "DA")) for name in atoms)


def _note_on_beads(path: Path, residues: list[str], has_masses: bool) -> str:
    found = f"the particles of {_some(residues)} in {path.name} are taken for coarse-grained beads"
    if has_masses:
        return f"By their masses, {found}, which have no elements; elements (--element) overrules that."
    return (
        f"Warning: by their names or distances, {found}, with no elements and equal masses of "
        f"{BEAD_MASS:g} Da. Martini's small beads are lighter: give a TPR or PSF file as top, or "
        "masses (--mass). If they are atoms, give elements (--element)."
    )


def _notes_on_elements(path: Path, counts: Counter[tuple[FileAtom, str]]) -> list[str]:
    notes, concluded = [], Counter[str]()
    unknown: dict[str, None] = {}
    for (atom, symbol), count in counts.items():
        is_stated = atom.element.capitalize() == symbol if symbol else atom.element.upper() in ("EP", "VS")
        if not is_stated and (symbol or atom.mass != 0):
            concluded[symbol or ("without an element" if atom.mass else "massless")] += count
        if not symbol and atom.mass is None and not is_site(atom):
            unknown[atom.name] = None
    if unknown:
        notes.append(
            f"Warning: nothing tells the element of the atoms named {_some(unknown)}, so they count as "
            "massless; give elements (--element) or masses (--mass)."
        )
    if concluded:
        which = (
            "no elements"
            if not any(atom.element for atom, _ in counts)
            else "no element, or a wrong one, for some atoms"
        )
        listed = ", ".join(f"{count:,} {symbol}" for symbol, count in concluded.most_common())
        notes.append(
            f"{path.name} states {which}; they are taken to be {listed}. "
            "To overrule that, give elements (--element)."
        )
    return notes


def _some(names: Iterable[str]) -> str:
    unique = list(dict.fromkeys(names))
    return ", ".join(unique[:8]) + (f" and {len(unique) - 8} more" if len(unique) > 8 else "")
