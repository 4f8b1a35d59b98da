"""The shapes and sizes of the boxes that builders choose."""

from math import sqrt

import numpy as np

from mdfund import InputError
from mdfund.units import Array

# A box that we choose is this much wider than the cutoff needs, so that a barostat can shrink it.
ROOM = 1.1
MOST_ATOMS = 5_000_000  # after solvation
_ATOMS_PER_NM3 = 100  # in water, and much the same in proteins


# Each has its nearest periodic image at distance 1.
SHAPES = {
    "cube": np.eye(3),
    "dodecahedron": np.array([[2, 0, 0], [0, 2, 0], [1, 1, sqrt(2)]]) / 2,
    "octahedron": np.array([[3, 0, 0], [1, 2 * sqrt(2), 0], [-1, sqrt(2), sqrt(6)]]) / 3,
}


def check_size(width: float, shape: str) -> None:
    """Refuse a box that is too large to fill, before any memory goes into it."""
    atoms = _ATOMS_PER_NM3 * float(SHAPES[shape].diagonal().prod()) * width * width * width
    if atoms > MOST_ATOMS:
        raise InputError(
            f"a box {width:.4g} nm wide would hold about {atoms:.2g} atoms, and the limit is {MOST_ATOMS:,}; "
            "use less padding, a shorter cutoff or fewer chains, and check the units"
        )


def wrap(points: Array, box: Array) -> Array:
    """Wrap points as OpenMM does: into the brick between the origin and the diagonal of `box`."""
    for axis in (2, 1, 0):
        points = points - np.floor(points[:, [axis]] / box[axis, axis]) * box[axis]
    return points
