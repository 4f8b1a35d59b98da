"""DCD files, of CHARMM, NAMD, X-PLOR, OpenMM, LAMMPS, VMD and others.

A file is a series of Fortran records, each between two copies of its length. The first has "CORD" and twenty
integers, the second the title, the third the number of atoms, and a fourth lists the free atoms if some are
fixed. Each frame then has perhaps a cell, a record for each of x, y and z, and perhaps a fourth dimension.
"""

import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import IO

import mdtraj
import numpy as np
from scipy.spatial import KDTree

from mdfund.analysis import check_atoms
from mdfund.contracts import InputError, Model, Reader, TrajectoryFormat
from mdfund.model import minimum_image
from mdfund.units import Array
from mdfund_plugins.trajectories.frame import (
    Frame,
    FrameReader,
    cell_box,
    require_unpacked,
    spans_a_box,
    upright,
)

_AKMA = 0.04888821  # CHARMM's unit of time, in ps
_FASTEST = 10.0  # nm/ps; that of a hydrogen atom at 4,000 K
_CLASH = 0.15  # nm
_STAND_INS = (1.0, 0.001, 1 / _AKMA)  # the time steps that VMD and mdtraj, cpptraj, and MDAnalysis make up


class Dcd(TrajectoryFormat):
    """DCD files in either byte order, with times from the header where its writer is known to mean them.

    mdtraj takes CHARMM's shape matrix for edges and angles, reads no times, and prints as it reads.
    """

    name = "dcd"
    suffixes = (".dcd",)

    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        require_unpacked(path)
        return _Reader(path, topology)


