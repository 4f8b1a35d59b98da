"""Trajectory files, read a few frames at a time so that memory does not grow with their length."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mdtraj
import numpy as np

from mdfund.base.units import Array, Indices
from mdfund.model.model import Model
from mdfund.store import trr, xtc

_INDEXED = {".xtc": xtc, ".trr": trr}
_CHUNK = 2**17  # atoms × frames


@dataclass(frozen=True)
class Chunk:
    """Consecutive frames: arrays of the shape (frames, atoms, 3), and boxes with their vectors as rows."""

    xyz: Array
    box: Array | None
    velocities: Array | None = None
    images: Array | None = None
    """How many of each box vector to add to each atom for a path without jumps, if the file says."""


class Reader(ABC):
    """The frames of one file, in nm and ps. A box has its first vector along x and its second in xy."""

    times: Array
    """One for each frame, in ps; NaN where the file does not say."""
    steps: Array | None = None
    """The step of each frame, if the file has that in place of its time."""
    notes: tuple[str, ...] = ()

    @abstractmethod
    def read(self, frames: range, atoms: Indices) -> Iterator[Chunk]:
        """Yield these atoms of these frames, in new arrays of double precision."""


def batches(frames: range, atoms: int) -> Iterator[range]:
    size = max(1, _CHUNK // atoms)
    return (frames[start : start + size] for start in range(0, len(frames), size))


def check_atoms(found: int, topology: mdtraj.Topology) -> None:
    if found != topology.n_atoms:
        raise ValueError(f"it has {found} atoms and the topology has {topology.n_atoms}")


class ModelReader(Reader):
    """A model's one frame, in double precision."""

    def __init__(self, model: Model) -> None:
        self._xyz, self._box = model.xyz[None], None if model.box is None else model.box._value[None]
        self.times = np.array([np.nan])

    def read(self, frames: range, atoms: Indices) -> Iterator[Chunk]:
        yield Chunk(self._xyz.take(atoms, axis=1), self._box)


class MemoryReader(Reader):
    """A trajectory that mdtraj has loaded."""

    def __init__(self, trajectory: mdtraj.Trajectory, topology: mdtraj.Topology | None = None) -> None:
        check_atoms(trajectory.xyz.shape[1], topology or trajectory.topology)
        self._trajectory = trajectory
        counted = trajectory.time.dtype.kind == "i"  # what mdtraj puts in where there are no times
        self.times = np.where(counted, np.nan, trajectory.time.astype(float))

    def read(self, frames: range, atoms: Indices) -> Iterator[Chunk]:
        boxes = self._trajectory.unitcell_vectors
        for batch in map(np.array, batches(frames, len(atoms))):
            xyz = self._trajectory.xyz[np.ix_(batch, atoms)]
            yield Chunk(xyz.astype(float), None if boxes is None else boxes[batch].astype(float))


class IndexedReader(Reader):
    """XTC and TRR files, of which only the frames and atoms that are wanted need be read."""

    def __init__(self, path: Path, topology: mdtraj.Topology) -> None:
        self._path, self._format = path, _INDEXED[path.suffix.lower()]
        index = self._format.index(path)
        for atoms in index.atoms:
            check_atoms(atoms, topology)
        self._starts, self.times = np.array(index.starts), np.array(index.times)
        if rest := path.stat().st_size - index.starts[-1]:
            with path.open("rb") as file:
                mark = file.read(8)  # with which every frame begins
                file.seek(index.starts[-2:][0] + 1)
                if index.times and mark in file.read(index.starts[-1] - index.starts[-2] + 6):
                    raise ValueError("a frame is cut off and another part follows; give the parts one by one")
            self.notes = (
                f"{path.name} ends in {rest:,} bytes that are cut off or damaged, and are left out.",
            )

    def read(self, frames: range, atoms: Indices) -> Iterator[Chunk]:
        for batch in batches(frames, len(atoms)):
            xyz, boxes, velocities = [], [], []
            for frame in self._format.read(self._path, self._starts[batch].tolist(), int(atoms.max()) + 1):
                xyz.append(frame.xyz.take(atoms, axis=0))
                boxes.append(np.zeros((3, 3)) if frame.box is None else frame.box)
                velocities.append(None if frame.velocities is None else frame.velocities[atoms])
            moving = None if any(each is None for each in velocities) else np.array(velocities, float)
            yield Chunk(np.array(xyz, float), np.array(boxes, float) if np.any(boxes) else None, moving)
