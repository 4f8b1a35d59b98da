"""GROMACS's files as topologies: coordinates (.gro), the text of a topology (.top), and run input (.tpr)."""

import re
from functools import cache
from itertools import islice
from pathlib import Path
from string import ascii_letters

import numpy as np

from mdfund.base import read_bytes
from mdfund.contracts import FileTopology, InputError, TopologyFormat
from mdfund_plugins.formats.files import temporary_file
from mdfund_plugins.formats.gro import parse_gro
from mdfund_plugins.formats.gromacs import molecules
from mdfund_plugins.formats.gromacs.format import Gromacs
from mdfund_plugins.formats.gromacs.tables import Tables
from mdfund_plugins.formats.gromacs.text import Preprocessor
from mdfund_plugins.topologies.building import build_topology, without_collection
from mdfund_plugins.topologies.elements import symbol_of
from mdfund_plugins.topologies.residues import FileAtom, Place
from mdfund_plugins.topologies.text import head
from mdfund_plugins.trajectories.frame import Frame, upright
from mdfund_plugins.trajectories.text import decoded, open_bytes

_WRAP = 100_000  # five columns hold a residue's number


class Gro(TopologyFormat):
    """The first frame of a GRO file. Residue numbers run on where the file's start again after 99999."""

    name = "gro"
    suffixes = (".gro",)

    @classmethod
    def detect(cls, path: Path) -> bool:
        return bool(re.match(r".*\n *\d+.*\n[ \d-]{4}\d.{15} *-?\d*\.\d", head(path)))

    @without_collection()
    def read(self, path: Path) -> FileTopology:
        with open_bytes(path) as file:
            lines = [decoded(file.readline()), decoded(file.readline())]
            count = int(found[1]) if (found := re.match(r"\s*(\d+)(\s|,|$)", lines[1])) else 0
            lines += decoded(b"".join(islice(file, count + 1))).removesuffix("\n").split("\n")
        if not count or len(lines) < count + 3:
            raise InputError(
                f"{path} lacks its number of atoms on line 2, some atoms, or its box; is it cut short?"
            )
        first = upright(Frame(*parse_gro(lines, count)))
        rows, columns, number, wraps, atom_of = [], "", 0, 0, cache(FileAtom)
        for line in lines[2:-1]:
            if line[:10] != columns:
                columns, last, number = line[:10], number, int(line[:5])
                wraps += last == _WRAP - 1 and number == 0
                place = Place(line[5:10].strip(), number + wraps * _WRAP)
            rows.append((place, atom_of(line[10:15].strip())))
        return build_topology(path, rows, [], first.xyz, first.box)


class Top(TopologyFormat):
    """A GROMACS topology, with the files that it includes."""

    name = "top"
    suffixes = (".top",)

    @classmethod
    def detect(cls, path: Path) -> bool:
        return Gromacs.detect(path)

    @without_collection()
    def read(self, path: Path) -> FileTopology:
        tables = Tables(Preprocessor(path, (), ()).lines)
        rows: list[tuple[Place, FileAtom]] = []
        bonds, last = [], 0
        for kind, (molecule, copies) in enumerate(tables.molecules):
            atoms = [
                FileAtom(a.name, symbol_of(tables.atom_types[a.type].number), a.mass) for a in molecule.atoms
            ]
            is_polymer = len({atom.residue_id for atom in molecule.atoms}) > 1
            own = molecules.bonds(molecule)
            for copy in range(copies):
                bonds += [(len(rows) + a, len(rows) + b) for a, b in own]
                last += 1  # as in GROMACS, molecules of one residue are numbered on
                for listed, atom in zip(molecule.atoms, atoms, strict=True):
                    digits = listed.residue_id.rstrip(ascii_letters)
                    last = int(digits) if is_polymer else last
                    part = (kind, copy if is_polymer else 0)
                    rows.append(
                        (Place(listed.residue, last, listed.residue_id[len(digits) :], part=part), atom)
                    )
        return build_topology(path, rows, bonds)


class Tpr(TopologyFormat):
    """GROMACS's run input, read by MDAnalysis."""

    name = "tpr"
    suffixes = (".tpr",)

    @without_collection()
    def read(self, path: Path) -> FileTopology:
        try:
            from MDAnalysis.topology.TPRParser import TPRParser
        except ImportError:
            raise InputError(
                f"{path} is read by MDAnalysis; install it with `pip install MDAnalysis`, or give the "
                ".top or a .gro file as top"
            ) from None
        with temporary_file(read_bytes(path)) as copy:
            found = TPRParser(copy).parse()
        residue_of = found.tt.atoms2residues(np.arange(found.n_atoms))
        molecule_of = found.molnums.values
        is_polymer = np.bincount(molecule_of)[molecule_of] > 1
        places = [
            Place(name, int(number), part=(kind, molecule if polymer else -1))
            for name, number, kind, molecule, polymer in zip(
                found.resnames.values,
                found.resids.values,
                found.moltypes.values,
                molecule_of,
                is_polymer,
                strict=True,
            )
        ]
        elements = found.elements.values if hasattr(found, "elements") else [""] * found.n_atoms
        atoms = map(FileAtom, found.names.values, elements, found.masses.values.tolist())
        rows = zip((places[residue] for residue in residue_of), atoms, strict=True)
        return build_topology(path, rows, found.bonds.values)
