"""GROMACS's TRR trajectories: uncompressed, and with the velocities that mdtraj leaves out."""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from mdfund.base.units import Array
from mdfund.store.frame import Frame, FrameIndex

_START = struct.pack(">iii12s", 1993, 13, 12, b"GMX_trn_file")
# The bytes of: input record, energies, box, virial, pressure, topology, symmetry, positions, velocities and
# forces. Then the atoms, the step and the number of energies. The time and lambda follow as reals.
_SIZES = struct.Struct(">13i")
_HEADER = len(_START) + _SIZES.size


def encode(step: int, time: float, xyz: Array, box: Array | None, velocities: Array) -> bytes:
    """Return one frame in single precision. A file is just its frames, one after another."""
    sizes = _SIZES.pack(0, 0, 36, 0, 0, 0, 0, 12 * len(xyz), 12 * len(xyz), 0, len(xyz), step % 2**31, 0)
    reals = [time, 0.0], np.zeros(9) if box is None else box, xyz, velocities
    return _START + sizes + b"".join(np.asarray(values, ">f4").tobytes() for values in reals)


def index(path: Path) -> FrameIndex:
    """Frames without positions, which GROMACS may write in between, are left out."""
    size, found = path.stat().st_size, FrameIndex([0], [], set())
    with path.open("rb") as file:
        while len(header := file.read(_HEADER + 8)) == _HEADER + 8 and header.startswith(_START):
            sizes = _SIZES.unpack_from(header, len(_START))
            end = found.starts[-1] + _HEADER + 2 * _real(sizes) + sum(sizes[:10])
            if min(sizes[:10]) < 0 or end > size:
                break
            if sizes[7]:
                found.add(end, float(np.frombuffer(header, f">f{_real(sizes)}", 1, _HEADER)[0]), sizes[10])
            found.starts[-1] = file.seek(end)
    return found


def read(path: Path, starts: Iterable[int], atoms: int) -> Iterator[Frame]:
    """Yield the frames that begin at these bytes, with no more than their first `atoms`."""
    with path.open("rb") as file:
        for start in starts:
            file.seek(start + len(_START))
            sizes = _SIZES.unpack(file.read(_SIZES.size))
            real, arrays = _real(sizes), []
            place = start + _HEADER + 2 * real
            for size in (*sizes[2:5], *sizes[7:9]):
                file.seek(place)
                arrays.append(np.frombuffer(file.read(min(size, 3 * real * max(3, atoms))), f">f{real}"))
                place += size
            box, _, _, xyz, velocities = (array.reshape(-1, 3) for array in arrays)
            yield Frame(xyz[:atoms], box if box.any() else None, velocities[:atoms] if sizes[8] else None)


def _real(sizes: tuple[int, ...]) -> int:
    """The file does not say its precision; the sizes of its arrays do."""
    return 8 if sizes[2] == 72 or 24 * sizes[10] in sizes[7:10] else 4
