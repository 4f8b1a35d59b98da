"""The Coulomb energy by an octree: build it, walk it, and take out excluded pairs and the surface term."""

from itertools import product

import numpy as np

from mdfund.model import COULOMB, Pairs
from mdfund.units import Array
from mdfund_plugins.forces.base.kernel import Kernel
from mdfund_plugins.forces.multipole_sum.octree import build
from mdfund_plugins.forces.multipole_sum.tree_walk import among_partners, expansions, walk

_SMALL_MOLECULE = 5  # atoms
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class MultipoleSum(Kernel):
    """`divisions` is the number of leaves in one nm, or along each box vector; `layers` is for each too."""

    def __init__(
        self, pairs: Pairs, theta: float, near: float, order: int, divisions: Array, layers: Array
    ) -> None:
        self.charges, self.theta, self.near, self.order = pairs.charges, theta, near, order
        self.divisions, self.layers = divisions, layers
        self.images = np.array(list(product(*(np.arange(-n, n + 1) for n in layers))), float)
        self.starts, self.partners = pairs.partners()
        # Water goes whole into the leaf of its first atom: cutting it up would give the cells large charges.
        counts = np.diff(self.starts)
        small = np.maximum.reduceat(counts[self.partners], self.starts[:-1]) <= _SMALL_MOLECULE
        self.leaders = np.where(small, self.partners[self.starts[:-1]], np.arange(len(counts)))

    def evaluate(self, xyz: Array, box: Array | None) -> tuple[float, Array]:
        if box is None:
            places, images = xyz[self.leaders], self.images
        else:
            fractions = xyz @ np.linalg.inv(box)
            places, arms = fractions[self.leaders] % 1, fractions - fractions[self.leaders]
            xyz, images = (places + arms - np.rint(arms)) @ box, self.images @ box

        apart = xyz[self.partners] - np.repeat(xyz, np.diff(self.starts), axis=0)
        if box is not None:
            apart -= np.rint(apart @ np.linalg.inv(box)) @ box
        # An excluded pair is summed directly however far apart it is, so that it can be taken out exactly.
        farthest = np.sqrt(np.maximum.reduceat(np.einsum("ij,ij->i", apart, apart), self.starts[:-1]))
        near = np.maximum(self.near, 1.001 * farthest)

        tree, order = build(xyz, self.charges, places * self.divisions)
        sums = -among_partners(self.starts, apart, self.charges[self.partners])
        sums[order] += walk(tree, expansions(tree, self.order), images, self.theta, near[order])
        if sums[:, 4].any():  # two atoms that are not excluded are in the same place
            return np.nan, np.full_like(xyz, np.nan)
        energy, field = (self.charges * sums[:, 0]).sum() / 2, sums[:, 1:4]

        if box is not None:
            dipole = (self.charges[:, None] * xyz).sum(axis=0)
            surface = shape_tensor((2 * self.layers[:, None] + 1) * box) @ dipole / np.linalg.det(box)
            energy, field = energy - dipole @ surface / 2, field + surface
        return COULOMB * float(energy), COULOMB * self.charges[:, None] * field


def shape_tensor(block: Array) -> Array:
    """Return T = ∮ r⊗n/r³ dA over the faces of a block with these edges; for a cube it is 4π/3.

    A polarisation P leaves charges P·n on the faces, whose field at the centre is −T·P.
    """
    tensor, weights = np.zeros((3, 3)), np.outer(_WEIGHTS, _WEIGHTS)
    for axis in range(3):
        a, b, c = np.roll(block, axis, axis=0) / 2
        r = a + _NODES[:, None, None] * b + _NODES[:, None] * c
        integral = np.einsum("uv,uvk->k", weights / np.linalg.norm(r, axis=2) ** 3, r)
        tensor += 2 * np.outer(integral, np.cross(b, c))  # the opposite face gives the same
    return tensor
