"""The less common trajectory files, which mdtraj reads."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import mdtraj
import numpy as np

from mdfund.analysis import Chunk, MemoryReader, batches
from mdfund.contracts import Model, Reader, TrajectoryFormat
from mdfund.units import Indices

_WITH_TIMES = (".h5", ".hdf5", ".dtr", ".stk")  # for the others mdtraj counts the frames and calls that ps
_AT_ONCE = (".mol2", ".hoomdxml")


class ByMDTraj(TrajectoryFormat):
    """MDTraj's and MSMBuilder's HDF5, Desmond's DTR, Tinker's ARC, HOOMD's GSD and XML, and MOL2."""

    name = "mdtraj"
    suffixes = (*_WITH_TIMES, *_AT_ONCE, ".lh5", ".arc", ".gsd")

    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        return _Reader(path, topology)


class _Reader(Reader):
    def __init__(self, path: Path, topology: mdtraj.Topology) -> None:
        self._path, self._topology = path, topology
        times = [MemoryReader(part, topology).times for part in self._parts()]
        self.times = np.concatenate(times) if times else np.empty(0)
        if path.suffix.lower() not in _WITH_TIMES:
            self.times[:] = np.nan

    def _parts(self) -> Iterator[mdtraj.Trajectory]:
        size = len(next(batches(range(2**31), self._topology.n_atoms)))
        at_once = self._path.suffix.lower() in _AT_ONCE
        parts = mdtraj.iterload(str(self._path), 0 if at_once else size, top=self._topology)
        while True:
            with warnings.catch_warnings(action="ignore"):  # of `top`, which some formats do not need
                if (part := next(parts, None)) is None:
                    return
            yield part

    def read(self, frames: range, atoms: Indices) -> Iterator[Chunk]:
        first = 0
        for part in self._parts():
            wanted = [index for index in range(len(part)) if first + index in frames]
            if wanted:
                yield from MemoryReader(part).read(range(wanted[0], wanted[-1] + 1, frames.step), atoms)
            if (first := first + len(part)) > frames[-1]:
                return