class _Reader(FrameReader):
    def __init__(self, path: Path, topology: mdtraj.Topology) -> None:
        super().__init__(path)
        with path.open("rb") as file:
            self._order, self._marker = _layout(path, file.read(12))
            file.seek(0)
            header = self._record(file)
            self._title = self._record(file)[4:].decode("ascii", "replace")
            self._atoms = int(self._array(file, "i4")[0])
            check_atoms(self._atoms, topology)
            control = np.frombuffer(header, f"{self._order}i4", 20, 4).tolist()
            stated, first_step, interval, *_, version = control
            self._free = self._array(file, "i4").astype(int) - 1 if control[8] else np.arange(self._atoms)
            self._start = file.tell()
        # X-PLOR has no version, and a time step in double precision where the others flag the cell.
        step = float(np.frombuffer(header, f"{self._order}f{4 if version else 8}", 1, 40)[0])
        self._has_cell = bool(version and control[10])
        self._dimensions = 4 if version and control[11] == 1 else 3
        # Other programs pretend to be version 24. CHARMM's own titles begin with a star.
        self._has_shape_matrix = version > 24 or (version >= 22 and self._title.startswith("*"))
        self._turns_atoms = True
        count = self._count(stated)
        self.times = np.full(count, np.nan)
        if count and "cpptraj" in self._title.lower():
            self._find_orientation()
        if count:
            self._set_clock(first_step, interval, step)

    def _size(self, atoms: int) -> int:
        cell = 48 + 2 * self._marker if self._has_cell else 0
        return cell + self._dimensions * (4 * atoms + 2 * self._marker)

    def _count(self, stated: int) -> int:
        """The header is not always kept up to date, so the length of the file decides."""
        after_first = self.path.stat().st_size - self._start - self._size(self._atoms)
        if after_first < 0:
            return 0
        further, rest = divmod(after_first, self._size(len(self._free)))
        if rest:
            self.note(
                f"{self.path.name} ends in {rest:,} bytes that are cut off or damaged, and are left out."
            )
        elif stated not in (0, further + 1):
            self.note(f"{self.path.name} has {further + 1:,} frames, though its header says {stated:,}.")
        return further + 1

    def _set_clock(self, first_step: int, interval: int, step: float) -> None:
        steps = first_step + interval * np.arange(len(self.times), dtype=float)
        doubt = ""
        if "LAMMPS" in self._title:
            self.steps = steps if interval > 0 else None
            doubt = f"has a time step of {step:g} in units that LAMMPS does not state, and lengths taken as Å"
        elif re.search(r"(?i)DCD plugin|cpptraj", self._title) or not (interval > 0 and 0 < step < np.inf):
            doubt = "was written without the time step"
        elif interval == 1 and np.isclose(step, _STAND_INS, rtol=1e-5).any():
            doubt = "has the time step that its writer puts in when it knows none"
        elif interval == 1 and self._first_move() > _FASTEST * step * _AKMA:
            doubt = f"states {step * _AKMA:.3g} ps between frames, but its atoms move too far for that"
        else:
            self.times = steps * float(f"{step * _AKMA:.6g}")  # the further digits are single precision's
        if len(steps) > 1 and doubt:
            self.note(f"{self.path.name} {doubt}, so only dt (--dt) gives it times.")
        elif len(steps) > 1:
            self.note(
                f"By its header, {self.path.name} has a frame every {interval:,} steps of "
                f"{step * _AKMA * 1000:.4g} fs; dt (--dt) overrules that."
            )

    def _first_move(self) -> float:
        if len(self.times) < 2:
            return 0.0
        first, second = self.frames(range(2))
        return float(np.median(np.linalg.norm(minimum_image(second.xyz - first.xyz, second.box), axis=1)))

    def _find_orientation(self) -> None:
        """cpptraj may write a shape matrix without turning the atoms to it. The wrong way, they clash."""
        turned = next(self.frames(range(1)))
        self._turns_atoms = False
        as_saved = next(self.frames(range(1)))
        if not np.array_equal(turned.xyz, as_saved.xyz):
            self._turns_atoms = _close_pairs(turned) < _close_pairs(as_saved)

    def frames(self, numbers: range) -> Iterator[Frame]:
        with self.path.open("rb") as file:
            fixed = self._frame(file, 0)[1] if len(self._free) < self._atoms else None
            for number in numbers:
                cell, xyz = self._frame(file, number)
                if fixed is not None and number:  # only the first frame has the fixed atoms
                    free, xyz = xyz, fixed.copy()
                    xyz[self._free] = free
                frame = upright(Frame(xyz, None if cell is None else self._box(cell)))
                yield frame if self._turns_atoms else Frame(xyz, frame.box)

    def _frame(self, file: IO[bytes], number: int) -> tuple[Array | None, Array]:
        before = self._size(self._atoms) + (number - 1) * self._size(len(self._free)) if number else 0
        file.seek(self._start + before)
        cell = self._array(file, "f8", 6) if self._has_cell else None
        count = len(self._free) if number else self._atoms
        return cell, np.stack([self._array(file, "f4", count) for _ in range(3)], axis=1, dtype=float) / 10

    def _box(self, cell: Array) -> Array | None:
        """Six numbers are a, γ, b, β, α and c, with cosines or degrees, or half of a symmetric matrix."""
        edges, angles = cell[[0, 2, 5]] / 10, cell[[4, 3, 1]]
        matrix = cell[[[0, 1, 3], [1, 2, 4], [3, 4, 5]]] / 10
        if not np.isfinite(cell).all():
            raise ValueError("the box of a frame is not finite")
        if not edges.any():
            return None
        are_cosines = abs(angles).max() <= 1
        are_angles = are_cosines or spans_a_box(angles)
        is_matrix = np.linalg.eigvalsh(matrix).min() > 0 and 90 not in angles
        if is_matrix and (self._has_shape_matrix or not are_angles):
            return matrix
        return cell_box(edges, np.degrees(np.arccos(angles)) if are_cosines else angles)

    def _record(self, file: IO[bytes], expected: int | None = None) -> bytes:
        marker = file.read(self._marker)
        size = int.from_bytes(marker, "little" if self._order == "<" else "big")
        if expected in (None, size) and size < 2**31:
            content = file.read(size)
            if marker and file.read(self._marker) == marker:
                return content
        raise InputError(
            f"{self.path} is cut off or damaged near byte {file.tell():,}; DCD files cannot be joined with "
            "cat, so give any parts one by one"
        )

    def _array(self, file: IO[bytes], kind: str, count: int | None = None) -> Array:
        dtype = np.dtype(self._order + kind)
        return np.frombuffer(self._record(file, None if count is None else count * dtype.itemsize), dtype)


def _layout(path: Path, start: bytes) -> tuple[str, int]:
    """Return the byte order, and the size of a record's length, which is 8 for some builds of CHARMM."""
    for order, marker in product("<>", (4, 8)):
        if start.startswith(np.array(84, f"{order}i{marker}").tobytes()):
            if start[marker:].startswith(b"CORD"):
                return order, marker
            if start[marker:].startswith(b"VELD"):
                raise InputError(f"{path} holds velocities; give the trajectory of the positions")
    raise ValueError("it does not begin as a DCD file does")


def _close_pairs(frame: Frame) -> int:
    assert frame.box is not None
    xyz = minimum_image(frame.xyz, frame.box)
    tree = KDTree(xyz)
    shifts = np.array(list(product((-1, 0, 1), repeat=3))) @ frame.box
    return sum(int(tree.query_ball_point(xyz + shift, _CLASH, return_length=True).sum()) for shift in shifts)
