"""The models of PDB and mmCIF files, through the reader that `prepare` uses."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import mdtraj
import numpy as np

from mdfund.analysis import check_atoms
from mdfund.base import reading
from mdfund.contracts import Model, Reader, TrajectoryFormat
from mdfund.units import Array
from mdfund_plugins.formats.entries import first_conformation, is_mmcif, parse_entry
from mdfund_plugins.formats.entry import Record
from mdfund_plugins.trajectories.frame import Frame, FrameReader, cell_box
from mdfund_plugins.trajectories.text import TextReader, decoded, open_bytes, time_in_title

_DENSEST = 1000  # atoms per nm³, ten times water's; a cell that would be fuller is a placeholder
_ATOMS = (b"ATOM ", b"HETATM")
_TELLING = (*_ATOMS, b"_atom_site.")  # whichever comes first tells the two formats apart


class Pdb(TrajectoryFormat):
    """PDB and mmCIF files, each model with its own cell, and with the time that GROMACS puts in its title.

    mdtraj gives every model the same cell, holds them all in memory, and takes only UTF-8.
    """

    name = "pdb"
    suffixes = (".pdb", ".ent", ".pdb1", ".cif", ".mmcif", ".pdbx")

    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        with open_bytes(path) as file:
            telling = next((line for line in file if line.lstrip().startswith(_TELLING)), b"")
        return (_MmcifReader if is_mmcif(decoded(telling)) else _PdbReader)(path, topology)


class _PdbReader(TextReader):
    def __init__(self, path: Path, topology: mdtraj.Topology) -> None:
        self._topology, self._atom_lines, self._cell = topology, 0, ""
        self._cells: list[str] = []
        super().__init__(path)
        if len(self.times):
            next(self.frames(range(1)))  # so that a wrong topology is refused at once

    def scan(self, file: IO[bytes]) -> float | None:
        time, atoms, ended = np.nan, 0, False
        while not ended and (line := file.readline()):
            if line.startswith(_ATOMS):
                atoms += 1
            elif line.startswith(b"CRYST1"):
                self._cell = decoded(line).rstrip()  # it holds until the next one
            elif line.startswith((b"TITLE", b"REMARK    ")) and np.isnan(time):
                time = time_in_title(decoded(line))
            elif atoms and re.match(rb"(MODEL|ENDMDL|END)\b", line):
                ended = True
        if not atoms:
            return None
        if atoms < self._atom_lines and not ended:
            raise EOFError
        self._atom_lines = atoms
        self._cells.append(self._cell)
        return time

    def parse(self, lines: list[str], number: int) -> Frame:
        # The cell goes last, so that the lines keep their numbers in a message.
        entry = parse_entry("\n".join([*lines, self._cells[number] or self._cell]))
        return _frame(entry.models[0], entry.cells[0], self._topology)


class _MmcifReader(FrameReader):
    """All models are rows of one table, which is read at once."""

    def __init__(self, path: Path, topology: mdtraj.Topology) -> None:
        super().__init__(path)
        with reading(path, "an mmCIF file"), open_bytes(path) as file:
            entry = parse_entry(decoded(file.read()))
        self._frames = [_frame(*model, topology) for model in zip(entry.models, entry.cells, strict=True)]
        self.times = np.full(len(self._frames), np.nan)

    def frames(self, numbers: range) -> Iterator[Frame]:
        return (self._frames[number] for number in numbers)


def _frame(records: list[Record], cell: list[float] | None, topology: mdtraj.Topology) -> Frame:
    if len(records) != topology.n_atoms:
        records = first_conformation(records)
    check_atoms(len(records), topology)
    return Frame(np.array([record.xyz for record in records]) / 10, _box(cell, len(records)))


def _box(cell: list[float] | None, atoms: int) -> Array | None:
    if cell is None:
        return None
    if np.isnan(cell).any():
        raise ValueError("its CRYST1 line lacks three edges and three angles")
    edges = np.array(cell[:3]) / 10
    return None if atoms > _DENSEST * edges.prod() or edges.max() <= 0.1 else cell_box(edges, cell[3:])
