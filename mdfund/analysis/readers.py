"""Trajectory files, read a few frames at a time so that memory does not grow with their length."""

import codecs
import tempfile
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import mdtraj
import numpy as np

from mdfund.base.units import Array, Indices
from mdfund.model.model import Model
from mdfund.store import trr, xtc

_INDEXED = {".xtc": xtc, ".trr": trr}
# For the others mdtraj counts the frames and calls that picoseconds.
_WITH_TIMES = {".nc", ".ncdf", ".netcdf", ".h5", ".dtr", ".gro"}
# mdtraj reads these only all at once.
_WHOLE = {".cif", ".mmcif", ".pdbx", ".mol2", ".inpcrd", ".rst7", ".restrt", ".ncrst", ".xml"}
_CHUNK = 2**17  # atoms × frames


@dataclass(frozen=True)
class Chunk:
    """Consecutive frames: arrays of the shape (frames, atoms, 3), and boxes with their vectors as rows."""

    xyz: Array
    box: Array | None
    velocities: Array | None = None


class Reader(ABC):
    times: Array
    """One for each frame, in ps; NaN where the file does not say."""
    notes: tuple[str, ...] = ()

    @abstractmethod
    def read(self, frames: range, atoms: Indices) -> Iterator[Chunk]: ...


def open_reader(source: Path | Model | mdtraj.Trajectory, topology: mdtraj.Topology) -> Reader:
    if isinstance(source, Path):
        return (IndexedReader if source.suffix.lower() in _INDEXED else AnyReader)(source, topology)
    return ModelReader(source) if isinstance(source, Model) else MemoryReader(source, topology)


@contextmanager
def unmarked(path: Path) -> Iterator[str]:
    """Yield the name of a file, or of a copy without its byte-order mark, which costs mdtraj a line."""
    start = b""
    if path.suffix.lower() in (".pdb", ".cif", ".gro", ".psf"):
        with path.open("rb") as file:
            start = file.read(3)
    if not start.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        yield str(path)
        return
    with tempfile.TemporaryDirectory() as scratch:
        text = path.read_text("utf-8-sig" if start == codecs.BOM_UTF8 else "utf-16")
        (copy := Path(scratch, path.name)).write_text(text, "utf-8")
        yield str(copy)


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
            self.notes = (
                f"{path.name} ends in {rest:,} bytes that are cut off or damaged, and are left out.",
            )

    def read(self, frames: range, atoms: Indices) -> Iterator[Chunk]:
        for batch in batches(frames, len(atoms)):
            xyz, boxes, velocities = [], [], []
            for frame in self._format.read(self._path, self._starts[batch].tolist(), int(atoms.max()) + 1):
                xyz.append(frame.xyz.take(atoms, axis=0))
                boxes.append(frame.box)
                velocities.append(None if frame.velocities is None else frame.velocities[atoms])
            yield Chunk(np.array(xyz, float), _stack(boxes), _stack(velocities))


def _stack(arrays: list[Any]) -> Array | None:
    return None if any(array is None for array in arrays) else np.array(arrays, float)


def _check_netcdf(path: Path) -> None:
    """The netCDF4 library makes up the frames that a file has lost; scipy's reader does not."""
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        if file.read(4) in (b"CDF\x01", b"CDF\x02"):
            file.seek(0)
            try:
                netcdf_file(file, mmap=True).close()
            except ValueError as error:
                raise ValueError("it is cut off, and shorter than its header says") from error


class AnyReader(Reader):
    """Any other format that mdtraj reads."""

    def __init__(self, path: Path, topology: mdtraj.Topology) -> None:
        self._path, self._topology = path, topology
        _check_netcdf(path)
        times = [MemoryReader(part, topology).times for part in self._parts()]
        self.times = np.concatenate(times) if times else np.empty(0)
        if path.suffix.lower() not in _WITH_TIMES:
            self.times[:] = np.nan

    def _parts(self) -> Iterator[mdtraj.Trajectory]:
        whole = _WHOLE.intersection(Path(self._path.name.lower().removesuffix(".gz")).suffixes[-1:])
        size = 0 if whole else max(1, _CHUNK // self._topology.n_atoms)
        with unmarked(self._path) as name:
            parts = mdtraj.iterload(name, size, top=self._topology)
            while True:
                with warnings.catch_warnings(action="ignore"):  # of `top`, which some formats do not need
                    if not (part := list(islice(parts, 1))):
                        return
                yield part[0]

    def read(self, frames: range, atoms: Indices) -> Iterator[Chunk]:
        first = 0
        for part in self._parts():
            wanted = [index for index in range(len(part)) if first + index in frames]
            if wanted:
                yield from MemoryReader(part).read(range(wanted[0], wanted[-1] + 1, frames.step), atoms)
            if (first := first + len(part)) > frames[-1]:
                return
