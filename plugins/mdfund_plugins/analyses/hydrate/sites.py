"""The sites of a crystal, from one warm frame that may have defects, and the way from a point to a site."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from mdfund.model import minimum_image
from mdfund.units import Array, Indices
from mdfund_plugins.analyses.neighbours import nearest

ON_SITE = 0.12
"""In nm. Vibration stays well below this, and no water is as near to two sites."""

_SHORTEST_CELL = 0.9  # nm
_PROBES, _MATCHING = 200, 0.8
_MARGIN = 0.7  # nm; no point in a clathrate is further from a site, or from the centre of a cage


def inside(points: Array, box: Array) -> Array:
    """Return the images of points in the cell that the box vectors span."""
    return np.asarray(points - np.floor(points @ np.linalg.inv(box)) @ box)


def ideal_sites(oxygens: Array, box: Array) -> Array:
    """Return the places that most unit cells have an oxygen at, averaged, and repeated through the box.

    So a vacancy is filled and an interstitial dropped by majority. One cell alone is returned as it is.
    """
    repeats = np.array([_repeats(oxygens, box, vector) for vector in box])
    cell, basis, left = box / repeats[:, None], [], oxygens
    while len(left):
        site = left[0]
        for _ in range(3):  # the first guess may lie at the edge of its cloud
            apart = minimum_image(left - site, cell)
            cloud = np.linalg.norm(apart, axis=1) < ON_SITE
            site = site + apart[cloud].mean(axis=0)
        if cloud.sum() > repeats.prod() / 2:
            basis.append(site)
            left = left[~cloud]
        else:
            left = left[1:]
    corners = np.array(list(product(*map(range, repeats)))) @ cell
    return np.asarray(corners[:, None] + inside(np.reshape(basis, (-1, 3)), cell)).reshape(-1, 3)


def _repeats(oxygens: Array, box: Array, vector: Array) -> int:
    """Return how often the structure repeats along a box vector."""
    probes = oxygens[:: max(1, len(oxygens) // _PROBES)]
    for count in range(int(np.linalg.norm(vector) / _SHORTEST_CELL), 1, -1):
        # All multiples are tried, since in a long box a period that is slightly wrong fits once.
        shifts = (1 + np.arange(len(probes)) % (count - 1))[:, None] * vector / count
        if np.isfinite(nearest(probes + shifts, oxygens, box, ON_SITE)).mean() > _MATCHING:
            return count
    return 1


class Finder:
    """Tells which of some fixed places in a periodic box is the nearest."""

    def __init__(self, places: Array, box: Array) -> None:
        inverse = np.linalg.inv(box)
        fractions = (places @ inverse % 1)[:, None] + np.array(list(product((-1, 0, 1), repeat=3)))
        near = (abs(fractions - 0.5) < 0.5 + _MARGIN * np.linalg.norm(inverse, axis=0)).all(axis=2)
        self._box = box
        self._tree = KDTree(fractions[near] @ box)
        self._owner = near.nonzero()[0]

    def __call__(self, points: Array) -> tuple[Indices, Array]:
        """Return the index of the nearest place for each point, and how far it is."""
        distance, image = self._tree.query(inside(points, self._box))
        return self._owner[image], distance
