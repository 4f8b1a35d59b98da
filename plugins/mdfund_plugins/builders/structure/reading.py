"""Read one conformation from a PDB or mmCIF file. The same entry gives the same structure in either."""

from collections import Counter, defaultdict
from itertools import product
from math import radians
from textwrap import shorten
from typing import Any

import numpy as np
from openmm.app.internal.unitcell import computePeriodicBoxVectors

from mdfund.contracts import InputError, unknown
from mdfund.model import POLYMER, WATER_NAMES
from mdfund_plugins.builders.structure.names import recognise_dna, split_caps, standardise
from mdfund_plugins.builders.structure.residues import is_polymer, is_water, listing
from mdfund_plugins.builders.structure.structure import Atom, Residue, atoms_of
from mdfund_plugins.formats.entry import Entry, Link, Partner, Record

_LONGEST_LINK = 0.3  # nm


def cell_vectors(entry: Entry, model: int | None = None) -> Any:
    """Return the cell of a model, by default the last, if it could be a simulation box; or else None."""
    cell = entry.cells[-1 if model is None else model - 1]
    if entry.is_experimental or not cell or not all(value > 0 for value in cell):
        return None
    try:
        return computePeriodicBoxVectors(*(x / 10 for x in cell[:3]), *map(radians, cell[3:]))
    except (ValueError, ArithmeticError):
        return None


def choose(
    entry: Entry, model: int, chains: tuple[str, ...] | None, altloc: str | None, notes: list[str]
) -> list[Residue]:
    """Return the residues of one model, each at one alternate location, with the bonds that are listed."""
    if model > len(entry.models):
        raise InputError(f"model: there is no model {model}; the file has {len(entry.models)}")
    if len(entry.models) > 1:
        notes.append(f"Used model {model} of {len(entry.models)}.")
    records = _of_chains(_without_dummies(entry.models[model - 1], notes), chains, notes)
    groups = _at_location(_by_residue(records), altloc, notes)
    if entry.needs_symmetry:
        notes.append("The entry's biological assembly has symmetry copies, which are not built.")
    if entry.needs_ncs:
        notes.append("The entry leaves out copies by non-crystallographic symmetry, which are not built.")
    if entry.caveat:
        notes.append(f"Warning: the entry has a caveat: {shorten(entry.caveat, 300, placeholder=' ...')}")
    if any(record.element == "D" for record in records):
        notes.append("Took deuterium for hydrogen.")

    residues = [_residue(group) for group in groups]
    recognise_dna(residues, notes)
    chosen = [record for group in groups for record in group]
    atoms = atoms_of(residues)
    _note_unseen(chosen, atoms, notes)
    _add_bonds(entry.bonds_among(chosen, atoms) + _linked(entry.links, chosen, atoms, notes), notes)
    split_caps(residues, notes)
    return residues


def _without_dummies(records: list[Record], notes: list[str]) -> list[Record]:
    """OPM and PPM draw the two planes of a membrane as grids of N and O atoms."""
    real = [record for record in records if not (record.residue == "DUM" and record.name in ("N", "O"))]
    if not real:
        raise InputError("it has only DUM atoms, which mark the planes of a membrane")
    if len(real) < len(records):
        notes.append(
            f"Warning: dropped {len(records) - len(real)} DUM atoms, which only mark the planes of a "
            "membrane. No membrane is built; for one, embed the protein with another program."
        )
    return real


def _of_chains(records: list[Record], chains: tuple[str, ...] | None, notes: list[str]) -> list[Record]:
    if chains is None:
        return records
    present = {name for record in records for name in (record.chain, record.segment_id or record.chain)}
    if absent := [chain for chain in chains if chain not in present]:
        raise InputError(f"chains: {unknown('chain', absent[0], present - {''})}")
    kept, others = [], set()
    for record in records:
        if record.chain in chains or (record.segment_id and record.segment_id in chains):
            kept.append(record)
        else:
            others.add(record.chain or record.segment_id or repr(""))
    if others:
        notes.append(f"Dropped chains {listing(sorted(others), None)}.")
    return kept


def _by_residue(records: list[Record]) -> list[list[Record]]:
    """Group the records. Alternate locations may come later, and under another residue name."""
    groups: list[list[Record]] = []
    latest: dict[object, list[Record]] = {}
    for record in records:
        place = record.chain, record.number, record.insertion
        group = latest.get(place)
        if group is None or not _belongs(record, group, is_open=group is groups[-1]):
            group = latest[place] = []
            groups.append(group)
        group.append(record)
    return groups


