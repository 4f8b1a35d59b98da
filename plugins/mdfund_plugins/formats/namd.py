"""NAMD's binary restart: name.coor, with name.vel and name.xsc beside it."""

from pathlib import Path

import numpy as np

from mdfund.base import read_bytes, read_text
from mdfund.contracts import InputError, error_context
from mdfund.units import Array
from mdfund_plugins.formats.lattice import upright

NAMD_SPEED = 2.045482706  # NAMD's unit of velocity, in nm/ps
_VECTORS = [f"{vector}_{axis}" for vector in "abc" for axis in "xyz"]


def binary_vectors(content: bytes) -> Array | None:
    """Return the rows of a file that has a count and as many vectors, in either byte order; else None."""
    for order in "<>":
        if len(content) > 4 and len(content) == 4 + 24 * int(np.frombuffer(content, f"{order}i4", 1)[0]):
            return np.frombuffer(content, f"{order}f8", offset=4).astype(float).reshape(-1, 3)
    return None


def read_restart(path: Path, xyz: Array, notes: list[str]) -> tuple[Array, Array | None, Array | None]:
    """Return positions, velocities and box in nm and nm/ps, from `xyz` and the files beside `path`."""
    plain = path.with_name(path.name.removesuffix(".gz"))
    if plain.suffix == ".vel":
        raise InputError("it has NAMD's velocities; give the .coor file, beside which they are found")
    xyz, velocities, box = xyz / 10, None, None
    if found := _beside(plain, ".vel"):
        with error_context(found):
            velocities = binary_vectors(read_bytes(found))
            if velocities is None or velocities.shape != xyz.shape:
                raise InputError(f"it lacks the binary velocities of {len(xyz)} atoms; restore or remove it")
        velocities = velocities * NAMD_SPEED
        notes.append(f"Took the velocities of {found.name}.")
    if found := _beside(plain, ".xsc"):
        with error_context(found):
            box = _box(read_text(found))
        if box is not None:
            notes.append(f"Took the box of {found.name}.")
    if box is not None and (np.triu(box, 1).any() or (box.diagonal() < 0).any()):
        box, rotation = upright(box)
        xyz, velocities = xyz @ rotation, None if velocities is None else velocities @ rotation
        notes.append("Rotated the system, so that the first vector of the box lies along x.")
    return xyz, velocities, box


def companions(path: Path) -> list[Path]:
    """Return the files that are read along with these coordinates."""
    plain = path.with_name(path.name.removesuffix(".gz"))
    found = list(filter(None, (_beside(plain, ".vel"), _beside(plain, ".xsc"))))
    return found if found and binary_vectors(read_bytes(path)) is not None else []


def _beside(path: Path, suffix: str) -> Path | None:
    candidates = (path.with_suffix(suffix), path.with_suffix(f"{suffix}.gz"))
    return next((each for each in candidates if each.is_file()), None)


def _box(text: str) -> Array | None:
    """The line of labels names the columns, among which are only the vectors that are periodic."""
    rows = [line.split() for line in text.split("\n") if line.strip()]
    labels = next((words[1:] for words in rows if words[0] == "#$LABELS"), ["step", *_VECTORS])
    numbers = [words for words in rows if not words[0].startswith("#")]
    values = dict(zip(labels, numbers[0], strict=False)) if len(numbers) == 1 else {}
    if not values or any(label in labels and label not in values for label in _VECTORS):
        raise InputError("it lacks its one line with a step and the box vectors; restore or remove it")
    box = np.array([values.get(label, 0) for label in _VECTORS], float).reshape(3, 3) / 10
    if box.any() and not np.linalg.det(box):
        raise InputError("its box is not periodic in all three directions, which is not supported")
    return box if box.any() else None
