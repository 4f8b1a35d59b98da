"""XTC trajectories that can be appended to, cut back, and read while they are being written."""

import struct
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from mdfund.base.units import Array
from mdfund.store.frame import Frame, FrameIndex

_MAGIC = 1995
_HEADER = struct.Struct(">IIif9fI")  # magic, atoms, step, time, box, and the atoms again
_PACKED = struct.Struct(">f6iiI")  # precision, lowest and highest integers, the bits of a step, bytes
_FEW = 9  # so few atoms are not packed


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
    return len(index(path).times)


def index(path: Path) -> FrameIndex:
    size, found = path.stat().st_size, FrameIndex([0], [], set())
    with path.open("rb") as file:
        while len(header := file.read(_PACKED.size + _HEADER.size)) >= _HEADER.size:
            magic, atoms, _, time, *_ = _HEADER.unpack_from(header)
            packed = _PACKED.size + (int.from_bytes(header[-4:], "big") + 3) // 4 * 4
            end = found.starts[-1] + _HEADER.size + (12 * atoms if atoms <= _FEW else packed)
            if magic != _MAGIC or end > size:
                break
            found.add(end, time, atoms)
            file.seek(end)
    return found


def read(path: Path, starts: Iterable[int], atoms: int) -> Iterator[Frame]:
    """Yield the frames that begin at these bytes, with no more than their first `atoms`."""
    from mdfund.store import xtc_packing

    with path.open("rb") as file:
        for start in starts:
            file.seek(start)
            _, count, _, _, *box, _ = _HEADER.unpack(file.read(_HEADER.size))
            if count <= _FEW:
                xyz = np.frombuffer(file.read(12 * min(count, atoms)), ">f4").reshape(-1, 3)
            else:
                precision, *limits, step_bits, size = _PACKED.unpack(file.read(_PACKED.size))
                packed = file.read(min(size, xtc_packing.bytes_for(atoms)))
                xyz = (
                    xtc_packing.unpack(packed, limits[:3], limits[3:], step_bits, min(count, atoms))
                    / precision
                )
            yield Frame(xyz, np.reshape(box, (3, 3)) if any(box) else None)
