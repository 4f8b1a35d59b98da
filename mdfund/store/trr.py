"""GROMACS's TRR trajectories: uncompressed, and with the velocities that mdtraj leaves out."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mdfund.units import Array

_START = struct.pack(">iii12s", 1993, 13, 12, b"GMX_trn_file")
# The bytes of: input record, energies, box, virial, pressure, topology, symmetry, positions, velocities and
# forces. Then the atoms, the step and the number of energies. The time and lambda follow as reals.
_SIZES = struct.Struct(">13i")
_HEADER = len(_START) + _SIZES.size


@dataclass(frozen=True)
class Frame:
    time: float
    xyz: Array
    box: Array | None
    velocities: Array | None


def encode(step: int, time: float, xyz: Array, box: Array | None, velocities: Array) -> bytes:
    """Return one frame in single precision. A file is just its frames, one after another."""
    sizes = _SIZES.pack(0, 0, 36, 0, 0, 0, 0, 12 * len(xyz), 12 * len(xyz), 0, len(xyz), step % 2**31, 0)
    reals = [time, 0.0], np.zeros(9) if box is None else box, xyz, velocities
    return _START + sizes + b"".join(np.asarray(values, ">f4").tobytes() for values in reals)


def offsets(path: Path) -> list[int]:
    """Return where each whole frame with positions begins."""
    size, found, start = path.stat().st_size, [], 0
    with path.open("rb") as file:
        while len(header := file.read(_HEADER)) == _HEADER:
            sizes = _SIZES.unpack_from(header, len(_START))
            if not header.startswith(_START) or min(sizes[:10]) < 0 or sizes[10] < 1:
                raise ValueError(f"there is no TRR frame at byte {start}")
            if (end := start + _HEADER + 2 * _real(sizes) + sum(sizes[:10])) > size:
                break
            if sizes[7]:
                found.append(start)
            file.seek(start := end)
    return found


def read(path: Path, starts: list[int]) -> Iterator[Frame]:
    """Yield the frames that begin at these bytes."""
    with path.open("rb") as file:
        for start in starts:
            file.seek(start + len(_START))
            sizes = _SIZES.unpack(file.read(_SIZES.size))
            real = _real(sizes)
            time, box, _, _, xyz, velocities = (
                np.frombuffer(file.read(size), f">f{real}") for size in (2 * real, *sizes[2:5], *sizes[7:9])
            )
            yield Frame(
                float(time[0]),
                xyz.reshape(-1, 3),
                box.reshape(3, 3) if box.any() else None,
                velocities.reshape(-1, 3) if len(velocities) else None,
            )


def _real(sizes: tuple[int, ...]) -> int:
    """The file does not say its precision; the sizes of its arrays do."""
    return 8 if sizes[2] == 72 or 24 * sizes[10] in sizes[7:10] else 4
