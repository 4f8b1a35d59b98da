"""LAMMPS's dumps in text, of the styles `atom` and `custom`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import mdtraj
import numpy as np

from mdfund.analysis import check_atoms
from mdfund.contracts import InputError, Model, Reader, TrajectoryFormat
from mdfund.units import Array, Indices
from mdfund_plugins.trajectories.frame import Frame, upright
from mdfund_plugins.trajectories.text import TextReader, next_filled_line, next_line, skip_lines

SUFFIXES = (".lammpstrj", ".lammpsdump", ".dump")
_BOHR = 0.0529177211  # nm
# The units of length, time and velocity of each style, in nm and ps.
_UNITS = {
    "real": (0.1, 1e-3, 100.0),
    "metal": (0.1, 1.0, 0.1),
    "nano": (1.0, 1e3, 1e-3),
    "micro": (1e3, 1e6, 1e-3),
    "si": (1e9, 1e12, 1e-3),
    "cgs": (1e7, 1e12, 1e-5),
    "electron": (_BOHR, 1e-3, _BOHR / 1.03275e-3),
}
_UNSTATED = (0.1, np.nan, np.nan)


class Lammps(TrajectoryFormat):
    """LAMMPS's dumps, with any columns in any order, in a rectangular or triclinic box.

    Atoms are sorted by `id`, and positions count from the corner of the box. mdtraj takes scaled positions
    for Å, and reads no image flags, boundaries, units, times or velocities.
    """

    name = "lammps"
    suffixes = SUFFIXES

    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        return _Reader(path, topology)


@dataclass
class Header:
    """The items before the atoms of one frame."""

    atoms: int = 0
    step: float = np.nan
    time: float = np.nan
    units: str = ""
    box: Array = field(default_factory=lambda: np.zeros((3, 3)))
    origin: Array = field(default_factory=lambda: np.zeros(3))
    periodic: tuple[bool, ...] = (True, True, True)
    columns: list[str] = field(default_factory=list)


def read_header(file: IO[bytes]) -> Header | None:
    """Read up to the first atom of the next frame, if there is one."""
    header = Header()
    if not (line := next_filled_line(file)):
        return None
    while True:
        match line.split():
            case ["ITEM:", "ATOMS", *columns]:
                _check_bytes(line)
                header.columns = columns
                return header
            case ["ITEM:", "TIMESTEP"]:
                header.step = float(next_line(file))
            case ["ITEM:", "TIME"]:
                header.time = float(next_line(file))
            case ["ITEM:", "UNITS"]:
                header.units = next_line(file).strip()
            case ["ITEM:", "NUMBER", "OF", "ATOMS"]:
                header.atoms = int(next_line(file))
            case ["ITEM:", "BOX", "BOUNDS", *words]:
                rows = [next_line(file) for _ in range(3)]
                if not rows[-1].endswith("\n"):
                    raise EOFError
                header.box, header.origin = _box(np.array([row.split() for row in rows], float))
                if boundaries := [word for word in words if len(word) == 2 and set(word) <= set("pfsm")]:
                    header.periodic = tuple(word == "pp" for word in boundaries)
            case _ if file.read(1):
                raise ValueError(f"the line {line.strip()[:90]!r} is no item of a dump of atoms")
        line = next_line(file)


def _check_bytes(text: str) -> None:
    """A damaged name would pass for that of another column, type or element."""
    if "\0" in text:
        raise ValueError("it has zero bytes, as a crash or a faulty copy leaves them")


def _box(rows: Array) -> tuple[Array, Array]:
    """Return the vectors and the corner. A tilted box is given by the bounds of the brick around it."""
    if rows.shape[1] == 4:  # "abc origin", the general triclinic form
        return rows[:, :3], rows[:, 3]
    xy, xz, yz = rows[:, 2] if rows.shape[1] == 3 else np.zeros(3)
    low = rows[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = rows[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    return np.diag(high - low) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]]), low


def read_columns(header: Header, lines: list[str], names: list[str], kind: type = float) -> Array | None:
    """Return these columns of the atoms' lines, if the dump has them all."""
    if not set(names) <= set(header.columns):
        return None
    if len(lines[0].split()) != len(header.columns):
        raise ValueError(f"the line {lines[0][:90]!r} does not have the columns {' '.join(header.columns)}")
    if kind is str:  # numbers are refused anyway
        _check_bytes("".join(lines))
    places = [header.columns.index(name) for name in names]
    return np.loadtxt(lines, kind, usecols=places, ndmin=2, comments=None)


