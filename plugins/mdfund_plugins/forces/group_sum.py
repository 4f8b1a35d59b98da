"""Coulomb and Lennard-Jones terms summed over pairs of whole groups of atoms, and over their images."""

from itertools import product

import numba
import numpy as np

from mdfund.model import COULOMB, Pairs, minimum_image_of
from mdfund.units import Array, Indices
from mdfund_plugins.forces.base.kernel import Kernel

NEIGHBOURS = np.array(list(product((-1.0, 0.0, 1.0), repeat=3)))
_minimum_image = numba.njit(cache=True, error_model="numpy")(minimum_image_of)


class _GroupSum(Kernel):
    def __init__(self, pairs: Pairs, groups: list[list[int]]) -> None:
        self.parameters = np.column_stack(
            [pairs.charges * COULOMB**0.5, pairs.sigma / 2, 2 * pairs.epsilon**0.5]
        )
        self.partners = pairs.partners()
        self.members = np.concatenate(groups).astype(np.intp)
        self.starts = np.cumsum([0, *map(len, groups)]).astype(np.intp)


class GroupCutoff(_GroupSum):
    """All pairs of two groups whose closest atoms are within the cutoff; beyond `split` only, if given."""

    def __init__(
        self, pairs: Pairs, groups: list[list[int]], cutoff: float, split: tuple[float, float]
    ) -> None:
        super().__init__(pairs, groups)
        self.cutoff, self.split = cutoff, split

    def evaluate(self, xyz: Array, box: Array | None) -> tuple[float, Array]:
        sizes, grouped = np.diff(self.starts), xyz[self.members]
        centres = np.add.reduceat(grouped, self.starts[:-1]) / sizes[:, None]
        arms = np.linalg.norm(grouped - np.repeat(centres, sizes, axis=0), axis=1)
        radii = np.maximum.reduceat(arms, self.starts[:-1])
        # Large groups can touch through more than their nearest image.
        several = box is not None and 2 * (self.cutoff + 2 * radii.max()) > box.diagonal().min()
        shifts = NEIGHBOURS @ box if several and box is not None else np.zeros((1, 3))
        spheres, nearest = np.column_stack([centres, radii]), np.zeros((3, 3)) if box is None else box
        return _sum_groups(
            xyz,
            self.parameters,
            *self.partners,
            self.starts,
            self.members,
            spheres,
            nearest,
            shifts,
            self.cutoff,
            *self.split,
        )


class ImageSum(_GroupSum):
    """All pairs between the cell and some of its images. Molecules that leave the cell are wrapped."""

    def __init__(
        self, pairs: Pairs, molecules: list[list[int]], cells: Array, xyz: Array, box: Array
    ) -> None:
        super().__init__(pairs, molecules)
        # The cell is put around the molecules as they are now, so that none is moved without need.
        fractions = xyz[self.members[self.starts[:-1]]] @ np.linalg.inv(box)
        self.cells, self.middle = cells, (fractions.min(axis=0) + fractions.max(axis=0)) / 2

    def evaluate(self, xyz: Array, box: Array | None) -> tuple[float, Array]:
        assert box is not None
        outside = np.rint(xyz[self.members[self.starts[:-1]]] @ np.linalg.inv(box) - self.middle) @ box
        xyz[self.members] -= np.repeat(outside, np.diff(self.starts), axis=0)
        return _sum_images(xyz, self.parameters, *self.partners, self.cells @ box)


@numba.njit(cache=True, parallel=True)
def _sum_images(
    xyz: Array, parameters: Array, first_partner: Indices, partners: Indices, shifts: Array
) -> tuple[float, Array]:
    energies, forces, atoms = np.zeros(len(xyz)), np.zeros_like(xyz), np.arange(len(xyz))
    for i in numba.prange(len(xyz)):
        for cell in range(len(shifts)):
            shift = shifts[cell, 0], shifts[cell, 1], shifts[cell, 2]
            energies[i] += _interact(
                xyz, parameters, first_partner, partners, atoms[i : i + 1], atoms, shift, 0.0, 0.0, forces
            )
    return energies.cumsum()[-1] / 2, forces


