"""The one way in which a PDB or mmCIF file is read, for a structure, coordinates or the names of atoms."""

import re
from pathlib import Path

import numpy as np

from mdfund.base import read_text, reading
from mdfund.contracts import InputError
from mdfund_plugins.formats.entry import Entry, Record
from mdfund_plugins.formats.entry_mmcif import parse_mmcif
from mdfund_plugins.formats.entry_pdb import parse_pdb


def is_mmcif(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*_atom_site\.", text))


def read_entry(path: Path) -> Entry:
    """Read a file by what it holds, whatever its suffix."""
    with reading(path, "a PDB or mmCIF file"):
        return parse_entry(read_text(path))


def parse_entry(text: str) -> Entry:
    """Read a text by what it holds. The atoms stay in the order of the file."""
    entry = parse_mmcif(text) if is_mmcif(text) else parse_pdb(text)
    if not entry.models:
        raise InputError("it has no atom records")
    if not all((np.abs([record.xyz for record in model]) < 1e6).all() for model in entry.models):
        raise InputError("some coordinates are not finite, or absurdly large")
    return entry


def first_locations(records: list[Record]) -> list[Record]:
    """Return an mmCIF file's records as OpenMM's reader counts them, with each atom's first location."""
    kept, seen = [], set()
    for record in records:
        if not (record.altloc and record.key in seen):
            kept.append(record)
        seen.add(record.key)
    return kept


def first_conformation(records: list[Record]) -> list[Record]:
    """Keep each atom's first location, and the first residue where the alternatives are other residues."""
    if not any(record.altloc for record in records):
        return records
    kept, seen = [], set()
    names: dict[object, str] = {}
    for record in records:
        place = record.chain, record.segment, record.number, record.insertion
        is_first = not record.altloc or names.setdefault(place, record.residue) == record.residue
        if is_first and not (record.altloc and (place, record.name) in seen):
            kept.append(record)
        seen.add((place, record.name))
    return kept