class _Reader(TextReader):
    def __init__(self, path: Path, topology: mdtraj.Topology) -> None:
        self._topology = topology
        self._headers: list[Header] = []
        self._ids: Array | None = None
        self._counts_crossings = True
        super().__init__(path)
        if not self._headers:
            return
        first = self._headers[0]
        if first.units and first.units not in _UNITS:
            raise InputError(
                f"{path} is in {first.units} units, which have no size in nm; to have its unit of length "
                "taken as 1 Å, delete ITEM: UNITS and the line after it"
            )
        self.times = self.times * _UNITS.get(first.units, _UNSTATED)[1]
        steps = np.array([header.step for header in self._headers[: len(self.times)]])
        if np.isnan(self.times).any() and np.isfinite(steps).all():
            self.steps = steps
        if not first.units:
            self.note(
                f"{path.name} states no units, so lengths are taken to be in Å, and no times or velocities "
                "are read; `dump_modify units yes time yes` writes them."
            )
        if "id" not in first.columns and len(self.times) > 1:
            self.note(f"Warning: {path.name} has no ids; unless it was sorted, atoms change places in it.")
        ends = self.frames(range(0, len(self.times), max(1, len(self.times) - 1)))
        self._counts_crossings = any(map(_has_crossed, list(ends)))
        self.allow_for_walls(first.periodic)

    def scan(self, file: IO[bytes]) -> float | None:
        if (header := read_header(file)) is None:
            return None
        if not header.atoms and not file.read(1):
            raise EOFError
        if self._headers and header.atoms != self._headers[0].atoms:
            raise InputError(
                f"the number of atoms in {self.path} changes from {self._headers[0].atoms} to {header.atoms} "
                f"at step {header.step:.0f}; dump a group that stays the same"
            )
        check_atoms(header.atoms, self._topology)
        skip_lines(file, header.atoms)
        self._headers.append(header)
        return header.time

    def parse(self, lines: list[str], number: int) -> Frame:
        header, first = self._headers[number], self._headers[0]
        lines = lines[-header.atoms :]
        # The corner of a box that shrinks around its atoms must not move them.
        origin = np.where(header.periodic, header.origin, first.origin)
        wrapped, unwrapped = (_positions(header, lines, ending) for ending in ("", "u"))
        if (xyz := unwrapped if wrapped is None else wrapped) is None:
            raise ValueError(f"the columns {' '.join(header.columns)} lack x y z, xs ys zs, or xu yu zu")
        images = read_columns(header, lines, ["ix", "iy", "iz"]) if unwrapped is None else None
        if unwrapped is not None:
            images = np.rint((unwrapped - xyz) @ np.linalg.inv(header.box))
        velocities = read_columns(header, lines, ["vx", "vy", "vz"]) if first.units else None
        order = self._order(header, lines)
        length, _, speed = _UNITS.get(first.units, _UNSTATED)
        return upright(
            Frame(
                (xyz[order] - origin) * length,
                header.box * length,
                None if velocities is None else velocities[order] * speed,
                None if images is None or not self._counts_crossings else images[order] * header.periodic,
            )
        )

    def _order(self, header: Header, lines: list[str]) -> Indices:
        if (ids := read_columns(header, lines, ["id"])) is None:
            return np.arange(header.atoms)
        order = np.argsort(ids[:, 0], kind="stable")
        if self._ids is None:
            self._ids = ids[order]
        if not np.array_equal(ids[order], self._ids):
            raise InputError(
                f"{self.path} has other atoms at step {header.step:.0f} than at first; dump a group that "
                "stays the same"
            )
        return order


def _positions(header: Header, lines: list[str], ending: str) -> Array | None:
    """Return x y z, or xu yu zu, from these columns or from the scaled ones."""
    if (xyz := read_columns(header, lines, [axis + ending for axis in "xyz"])) is not None:
        return xyz
    scaled = read_columns(header, lines, [f"{axis}s{ending}" for axis in "xyz"])
    return None if scaled is None else scaled @ header.box + header.origin


def _has_crossed(frame: Frame) -> bool:
    """Flags that stay zero, and xu that stay in the box, may be a converter's stand-ins."""
    if frame.images is None or frame.box is None:
        return False
    fractions = frame.xyz @ np.linalg.inv(frame.box)
    return bool(frame.images.any() or abs(fractions - 0.5).max() > 0.55)
