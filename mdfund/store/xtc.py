"""XTC trajectories that can be appended to, cut back, and read while they are being written."""

import struct
import tempfile
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from mdfund.units import Array

_MAGIC = 1995
_PLAIN_HEADER, _PACKED_HEADER = 56, 92  # bytes; frames of up to nine atoms are not compressed


def encode(step: int, time: float, xyz: Array, box: Array | None) -> bytes:
    """Return one frame. A file is just its frames, one after another."""
    from mdtraj.formats import XTCTrajectoryFile

    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "frame.xtc")
        with XTCTrajectoryFile(str(path), "w") as file:
            single = [None if values is None else values.astype(np.float32) for values in (xyz, box)]
            file.write(single[0], np.float32([time]), np.int32([step % 2**31]), single[1])  # type: ignore[arg-type]
        if count_frames(path) != 1:  # the C library does not report a failed write
            raise OSError(f"no space left for a trajectory frame in {tempfile.gettempdir()}")
        return path.read_bytes()


def count_frames(path: Path) -> int:
    """Return the number of whole frames at the start of a file."""
    size, frames, end = path.stat().st_size, 0, 0
    with path.open("rb") as file:
        while (length := _frame_length(file)) and (end := end + length) <= size:
            frames += 1
            file.seek(end)
    return frames


def _frame_length(file: BinaryIO) -> int:
    header = file.read(_PACKED_HEADER)
    if len(header) < _PLAIN_HEADER:
        return 0
    magic, atoms = struct.unpack_from(">II", header)
    if magic != _MAGIC:
        return 0
    if atoms <= 9:
        return int(_PLAIN_HEADER + 12 * atoms)
    return _PACKED_HEADER + (int.from_bytes(header[-4:], "big") + 3) // 4 * 4


def read(path: Path) -> tuple[NDArray[np.float32], NDArray[np.float32] | None]:
    """Return the positions and boxes of all whole frames; there must be at least one."""
    from mdtraj.formats import XTCTrajectoryFile

    with tempfile.TemporaryDirectory() as scratch:
        if not str(path).isascii():  # which mdtraj cannot open
            (link := Path(scratch, "link.xtc")).symlink_to(path.resolve())
            path = link
        with XTCTrajectoryFile(str(path)) as file:
            xyz, _, _, boxes = file.read(n_frames=count_frames(path))
    return xyz, boxes if boxes is not None and boxes.any() else None
