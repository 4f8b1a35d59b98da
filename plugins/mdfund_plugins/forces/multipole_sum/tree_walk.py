"""The potential and the field at every atom of an octree: from near atoms, and from far cells.

The tree is walked once for each leaf, not for each atom. What the walk finds is copied into the columns of
two small tables, over which the processor can take several sources at a time.
"""

import numba
import numpy as np

from mdfund.units import Array, Indices
from mdfund_plugins.forces.multipole_sum.octree import Octree

_BATCH = 264  # columns of a table, which then stays in the fastest cache
_SAME_PLACE = 1e-10  # nm²
_STACK = 8 * 22  # cells that can wait to be visited: eight on each level


def expansions(tree: Octree, order: int) -> Array:
    """Return a row for each cell: the centre, Z, μ, and xx, yy, zz, xy, xz, yz of Θ = (3Q − tr Q)/2."""
    trace = np.trace(tree.quadrupole, axis1=1, axis2=2)[:, None, None] * np.eye(3)
    traceless = ((3 * tree.quadrupole - trace) / 2)[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    return np.column_stack([tree.centre, tree.charge, tree.dipole * (order > 0), traceless * (order > 1)])


@numba.njit(cache=True, parallel=True)
def walk(tree: Octree, cells: Array, images: Array, theta: float, near: Array) -> Array:
    """Return φ, the three components of E, and the number of atoms in the same place, for each atom.

    The sources are the tree moved by each of the `images`. Each atom meets those within its `near` directly.
    """
    sums = np.zeros((len(tree.xyz), 5))
    leaves = np.flatnonzero(tree.children[:, 0] == tree.children[:, 1])
    for k in numba.prange(len(leaves)):  # a leaf writes to its own atoms only, so threads change nothing
        _visit(tree, leaves[k], cells, images, theta, near, sums)
    return sums


@numba.njit(cache=True)
def _visit(
    tree: Octree, leaf: int, cells: Array, images: Array, theta: float, near: Array, out: Array
) -> None:
    xyz, charges, atoms, children, centre, half = tree[:6]
    own = slice(atoms[leaf, 0], atoms[leaf, 1])
    targets, sums, reach = xyz[own], out[own], near[own].max()
    direct, far, n_direct, n_far = np.empty((4, _BATCH)), np.empty((13, _BATCH)), 0, 0
    stack = np.empty(_STACK, np.intp)
    for image in range(len(images)):
        stack[0], waiting = 0, 1
        while waiting:
            waiting -= 1
            cell = stack[waiting]
            side = distance2 = gap2 = 0.0  # from the leaf's box to the cell's centre, and to the cell's box
            for axis in range(3):
                apart = abs(centre[cell, axis] + images[image, axis] - centre[leaf, axis]) - half[leaf, axis]
                distance2 += max(apart, 0.0) ** 2
                gap2 += max(apart - half[cell, axis], 0.0) ** 2
                side = max(side, 2 * half[cell, axis])

            if side**2 < theta**2 * distance2 and gap2 > reach**2:  # far enough: take its moments
                for row in range(13):
                    far[row, n_far] = cells[cell, row]
                for axis in range(3):
                    far[axis, n_far] += images[image, axis]
                n_far += 1
                if n_far == _BATCH:
                    add_cells(targets, far, n_far, sums)
                    n_far = 0
            elif children[cell, 0] < children[cell, 1]:  # too close: open it
                for child in range(children[cell, 0], children[cell, 1]):
                    stack[waiting] = child
                    waiting += 1
            else:  # too close, and a leaf: take its atoms
                for j in range(atoms[cell, 0], atoms[cell, 1]):
                    for axis in range(3):
                        direct[axis, n_direct] = xyz[j, axis] + images[image, axis]
                    direct[3, n_direct] = charges[j]
                    n_direct += 1
                    if n_direct == _BATCH:
                        add_charges(targets, direct, n_direct, sums)
                        n_direct = 0
    add_cells(targets, far, n_far, sums)
    add_charges(targets, direct, n_direct, sums)


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def add_charges(targets: Array, table: Array, count: int, sums: Array) -> None:
    """φ = q/r and E = q r/r³. A charge in the same place as the target is only counted."""
    for i in range(len(targets)):
        phi = ex = ey = ez = same = 0.0
        for j in range(count):
            x, y, z = targets[i, 0] - table[0, j], targets[i, 1] - table[1, j], targets[i, 2] - table[2, j]
            r2 = x * x + y * y + z * z
            apart = 1.0 if r2 > _SAME_PLACE else 0.0
            inverse = apart / np.sqrt(max(r2, _SAME_PLACE))
            potential = table[3, j] * inverse
            radial = potential * inverse * inverse
            phi, ex, ey, ez = phi + potential, ex + radial * x, ey + radial * y, ez + radial * z
            same += 1 - apart
        for column, value in enumerate((phi, ex, ey, ez, same)):
            sums[i, column] += value


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def add_cells(targets: Array, table: Array, count: int, sums: Array) -> None:
    """φ = Z/r + μ·r/r³ + r·Θ·r/r⁵ and E = −∇φ. The columns of the table are rows of `expansions`."""
    for i in range(len(targets)):
        phi = ex = ey = ez = 0.0
        for j in range(count):
            x, y, z = targets[i, 0] - table[0, j], targets[i, 1] - table[1, j], targets[i, 2] - table[2, j]
            r1 = 1 / np.sqrt(x * x + y * y + z * z)  # rn is 1/rⁿ
            r2 = r1 * r1
            r3 = r1 * r2
            r5 = r3 * r2
            mx, my, mz = table[4, j], table[5, j], table[6, j]
            tx = table[7, j] * x + table[10, j] * y + table[11, j] * z  # Θ·r
            ty = table[10, j] * x + table[8, j] * y + table[12, j] * z
            tz = table[11, j] * x + table[12, j] * y + table[9, j] * z
            monopole = table[3, j] * r1
            dipole = (mx * x + my * y + mz * z) * r3
            quadrupole = (tx * x + ty * y + tz * z) * r5
            radial = (monopole + 3 * dipole + 5 * quadrupole) * r2
            phi += monopole + dipole + quadrupole
            ex += radial * x - mx * r3 - 2 * r5 * tx
            ey += radial * y - my * r3 - 2 * r5 * ty
            ez += radial * z - mz * r3 - 2 * r5 * tz
        for column, value in enumerate((phi, ex, ey, ez)):
            sums[i, column] += value


@numba.njit(cache=True)
def among_partners(starts: Indices, apart: Array, charges: Array) -> Array:
    """Return the sums of `walk` over each atom's own list of charges, which are so far `apart` from it."""
    sums, origin = np.zeros((len(starts) - 1, 5)), np.zeros((1, 3))
    table = np.empty((4, np.diff(starts).max()))
    for i in range(len(sums)):
        count = starts[i + 1] - starts[i]
        for j in range(count):
            for axis in range(3):
                table[axis, j] = apart[starts[i] + j, axis]
            table[3, j] = charges[starts[i] + j]
        add_charges(origin, table, count, sums[i : i + 1])
    return sums
