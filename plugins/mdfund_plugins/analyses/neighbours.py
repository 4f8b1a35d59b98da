"""Finding the atoms near a point, in a time that grows only linearly with the atoms (a cell list).

A box of any shape tiles space as the brick with the edges box[0, 0], box[1, 1] and box[2, 2] does. So the
brick is surrounded with periodic images as far as the search reaches, and cut into rectangular cells.
After that the search knows nothing of boxes. Each function takes one frame.
"""

from collections.abc import Iterable, Iterator
from math import ceil, floor, sqrt

import numba
import numpy as np

from mdfund.analysis import Chunk, compiled_minimum_image
from mdfund.contracts import InputError
from mdfund.model import longest_cutoff
from mdfund.units import Array, Indices

# The images (3, n) in the order of their cells, the atom of each, and where each cell begins among them;
# then the grid's lowest corner, the edges of a cell, and the number of cells along each axis.
Cells = tuple[Array, Indices, Indices, Array, Array, Indices]


def boxed(chunks: Iterable[Chunk], option: str = "", reach: float = 0.0) -> Iterator[tuple[Array, Array]]:
    """Yield the positions and the box of each frame, and refuse a reach at which an atom counts twice."""
    for chunk in chunks:
        if chunk.box is None:
            raise InputError("this analysis needs a periodic box, and the frames have none")
        for xyz, box in zip(chunk.xyz, chunk.box, strict=True):
            if reach > (half := longest_cutoff(box)) * (1 + 1e-6):  # boxes are saved in single precision
                raise InputError(
                    f"{option}: {reach:g} nm is beyond half the box, which is "
                    f"{floor(half * 1000) / 1000:g} nm in one of the frames; give less"
                )
            yield np.ascontiguousarray(xyz), np.ascontiguousarray(box)


@numba.njit(cache=True)
def histogram(
    points: Array, xyz: Array, box: Array, labels: Indices, other_labels: Indices, width: float, bins: int
) -> Indices:
    """Count the distances from `points` to `xyz` in bins from 0, except between equal labels."""
    cells = _cells(xyz, box, width * bins)
    owners = other_labels[cells[1]]
    found, squares = np.empty(len(owners) + 1, np.intp), np.empty(len(owners) + 1)
    counts, per_width = np.zeros(bins + 1, np.intp), 1 / width
    for i in range(len(points)):
        for k in range(_around(_inside(points, i, box), cells, width * bins, found, squares)):
            counts[int(sqrt(squares[k]) * per_width)] += int(owners[found[k]] != labels[i])
    return counts[:bins]


@numba.njit(cache=True)
def nearest(points: Array, xyz: Array, box: Array, reach: float) -> Array:
    """Return the distance from each point to the nearest image of any of `xyz`; infinite beyond `reach`."""
    cells = _cells(xyz, box, reach)
    found, squares = np.empty(len(cells[1]) + 1, np.intp), np.empty(len(cells[1]) + 1)
    least = np.full(len(points), np.inf)
    for i in range(len(points)):
        for k in range(_around(_inside(points, i, box), cells, reach, found, squares)):
            least[i] = min(least[i], squares[k])
    return np.asarray(np.sqrt(least))


@numba.njit(cache=True)
def pairs(xyz: Array, box: Array, reach: float) -> tuple[Indices, Indices, Array]:
    """Return i, j and the vector from i to j for all pairs within `reach`, both ways round, in order of i."""
    cells = _cells(xyz, box, reach)
    images, owners = cells[:2]
    found, squares = np.empty(len(owners) + 1, np.intp), np.empty(len(owners) + 1)
    most = 0
    for i in range(len(xyz)):
        most += _around(_inside(xyz, i, box), cells, reach, found, squares)
    first = np.empty(most, np.intp)
    second = np.empty(most, np.intp)
    apart = np.empty((most, 3))
    count = 0
    for i in range(len(xyz)):
        point = _inside(xyz, i, box)
        for k in found[: _around(point, cells, reach, found, squares)]:
            if owners[k] != i:
                first[count], second[count] = i, owners[k]
                for axis in range(3):
                    apart[count, axis] = images[axis, k] - point[axis]
                count += 1
    return first[:count], second[:count], apart[:count]


@numba.njit(cache=True)
def _inside(xyz: Array, i: int, box: Array) -> tuple[float, float, float]:
    """Return an atom's image in the brick, which is centred on the origin."""
    return compiled_minimum_image(xyz[i, 0], xyz[i, 1], xyz[i, 2], box)