@numba.njit(cache=True, parallel=True, error_model="numpy")
def _sum_groups(
    xyz: Array,
    parameters: Array,
    first_partner: Indices,
    partners: Indices,
    starts: Indices,
    members: Indices,
    spheres: Array,
    box: Array,
    shifts: Array,
    cutoff: float,
    begin: float,
    end: float,
) -> tuple[float, Array]:
    """Each group meets the `shifts` of every group: of its nearest image, unless the box is zero.

    Each pair is met from both sides, and the energies are added in order, so threads change no digit.
    """
    energies, forces = np.zeros(len(spheres)), np.zeros_like(xyz)
    for a in numba.prange(len(spheres)):
        own = members[starts[a] : starts[a + 1]]
        for b in range(len(spheres)):
            dx, dy, dz = _apart(spheres, a, b, (0.0, 0.0, 0.0))
            x, y, z = _minimum_image(dx, dy, dz, box) if box[0, 0] else (dx, dy, dz)
            reach = cutoff + spheres[a, 3] + spheres[b, 3]
            for cell in range(len(shifts)):
                sx, sy, sz = shifts[cell, 0], shifts[cell, 1], shifts[cell, 2]
                if (x - sx) ** 2 + (y - sy) ** 2 + (z - sz) ** 2 > reach**2:
                    continue
                nx, ny, nz = _whole_box_vectors(dx - x, dy - y, dz - z, box)
                shift = nx + sx, ny + sy, nz + sz
                other = members[starts[b] : starts[b + 1]]
                if _touch(xyz, own, other, shift, cutoff):
                    energies[a] += _interact(
                        xyz, parameters, first_partner, partners, own, other, shift, begin, end, forces
                    )
    return energies.cumsum()[-1] / 2, forces


Vector = tuple[float, float, float]


@numba.njit(cache=True, error_model="numpy")
def _whole_box_vectors(x: float, y: float, z: float, box: Array) -> Vector:
    """Rid a sum of box vectors of its rounding errors, so that both sides of a pair get the same shift."""
    if box[0, 0] == 0:
        return 0.0, 0.0, 0.0
    c = np.rint(z / box[2, 2])
    b = np.rint((y - c * box[2, 1]) / box[1, 1])
    a = np.rint((x - c * box[2, 0] - b * box[1, 0]) / box[0, 0])
    return a * box[0, 0] + b * box[1, 0] + c * box[2, 0], b * box[1, 1] + c * box[2, 1], c * box[2, 2]


@numba.njit(cache=True)
def _apart(xyz: Array, i: int, j: int, shift: Vector) -> Vector:
    return (
        xyz[i, 0] - xyz[j, 0] - shift[0],
        xyz[i, 1] - xyz[j, 1] - shift[1],
        xyz[i, 2] - xyz[j, 2] - shift[2],
    )


@numba.njit(cache=True)
def _is_among(atom: int, partners: Indices, first: int, last: int) -> bool:
    while first < last and partners[first] < atom:
        first += 1
    return bool(partners[first] == atom)


@numba.njit(cache=True)
def _touch(xyz: Array, own: Indices, other: Indices, shift: Vector, cutoff: float) -> bool:
    for i in own:
        for j in other:
            x, y, z = _apart(xyz, i, j, shift)
            if x * x + y * y + z * z < cutoff**2:
                return True
    return False


@numba.njit(cache=True, error_model="numpy")
def _interact(
    xyz: Array,
    parameters: Array,
    first_partner: Indices,
    partners: Indices,
    own: Indices,
    other: Indices,
    shift: Vector,
    begin: float,
    end: float,
    forces: Array,
) -> float:
    energy, home = 0.0, abs(shift[0]) + abs(shift[1]) + abs(shift[2]) < 1e-9
    for i in own:
        first, last = first_partner[i], first_partner[i + 1] - 1
        for j in other:
            if home and partners[first] <= j <= partners[last] and _is_among(j, partners, first, last):
                continue
            x, y, z = _apart(xyz, i, j, shift)
            r = np.sqrt(x * x + y * y + z * z)
            inverse = 1 / r
            coulomb = parameters[i, 0] * parameters[j, 0] * inverse
            depth = parameters[i, 2] * parameters[j, 2]
            sixth = ((parameters[i, 1] + parameters[j, 1]) * inverse) ** 6
            u = coulomb + depth * sixth * (sixth - 1)
            push = (coulomb + depth * sixth * (12 * sixth - 6)) * inverse
            if r < end:  # OpenMM computes the rest, which its switching function leaves
                t = max(0.0, (r - begin) / (end - begin))
                share, slope = t**3 * (10 - 15 * t + 6 * t * t), 30 * (t * (1 - t)) ** 2 / (end - begin)
                u, push = u * share, push * share - u * slope
            energy += u
            forces[i, 0] += push * inverse * x
            forces[i, 1] += push * inverse * y
            forces[i, 2] += push * inverse * z
    return energy
