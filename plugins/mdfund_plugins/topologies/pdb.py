"""PDB and mmCIF files as topologies."""

import re
from functools import cache
from pathlib import Path

import numpy as np

from mdfund.base import reading
from mdfund.contracts import FileTopology, TopologyFormat
from mdfund.units import Array
from mdfund_plugins.formats.coordinates import box_vectors
from mdfund_plugins.formats.entries import first_conformation, parse_entry
from mdfund_plugins.formats.entry import Entry
from mdfund_plugins.topologies.building import build_topology, without_collection
from mdfund_plugins.topologies.residues import FileAtom, Place
from mdfund_plugins.topologies.text import head
from mdfund_plugins.trajectories.text import decoded, open_bytes


class Pdb(TopologyFormat):
    """The first model of a PDB or mmCIF file, with each atom at its first alternate location."""

    name = "pdb"
    suffixes = (".pdb", ".ent", ".pdb1", ".cif", ".mmcif", ".pdbx")

    @classmethod
    def detect(cls, path: Path) -> bool:
        return bool(re.search(r"(?m)^(ATOM  |HETATM|[ \t]*_atom_site\.)", head(path)))

    @without_collection()
    def read(self, path: Path) -> FileTopology:
        with reading(path, "a PDB or mmCIF file"):
            entry = parse_entry(_first_model(path))
        records = first_conformation(entry.models[0])
        # The format keeps column 13 for elements of two letters, but CHARMM begins every name there.
        is_aligned = not any(len(record.name) == 1 and record.column_13 for record in records)
        rows, place_of, atom_of = [], cache(Place), cache(FileAtom)  # most repeat, and are slow to make
        for r in records:
            hint = r.name[:2] if is_aligned and r.column_13 and len(r.name) < 4 else ""
            place = place_of(r.residue, r.number, r.insertion, r.chain, r.segment_id, r.segment)
            rows.append((place, atom_of(r.name, r.element, None, hint)))
        bonds = entry.bonds_among(records, range(len(records))) if entry.bonds else []
        return build_topology(path, rows, bonds, np.array([r.xyz for r in records]) / 10, _box(entry))


def _first_model(path: Path) -> str:
    """Return the text without a PDB file's further models, which may be many, or cut off."""
    kept, has_atoms = [], False
    with open_bytes(path) as file:
        for line in file:
            kept.append(line)
            if line.startswith((b"ATOM ", b"HETATM")):
                has_atoms = True
            elif has_atoms and re.match(rb"(MODEL|ENDMDL|END)\b", line):
                break
        kept += [line for line in file if line.startswith(b"CONECT")]
    return decoded(b"".join(kept))


def _box(entry: Entry) -> Array | None:
    cell = entry.cells[0]
    if entry.is_experimental or not cell or not all(value > 0 for value in cell):
        return None
    return box_vectors(np.array(cell[:3]) / 10, np.radians(cell[3:]))