def _belongs(record: Record, group: list[Record], is_open: bool) -> bool:
    first = group[0]
    if record.segment != first.segment or (record.residue in WATER_NAMES) != (first.residue in WATER_NAMES):
        return False
    if record.segment_id != first.segment_id and record.name == first.name:
        return False
    if record.altloc and any(other.altloc for other in group):
        return not any((other.name, other.altloc) == (record.name, record.altloc) for other in group)
    is_alike = record.residue == first.residue or bool(record.altloc or group[-1].altloc)
    # Waters and ions may all have the same number, once their count has outgrown its columns.
    repeats = record.name == first.name and (record.residue in WATER_NAMES or record.residue == record.name)
    return is_open and is_alike and not repeats


def _at_location(groups: list[list[Record]], altloc: str | None, notes: list[str]) -> list[list[Record]]:
    """Keep one label throughout, since atoms with the same label were modelled together."""
    present = {record.altloc for group in groups for record in group} - {""}
    if altloc and altloc not in present:
        raise InputError(f"altloc: {unknown('alternate location', altloc, present)}")
    if not present:
        return groups
    wanted = altloc or min(present)
    kept, used, dropped = [], Counter[str](), []
    for group in groups:
        labels = {record.altloc for record in group}
        if labels == {""}:
            kept.append(group)
        elif wanted not in labels and len(labels) == 1 and not _is_monomer(group):
            dropped.append(_residue(group))  # it is only there when its neighbours are elsewhere
        else:
            chosen = wanted if wanted in labels else min(labels - {""})
            used[chosen] += 1
            own = {record.name for record in group if record.altloc == chosen}
            kept.append([r for r in group if r.altloc == chosen or not (r.altloc or r.name in own)])
    counts = (f"{label} in {count} residues" for label, count in sorted(used.items()))
    notes.append(f"Used alternate location {' and '.join(counts)}.")
    if dropped:
        notes.append(f"Dropped, since only another location has them: {listing(dropped, None)}.")
    return kept


def _is_monomer(group: list[Record]) -> bool:
    return group[0].residue in POLYMER or {"N", "CA", "C"} <= {record.name for record in group}


def _residue(group: list[Record]) -> Residue:
    first = next((record for record in group if record.altloc), group[0])
    residue = Residue(first.residue, first.chain, first.number, first.insertion)
    residue.segment, residue.segment_id = (first.segment, first.segment_id), first.segment_id
    residue.formal_charge = sum(record.charge for record in group)
    for record in group:
        residue.add(record.name, record.element, np.array(record.xyz) / 10)
    standardise(residue)
    return residue


def _note_unseen(records: list[Record], atoms: list[Atom], notes: list[str]) -> None:
    """Name the atoms of zero occupancy, unless they are so many that the column has another use."""
    heavy = [(r, a) for r, a in zip(records, atoms, strict=True) if a.is_heavy and not is_water(a.residue)]
    unseen = [atom for record, atom in heavy if record.occupancy == 0]
    if 0 < len(unseen) < len(heavy) / 2:
        notes.append(
            f"Kept {len(unseen)} atoms of zero occupancy, whose places were not observed, "
            f"in {listing(dict.fromkeys(atom.residue for atom in unseen))}."
        )


def _linked(
    links: list[Link], records: list[Record], atoms: list[Atom], notes: list[str]
) -> list[tuple[Atom, Atom]]:
    """Return the pairs of atoms that the links name, and note those that lead to a symmetry copy."""
    named = defaultdict(list)
    for record, atom in zip(records, atoms, strict=True):
        number = f"{record.number}{record.insertion}"
        for altloc in {"", record.altloc}:
            named[Partner(record.chain, number, record.name, altloc)].append(atom)
    pairs, outside = [], []
    for link in links:
        # Residues that share a number are told apart by their distance.
        candidates = list(product(named[link.first], named[link.second]))
        if not candidates:
            continue
        a, b = min(candidates, key=lambda pair: pair[0].distance(pair[1]))
        if not link.to_symmetry_copy:
            pairs.append((a, b))
        elif not any(atom.is_metal or is_water(atom.residue) for atom in (a, b)):
            outside.append(f"{a} to {b}")
    if outside:
        notes.append(f"Warning: bonds to symmetry copies are left open: {listing(outside)}.")
    return pairs


def _add_bonds(listed: list[tuple[Atom, Atom]], notes: list[str]) -> None:
    """Files also list contacts with metals, which are no bonds to a force field, and disulfides."""
    far = set()
    for a, b in listed:
        if is_water(a.residue) or is_water(b.residue):
            continue
        if a.residue is b.residue:
            if not is_polymer(a.residue):
                a.bond(b)
        elif a.distance(b) > _LONGEST_LINK and not (a.is_metal or b.is_metal):
            far.add(" to ".join(sorted((str(a), str(b)))))
        elif not (a.is_metal or b.is_metal or a.name == b.name == "SG"):
            a.bond(b)
    if far:
        notes.append(f"Ignored bonds of the file that are over {_LONGEST_LINK} nm: {listing(sorted(far))}.")