@numba.njit(cache=True)
def _cells(xyz: Array, box: Array, reach: float) -> Cells:
    corner, edges, shape = np.empty(3), np.empty(3), np.empty(3, np.intp)
    # Cells smaller than the room that an atom has would be mostly empty.
    edge = max(reach / 2, (box[0, 0] * box[1, 1] * box[2, 2] / len(xyz)) ** (1 / 3))
    for axis in range(3):
        corner[axis] = -box[axis, axis] / 2 - reach
        edges[axis] = edge if axis else edge / 4  # a row along x is read in one piece, so more cost nothing
        shape[axis] = int(-2 * corner[axis] / edges[axis]) + 1

    # A counting sort: the first pass counts the images in each cell, and the second puts them in place.
    # Counts go to starts[cell + 2], so that after summing starts[cell + 1] is the cell's next free place.
    # Once the cell is full, that is where the next one begins.
    starts = np.zeros(shape[0] * shape[1] * shape[2] + 2, np.intp)
    images, owners = np.empty((3, 0)), np.empty(0, np.intp)
    for placing in (False, True):
        for atom in range(len(xyz)):
            for c in _shifts(xyz[atom, 2], box[2, 2], corner[2]):
                z = xyz[atom, 2] + c * box[2, 2]
                for b in _shifts(xyz[atom, 1] + c * box[2, 1], box[1, 1], corner[1]):
                    y = xyz[atom, 1] + c * box[2, 1] + b * box[1, 1]
                    row = _cell(z, 2, corner, edges, shape) * shape[1] + _cell(y, 1, corner, edges, shape)
                    for a in _shifts(xyz[atom, 0] + c * box[2, 0] + b * box[1, 0], box[0, 0], corner[0]):
                        x = xyz[atom, 0] + c * box[2, 0] + b * box[1, 0] + a * box[0, 0]
                        cell = row * shape[0] + _cell(x, 0, corner, edges, shape)
                        if placing:
                            k = starts[cell + 1]
                            images[0, k] = x
                            images[1, k] = y
                            images[2, k] = z
                            owners[k] = atom
                            starts[cell + 1] += 1
                        else:
                            starts[cell + 2] += 1
        if not placing:
            starts = np.cumsum(starts)
            images, owners = np.empty((3, starts[-1])), np.empty(starts[-1], np.intp)
    return images, owners, starts, corner, edges, shape


@numba.njit(cache=True)
def _shifts(place: float, period: float, low: float) -> range:
    """The numbers of periods that bring a place between `low` and its opposite."""
    return range(ceil((low - place) / period), floor((-low - place) / period) + 1)


@numba.njit(cache=True)
def _cell(place: float, axis: int, corner: Array, edges: Array, shape: Indices) -> int:
    return min(max(int((place - corner[axis]) / edges[axis]), 0), int(shape[axis]) - 1)


@numba.njit(cache=True)
def _around(
    point: tuple[float, float, float], cells: Cells, reach: float, found: Indices, squares: Array
) -> int:
    """Write down the images within reach of a point and their squared distances, and return how many."""
    images, _, starts, corner, edges, shape = cells
    (x, y, z), count = point, 0
    for c in range(_cell(z - reach, 2, corner, edges, shape), _cell(z + reach, 2, corner, edges, shape) + 1):
        for b in range(
            _cell(y - reach, 1, corner, edges, shape), _cell(y + reach, 1, corner, edges, shape) + 1
        ):
            gap_y = max(0.0, abs(corner[1] + (b + 0.5) * edges[1] - y) - edges[1] / 2)
            gap_z = max(0.0, abs(corner[2] + (c + 0.5) * edges[2] - z) - edges[2] / 2)
            left = reach**2 - gap_y**2 - gap_z**2
            if left <= 0:
                continue
            row = (c * shape[1] + b) * shape[0]
            first = starts[row + _cell(x - sqrt(left), 0, corner, edges, shape)]
            last = starts[row + _cell(x + sqrt(left), 0, corner, edges, shape) + 1]
            for k in range(first, last):
                square = (images[0, k] - x) ** 2 + (images[1, k] - y) ** 2 + (images[2, k] - z) ** 2
                # Always written, and kept only if near: an `if` would be mispredicted half of the time.
                found[count], squares[count] = k, square
                count += int(square < reach**2)
    return count
