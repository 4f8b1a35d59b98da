"""Trajectory files that mdtraj reads."""

import codecs
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import mdtraj
import numpy as np

from mdfund.analysis import Chunk, IndexedReader, MemoryReader
from mdfund.contracts import Model, Reader, TrajectoryFormat
from mdfund.units import Indices

_CHUNK = 2**17  # atoms × frames


# For the others mdtraj counts the frames and calls that picoseconds.
_WITH_TIMES = {".nc", ".ncdf", ".netcdf", ".h5", ".dtr", ".gro"}


# mdtraj reads these only all at once.
_WHOLE = {".cif", ".mmcif", ".pdbx", ".mol2", ".inpcrd", ".rst7", ".restrt", ".ncrst", ".xml"}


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


class ByMDTraj(TrajectoryFormat):
    """Trajectories that mdtraj reads."""

    name = "mdtraj"
    suffixes = (
        *(
            ".xtc",
            ".trr",
            ".dcd",
            ".nc",
            ".ncdf",
            ".netcdf",
            ".mdcrd",
            ".crd",
            ".h5",
            ".hdf5",
            ".dtr",
            ".stk",
        ),
        *(".stk", ".gro", ".pdb", ".xyz", ".lammpstrj", ".arc", ".gsd", ".lh5", ".hoomdxml", *_WHOLE),
    )

    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        return (IndexedReader if path.suffix.lower() in (".xtc", ".trr") else AnyReader)(path, topology)
