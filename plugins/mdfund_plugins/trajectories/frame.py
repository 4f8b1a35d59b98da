"""What the readers share: one frame, its box, and the gathering of frames into chunks."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
from mdtraj.utils import lengths_and_angles_to_box_vectors

from mdfund.analysis import Chunk, batches
from mdfund.contracts import InputError, Reader
from mdfund.units import Array, Indices
from mdfund_plugins.formats import lattice


@dataclass(frozen=True)
class Frame:
    """As a `Chunk`, for one frame of all atoms."""

    xyz: Array
    box: Array | None = None
    velocities: Array | None = None
    images: Array | None = None


class FrameReader(Reader):
    """Reads a file one frame at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._periodic = True
        self._lengthened: dict[int, Array] = {}

    @abstractmethod
    def frames(self, numbers: range) -> Iterator[Frame]:
        """Yield the frames with these numbers."""

    def read(self, frames: range, atoms: Indices) -> Iterator[Chunk]:
        stream = self.frames(frames)
        for batch in batches(frames, len(atoms)):
            xyz, boxes, velocities, images = [], np.zeros((len(batch), 3, 3)), [], []
            for index, frame in enumerate(islice(stream, len(batch))):
                xyz.append(frame.xyz[atoms])
                velocities.append(None if frame.velocities is None else frame.velocities[atoms])
                images.append(None if frame.images is None else frame.images[atoms])
                if frame.box is not None and self._periodic:
                    boxes[index] = frame.box
            for axis, vector in self._lengthened.items():
                boxes[:, axis] = vector
            yield Chunk(np.array(xyz, float), boxes if boxes.any() else None, _all(velocities), _all(images))

    def note(self, text: str) -> None:
        self.notes = (*self.notes, text)

    def allow_for_walls(self, periodic: Sequence[bool]) -> None:
        """A box is periodic along all its vectors, so make those with walls too long to matter."""
        walls = [axis for axis in range(3) if not periodic[axis]]
        if len(walls) == 3:
            self._periodic = False
            self.note(f"{self.path.name} is not periodic in any direction, so it has no box.")
        elif walls and (box := next(self.frames(range(1))).box) is not None:
            low, high = np.full(3, np.inf), np.full(3, -np.inf)
            for frame in self.frames(range(len(self.times))):
                fractions = frame.xyz @ np.linalg.inv(box)
                low, high = np.minimum(low, fractions.min(axis=0)), np.maximum(high, fractions.max(axis=0))
            for axis in walls:
                words = f"{self.path.name} is not periodic along {'xyz'[axis]}"
                if (factor := 2.02 * (high - low)[axis]) <= 1:
                    self.note(f"{words}; no atom comes near enough to an image for that to matter.")
                    continue
                self._lengthened[axis] = factor * box[axis]
                self.note(
                    f"Warning: {words}, so the box is made {factor:.4g} times as long there, which keeps "
                    "images out of reach. A g(r) or a mean density refers to that larger volume."
                )


def _all(arrays: list[Array | None]) -> Array | None:
    return None if any(array is None for array in arrays) else np.array(arrays, float)


def cell_box(edges: Sequence[float] | Array, angles: Sequence[float] | Array) -> Array | None:
    """Return the box of three edges in nm and three angles in degrees, or None if the edges are zero."""
    if not np.any(edges):
        return None
    if not (np.min(edges) > 0 and spans_a_box(angles)):
        numbers = ", ".join(f"{number:g}" for number in (*edges, *angles))
        raise ValueError(f"no box has the edges in nm and the angles {numbers}")
    return np.array(lengths_and_angles_to_box_vectors(*map(float, edges), *map(float, angles)))


def spans_a_box(angles: Sequence[float] | Array) -> bool:
    return bool(2 * np.max(angles) < np.sum(angles) < 360)


def upright(frame: Frame) -> Frame:
    """Turn the box, and the atoms with it, until its first vector is along x and its second in xy."""
    box = frame.box
    if box is None or not box.any() or (not np.triu(box, 1).any() and box.diagonal().min() >= 0):
        return frame
    if not np.isfinite(box).all() or not np.linalg.det(box):
        raise ValueError("its box is flat or not finite")
    turned, rotation = lattice.upright(box)
    signs = np.array([1, 1, np.sign(np.linalg.det(box))])  # that reverses a left-handed box's third vector
    velocities = None if frame.velocities is None else frame.velocities @ rotation
    images = None if frame.images is None else frame.images * signs
    return replace(frame, xyz=frame.xyz @ rotation, box=turned, velocities=velocities, images=images)


def require_unpacked(path: Path) -> None:
    """Binary trajectories are read out of order, which a compressed file does not allow."""
    with path.open("rb") as file:
        if file.read(3).startswith((b"\x1f\x8b", b"BZh")):
            raise InputError(f"{path} is compressed; unpack it first, with gunzip or bunzip2")
