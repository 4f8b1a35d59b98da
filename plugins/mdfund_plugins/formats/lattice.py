"""Boxes that files give in another orientation than OpenMM's, or that may be no box at all."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from mdfund.units import Array

_OVERLAP = 0.12  # nm; no two atoms of different molecules are as close


def upright(box: Array) -> tuple[Array, Array]:
    """Return a box with its first vector along x and its second in the xy plane, and the rotation to it.

    Positions, as rows, are multiplied by the rotation. A left-handed box has its third vector reversed.
    """
    if np.linalg.det(box) < 0:
        box = box * [[1], [1], [-1]]
    turned = np.asarray(np.linalg.cholesky(box @ box.T), float)
    return turned, np.linalg.solve(box, turned)


def symmetric_box(edges: Array, angles: Array) -> Array:
    """Return the box vectors as CHARMM lays them, which is so that their matrix is symmetric."""
    alpha, beta, gamma = np.cos(angles)
    metric = np.outer(edges, edges) * [[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]]
    values, vectors = np.linalg.eigh(metric)
    return np.asarray(vectors * np.sqrt(values) @ vectors.T)


def count_overlaps(xyz: Array, box: Array) -> int:
    """Return how many atoms' images lie on other atoms."""
    inverse = np.linalg.inv(box)
    fractions, margin = xyz @ inverse % 1, _OVERLAP * np.linalg.norm(inverse, axis=0)
    images = []
    for shift in product((-1, 0, 1), repeat=3):
        shifted = fractions + shift
        images.append(shifted[(abs(shifted - 0.5) < 0.5 + margin).all(axis=1)] @ box)
    periodic = KDTree(fractions @ box).count_neighbors(KDTree(np.concatenate(images)), _OVERLAP)
    plain = KDTree(xyz)
    return int(periodic - plain.count_neighbors(plain, _OVERLAP)) // 2


def fills(xyz: Array, box: Array) -> bool:
    """Whether the atoms fill a small box as a liquid does: without a void, and without overlaps."""
    cells = np.unique((4 * (xyz @ np.linalg.inv(box) % 1)).astype(int), axis=0)
    return len(cells) > 0.85 * 4**3 and count_overlaps(xyz, box) <= 0.01 * len(xyz)
