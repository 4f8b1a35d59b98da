"""AMBER's trajectories in text."""

import re
from math import ceil
from pathlib import Path
from typing import IO

import mdtraj
import numpy as np
from mdtraj.utils import box_vectors_to_lengths_and_angles
from openmm import unit

from mdfund.base import read_text
from mdfund.contracts import InputError, Model, Reader, TrajectoryFormat
from mdfund.units import Array, strip_units
from mdfund_plugins.formats.coordinates import read_coordinates
from mdfund_plugins.formats.fixed_columns import fixed_columns
from mdfund_plugins.trajectories.frame import Frame, cell_box
from mdfund_plugins.trajectories.netcdf import NetCDF
from mdfund_plugins.trajectories.single import SingleReader
from mdfund_plugins.trajectories.text import (
    TextReader,
    decoded,
    next_filled_line,
    next_line,
    open_bytes,
    skip_lines,
)

_OCTAHEDRON = 109.4712206  # degrees
_REPLICA = ("REMD", "HREMD", "RXSGLD")  # a line that comes before each frame of a replica exchange
_FIELD = r"-?\d*\.\d{3}"


class Mdcrd(TrajectoryFormat):
    """AMBER's text trajectories: a title, then ten numbers to a line, each eight wide, and perhaps a box.

    A box line has only the edges, so the angles come from the topology; mdtraj takes them to be right angles.
    A .crd file may also be AMBER's or CHARMM's coordinates of one frame.
    """

    name = "mdcrd"
    suffixes = (".mdcrd", ".crd", ".trj")

    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        with open_bytes(path) as file:
            is_netcdf, second = file.readline().startswith(b"CDF"), decoded(file.readline())
        if is_netcdf:  # AMBER writes NetCDF by default, whatever the file is called
            return NetCDF().open(path, topology, top)
        if second.startswith(_REPLICA) or re.match(r"([ \d-]{4}\.\d{3}|\*{8}){3}", second):
            return _Reader(path, topology.n_atoms, top)
        return SingleReader.of_coordinates(path, topology)


class _Reader(TextReader):
    def __init__(self, path: Path, atoms: int, top: Path | Model | None) -> None:
        self._numbers, self._lines = 3 * atoms, ceil(3 * atoms / 10)
        self._top = top.expanduser() if isinstance(top, Path) else top
        self._box_numbers, self._angles = 0, np.full(3, 90.0)
        super().__init__(path)
        if self._box_numbers == 3:
            if (angles := _angles(self._top)) is None:
                self.note(
                    f"{path.name} has only the edges of its box, and the topology no angles; they are taken "
                    "to be 90°. For another shape give as top a file with the box."
                )
            else:
                self._angles = angles

    def skip_heading(self, file: IO[bytes]) -> None:
        """Also see whether the first frame is followed by a box."""
        file.readline()
        start = file.tell()
        try:
            self.scan(file)
        except EOFError:
            raise ValueError(f"it ends before the topology's {self._numbers // 3} atoms do") from None
        numbers = len(re.findall(_FIELD, decoded(file.readline())))
        # A frame of one or two atoms looks like a box.
        if numbers in (3, 6) and (numbers != self._numbers or _angles(self._top) is not None):
            self._box_numbers = numbers
        file.seek(start)

    def scan(self, file: IO[bytes]) -> float | None:
        if not (last := next_filled_line(file)):
            return None
        if (lines := self._lines - 1 + last.startswith(_REPLICA)) > 0:
            skip_lines(file, lines - 1)
            last = next_line(file)
        if last.endswith("\n") and ceil(len(last.rstrip()) / 8) != (self._numbers - 1) % 10 + 1:
            raise ValueError(f"its frames do not have the topology's {self._numbers // 3} atoms")
        skip_lines(file, 1 if self._box_numbers else 0)
        return np.nan

    def parse(self, lines: list[str], number: int) -> Frame:
        box = None
        if self._box_numbers:
            cell = np.array(re.findall(_FIELD, lines.pop()), float)
            if len(cell) != self._box_numbers:
                raise ValueError("the line after the atoms is no box")
            box = cell_box(cell[:3] / 10, cell[3:] if len(cell) == 6 else self._angles)
        text = "".join(line.rstrip() for line in lines[-self._lines :])
        if len(text) != 8 * self._numbers:
            raise ValueError(f"the lines do not hold {self._numbers} numbers, each 8 wide")
        return Frame(fixed_columns([text], 0, 8, self._numbers).reshape(-1, 3) / 10, box)


def _angles(top: Path | Model | None) -> Array | None:
    """Return the angles of the topology's box, in degrees."""
    if isinstance(top, Model):
        box = None if top.box is None else strip_units(top.box, unit.nanometer)
    elif top is None:
        return None
    elif "%FLAG POINTERS" in (text := read_text(top)):
        return _prmtop_angles(top, text)
    else:
        try:
            box = read_coordinates(top).box
        except InputError:  # a topology without coordinates
            return None
    return None if box is None else np.array(box_vectors_to_lengths_and_angles(*box)[3:])


def _prmtop_angles(path: Path, text: str) -> Array | None:
    """A prmtop has only β, which tells the others for a brick and a truncated octahedron."""
    found = re.search(r"%FLAG BOX_DIMENSIONS.*\n(?:%.*\n)+\s*(\S+)", text)
    if not found:
        return None
    pointers = re.search(r"%FLAG POINTERS.*\n(?:%.*\n)+([^%]*)", text)
    is_triclinic = pointers and pointers[1].split()[27:28] == ["3"]  # IFBOX
    for angle in (90.0, _OCTAHEDRON):
        if abs(float(found[1]) - angle) < 0.01 and not is_triclinic:
            return np.full(3, angle)
    raise InputError(
        f"the box is triclinic, but the trajectory has only its edges and {path.name} only one angle; give "
        "as top a PDB file with the box, or a prepared folder"
    )
