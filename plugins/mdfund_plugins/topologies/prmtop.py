"""AMBER's parameter files as topologies."""

import re
from functools import cache
from pathlib import Path

import numpy as np

from mdfund.contracts import FileTopology, InputError, TopologyFormat
from mdfund_plugins.topologies.building import build_topology, without_collection
from mdfund_plugins.topologies.elements import symbol_of
from mdfund_plugins.topologies.residues import FileAtom, Place
from mdfund_plugins.topologies.text import head, whole_text


class Prmtop(TopologyFormat):
    """An AMBER prmtop, with its masses and bonds. Residues count from 1, as in AMBER."""

    name = "prmtop"
    suffixes = (".prmtop", ".parm7", ".prm7", ".parm", ".top")

    @classmethod
    def detect(cls, path: Path) -> bool:
        return bool(re.search(r"(?m)^%FLAG\s", head(path)))

    @without_collection()
    def read(self, path: Path) -> FileTopology:
        # OpenMM's and ParmEd's readers parse every parameter, which takes several times as long.
        sections = dict(re.findall(r"%FLAG +(\w+)([^%]*(?:%(?!FLAG)[^%]*)*)", whole_text(path)))

        def values(flag: str, count: int | None = None) -> list[str]:
            found = _values(sections[flag]) if flag in sections else None
            if found is None or len(found) < (count or 0):
                raise InputError(f"{path} lacks all or part of %FLAG {flag}; is it a whole AMBER topology?")
            return found[:count]

        pointers = list(map(int, values("POINTERS", 12)))
        atoms, with_hydrogen, without_hydrogen, residues = (pointers[i] for i in (0, 2, 3, 11))
        numbers = map(int, values("ATOMIC_NUMBER", atoms)) if "ATOMIC_NUMBER" in sections else [0] * atoms
        symbols = map(symbol_of, numbers)
        listed = map(cache(FileAtom), values("ATOM_NAME", atoms), symbols, map(float, values("MASS", atoms)))
        sizes = np.diff([*map(int, values("RESIDUE_POINTER", residues)), atoms + 1])
        places = [Place(name, number) for number, name in enumerate(values("RESIDUE_LABEL", residues), 1)]
        rows = zip((places[i] for i in np.repeat(np.arange(residues), sizes)), listed, strict=True)
        # A bond is the places of its atoms' x coordinates, and its type.
        bonds = values("BONDS_INC_HYDROGEN", 3 * with_hydrogen) + values(
            "BONDS_WITHOUT_HYDROGEN", 3 * without_hydrogen
        )
        return build_topology(path, rows, (np.array(bonds, int).reshape(-1, 3)[:, :2] // 3).tolist())


def _values(section: str) -> list[str] | None:
    """Cut a section's lines into the fields of its Fortran format, such as 20a4 or 5E16.8."""
    if not (form := re.search(r"%FORMAT *\( *\d*\(?[A-Za-z](\d+)", section)):
        return None
    width = int(form[1])
    lines = [line.rstrip() for line in section.split("\n") if not line.startswith("%")]
    return [line[start : start + width].strip() for line in lines for start in range(0, len(line), width)]
