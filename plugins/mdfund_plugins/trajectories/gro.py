"""GROMACS's GRO files."""

import re
from pathlib import Path
from typing import IO

import mdtraj

from mdfund.analysis import check_atoms
from mdfund.contracts import Model, Reader, TrajectoryFormat
from mdfund_plugins.formats.gro import parse_gro
from mdfund_plugins.trajectories.frame import Frame, upright
from mdfund_plugins.trajectories.text import TextReader, decoded, next_filled_line, skip_lines, time_in_title


class Gro(TrajectoryFormat):
    """GRO files of one or more frames, in any precision, with their times and velocities.

    mdtraj drops the velocities, and fails where the edges of a box touch, as from 1,000 nm on.
    """

    name = "gro"
    suffixes = (".gro",)

    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        return _Reader(path, topology)


class _Reader(TextReader):
    def __init__(self, path: Path, topology: mdtraj.Topology) -> None:
        self._topology = topology
        super().__init__(path)

    def scan(self, file: IO[bytes]) -> float | None:
        title, count = decoded(file.readline()), decoded(file.readline())
        if not count.strip() and not next_filled_line(file):
            if title.strip():
                raise EOFError
            return None
        if not (atoms := re.match(r"\s*(\d+)(\s|,|$)", count)):
            raise ValueError(f"the line {count.strip()[:90]!r} should be a frame's number of atoms")
        skip_lines(file, int(atoms[1]) + 1)
        check_atoms(int(atoms[1]), self._topology)
        return time_in_title(title)

    def parse(self, lines: list[str], number: int) -> Frame:
        return upright(Frame(*parse_gro(lines, self._topology.n_atoms)))
