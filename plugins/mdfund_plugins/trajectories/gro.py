"""GROMACS's GRO files."""

import re
from pathlib import Path
from typing import IO

import mdtraj
import numpy as np

from mdfund.analysis import check_atoms
from mdfund.contracts import Model, Reader, TrajectoryFormat
from mdfund.units import Array
from mdfund_plugins.trajectories.frame import Frame, upright
from mdfund_plugins.trajectories.text import (
    TextReader,
    decoded,
    fixed_columns,
    next_filled_line,
    skip_lines,
    time_in_title,
)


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
        return parse_frame(lines, self._topology.n_atoms)


def parse_frame(lines: list[str], count: int) -> Frame:
    """Return the frame of so many atoms from its lines, the title first and the box last."""
    atoms = lines[2 : 2 + count]
    points = [point.start() for point in re.finditer(r"\.", atoms[0][20:])]
    if len(points) < 3:
        raise ValueError(f"the line {atoms[0][:90]!r} has no three numbers with decimal points")
    width = points[1] - points[0]  # which is how GROMACS tells the precision
    moving = all(len(line.rstrip()) >= 20 + 6 * width for line in atoms)
    velocities = fixed_columns(atoms, 20 + 3 * width, width, 3) if moving and len(points) >= 6 else None
    return upright(Frame(fixed_columns(atoms, 20, width, 3), _box(lines[-1]), velocities))


def _box(line: str) -> Array:
    cells = line.split()
    if any(cell.count(".") > 1 for cell in cells):
        cells = re.findall(r"-?\d+\.\d{5}", line)
    if len(cells) not in (3, 9):
        raise ValueError(f"the line after the atoms, {line[:90]!r}, is no box of three or nine numbers")
    return np.array([*cells, 0, 0, 0, 0, 0, 0], float)[[[0, 3, 4], [5, 1, 6], [7, 8, 2]]]
