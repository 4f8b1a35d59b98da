"""Periodic boxes: the minimum image, and the cutoff that fits into one. Box vectors are rows, in nm."""

from math import floor
from typing import Any

import numpy as np

from mdfund.base.errors import InputError
from mdfund.base.units import Array


def is_triclinic(box: Array) -> bool:
    return bool(np.tril(box, -1).any())


def longest_cutoff(box: Array) -> float:
    """Return the longest cutoff at which no atom can see two images of another."""
    return float(box.diagonal().min()) / 2


def check_cutoff(cutoff: float, box: Array) -> None:
    """Refuse a cutoff that does not fit into the box."""
    if cutoff > (longest := longest_cutoff(box)):
        raise InputError(
            f"the cutoff of {cutoff:g} nm is too long for this box; the longest that fits is "
            f"{floor(longest * 1000) / 1000:g} nm, and a barostat needs some room below that"
        )


def minimum_image(apart: Array, box: Array | None) -> Array:
    """Return the shortest periodic image of each difference vector, as OpenMM finds it.

    `box` is one box, or one for each frame of differences of the shape (frames, n, 3). In a triclinic box
    the result is exact for distances of up to half the smallest diagonal element.
    """
    if box is None:
        return apart
    if box.ndim == 3:
        box = box.transpose(1, 2, 0)[..., None]  # so that box[i, j] is a column, with a row for each frame
    return np.stack(minimum_image_of(apart[..., 0], apart[..., 1], apart[..., 2], box), axis=-1)


def minimum_image_of(x: Any, y: Any, z: Any, box: Array) -> tuple[Any, Any, Any]:
    """Likewise for the three components apart. They may be single numbers, so numba can compile this too."""
    # Move by half the box, wrap into it along the third, second and first vector, and move back.
    x, y, z = x + box[0, 0] / 2, y + box[1, 1] / 2, z + box[2, 2] / 2
    count = np.floor(z / box[2, 2])
    x, y, z = x - count * box[2, 0], y - count * box[2, 1], z - count * box[2, 2]
    count = np.floor(y / box[1, 1])
    x, y = x - count * box[1, 0], y - count * box[1, 1]
    x = x - np.floor(x / box[0, 0]) * box[0, 0]
    return x - box[0, 0] / 2, y - box[1, 1] / 2, z - box[2, 2] / 2
