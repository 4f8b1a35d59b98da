"""XYZ files."""

import re
from pathlib import Path
from typing import IO

import mdtraj
import numpy as np

from mdfund.analysis import check_atoms
from mdfund.contracts import Model, Reader, TrajectoryFormat
from mdfund_plugins.formats.fixed_columns import NUMBER
from mdfund_plugins.trajectories.frame import Frame, upright
from mdfund_plugins.trajectories.text import TextReader, next_filled_line, next_line, skip_lines


class Xyz(TrajectoryFormat):
    """XYZ files, in Å, with what programs write into the comment line, all of which mdtraj passes over.

    That is `Lattice`, `pbc` and the place of `pos` among the `Properties` of extended XYZ, the time of CP2K,
    and the step of LAMMPS. Other times and velocities are not read, since their units are not stated.
    """

    name = "xyz"
    suffixes = (".xyz", ".extxyz")

    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        return _Reader(path, topology)


class _Reader(TextReader):
    def __init__(self, path: Path, topology: mdtraj.Topology) -> None:
        self._topology, self._periodic_along = topology, ["T"] * 3
        self._steps: list[float] = []
        super().__init__(path)
        if self._steps and np.isfinite(self._steps).all():
            self.steps = np.array(self._steps[: len(self.times)])
        if len(self.times) and next(self.frames(range(1))).box is not None:
            self.allow_for_walls([word[0] in "Tt1" for word in self._periodic_along])

    def scan(self, file: IO[bytes]) -> float | None:
        if not (count := next_filled_line(file)):
            return None
        if not count.isdecimal():
            raise ValueError(
                f"the line {count[:90]!r} should be a frame's number of atoms; Tinker's are .arc"
            )
        comment = next_line(file)
        skip_lines(file, int(count))
        check_atoms(int(count), self._topology)
        self._periodic_along = _value("pbc", comment) or self._periodic_along
        step = re.match(r"\s*Atoms\. Timestep: (\d+)", comment)
        self._steps.append(float(step[1]) if step else np.nan)
        femtoseconds = re.match(rf"\s*i = +\d+, time = +({NUMBER})", comment)
        return float(femtoseconds[1]) / 1000 if femtoseconds else np.nan

    def parse(self, lines: list[str], number: int) -> Frame:
        comment, *atoms = lines[-1 - self._topology.n_atoms :]
        first = 1
        if properties := _value("Properties", comment):
            fields = properties[0].split(":")  # a name, a type and a number of columns for each
            if "pos" not in fields[::3]:
                raise ValueError("its Properties have no pos")
            first = sum(map(int, fields[2::3][: fields[::3].index("pos")]))
        elif len(words := atoms[0].split()) > 4 and words[0].isdecimal() and words[1][0].isalpha():
            raise ValueError("its atoms are numbered, as Tinker's are; name such a file .arc")
        elif len(words) <= 4 and all(len(line.split()) in (3, 4) for line in atoms):
            first = -3  # MDAnalysis writes no symbol for a virtual site
        xyz = np.loadtxt(atoms, usecols=range(first, first + 3), ndmin=2, comments=None)
        lattice = _value("Lattice", comment)
        return upright(Frame(xyz / 10, np.array(lattice, float).reshape(3, 3) / 10 if lattice else None))


def _value(key: str, comment: str) -> list[str]:
    """Return the words that a key has in the comment of extended XYZ."""
    found = re.search(rf"""(?i)\b{key} *= *("[^"]*"|'[^']*'|\[[^=]*\]|\S+)""", comment)
    return re.findall(r"""[^\s"',\[\]]+""", found[1]) if found else []
