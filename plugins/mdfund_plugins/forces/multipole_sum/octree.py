"""An octree of charges, and the multipole moments of its cells (Komeiji, section 6.5)."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from mdfund.units import Array, Indices

_LEVELS = 21  # three bits for each fill an integer


class Octree(NamedTuple):
    """Cell 0 is the root. The atoms are sorted so that those of any cell follow one another."""

    xyz: Array
    charges: Array
    atoms: Indices
    """For each cell, its first atom and the one after its last."""
    children: Indices
    """Likewise for its children; a leaf has none."""
    centre: Array
    half: Array
    """The half edges of the smallest box around a cell's atoms. The moments are about its `centre`."""
    charge: Array
    """Z = Σ q"""
    dipole: Array
    """μ = Σ q a, for an atom at a from the centre"""
    quadrupole: Array
    """Q = Σ q a⊗a"""


def build(xyz: Array, charges: Array, grid: Array) -> tuple[Octree, Indices]:
    """Return the tree, and the order of the atoms in it. The whole part of `grid` names an atom's leaf."""
    # Whatever has flown beyond the root joins a leaf at its edge, whose box grows to hold it.
    keys = _keys(np.clip(np.floor(grid) + 2 ** (_LEVELS - 1), 0, 2**_LEVELS - 1).astype(np.int64))
    order = np.argsort(keys, kind="stable")
    xyz, charges = xyz[order], charges[order]
    atoms, children = _divide(keys[order])
    centre, half = _boxes(xyz, atoms, children)
    moments = _moments(xyz, charges, atoms, children, centre)
    return Octree(xyz, charges, atoms, children, centre, half, *moments), order


@numba.njit(cache=True)
def _keys(grid: NDArray[np.int64]) -> NDArray[np.int64]:
    """Interleave the bits of x, y and z: each octal digit then says which of eight children to go to."""
    keys = np.zeros(len(grid), np.int64)
    for i in range(len(grid)):
        for level in range(_LEVELS):
            for axis in range(3):
                keys[i] |= (grid[i, axis] >> level & 1) << (3 * level + axis)
    return keys


@numba.njit(cache=True)
def _divide(keys: NDArray[np.int64]) -> tuple[Indices, Indices]:
    """Split cells from the root down. Empty cells are left out, and so are those with a single child."""
    atoms, children = np.zeros((2 * len(keys), 2), np.intp), np.zeros((2 * len(keys), 2), np.intp)
    atoms[0, 1], cell, count = len(keys), 0, 1
    while cell < count:
        first, end = atoms[cell, 0], atoms[cell, 1]
        children[cell, 0] = count
        if keys[first] != keys[end - 1]:
            bits = 0  # those below the highest digit in which the keys differ
            while (keys[first] ^ keys[end - 1]) >> bits > 7:
                bits += 3
            for i in range(first + 1, end + 1):
                if i == end or keys[i] >> bits != keys[first] >> bits:
                    atoms[count, 0], atoms[count, 1] = first, i
                    first, count = i, count + 1
        children[cell, 1] = count
        cell += 1
    return atoms[:count], children[:count]


@numba.njit(cache=True)
def _boxes(xyz: Array, atoms: Indices, children: Indices) -> tuple[Array, Array]:
    low, high = np.empty((len(atoms), 3)), np.empty((len(atoms), 3))
    for cell in range(len(atoms) - 1, -1, -1):  # children before their parents
        first, end = children[cell, 0], children[cell, 1]
        for axis in range(3):
            if first == end:
                own = xyz[atoms[cell, 0] : atoms[cell, 1], axis]
                low[cell, axis], high[cell, axis] = own.min(), own.max()
            else:
                low[cell, axis], high[cell, axis] = low[first:end, axis].min(), high[first:end, axis].max()
    return (high + low) / 2, (high - low) / 2


@numba.njit(cache=True)
def _moments(
    xyz: Array, charges: Array, atoms: Indices, children: Indices, centre: Array
) -> tuple[Array, Array, Array]:
    """A leaf sums its atoms. A child at b from its parent adds Z, μ + Z b and Q + Z b⊗b + μ⊗b + b⊗μ."""
    z, mu, q = np.zeros(len(atoms)), np.zeros((len(atoms), 3)), np.zeros((len(atoms), 3, 3))
    for cell in range(len(atoms) - 1, -1, -1):
        if children[cell, 0] == children[cell, 1]:
            for i in range(atoms[cell, 0], atoms[cell, 1]):
                a = _offset(xyz, i, centre, cell)
                z[cell] += charges[i]
                for m in range(3):
                    mu[cell, m] += charges[i] * a[m]
                    for n in range(3):
                        q[cell, m, n] += charges[i] * a[m] * a[n]
        for c in range(children[cell, 0], children[cell, 1]):
            b = _offset(centre, c, centre, cell)
            z[cell] += z[c]
            for m in range(3):
                mu[cell, m] += mu[c, m] + z[c] * b[m]
                for n in range(3):
                    q[cell, m, n] += q[c, m, n] + z[c] * b[m] * b[n] + mu[c, m] * b[n] + b[m] * mu[c, n]
    return z, mu, q


@numba.njit(cache=True)
def _offset(these: Array, i: int, those: Array, j: int) -> tuple[float, float, float]:
    return these[i, 0] - those[j, 0], these[i, 1] - those[j, 1], these[i, 2] - those[j, 2]
