from typing import Annotated

import numpy as np
from pydantic import Field

from mdfund.contracts import Force, InputError, Model
from mdfund.model import python_forces_first
from mdfund.units import Array, Length
from mdfund_plugins.forces.pair_sums.nonbonded import Nonbonded
from mdfund_plugins.forces.pair_sums.sums import refuse_net_charge

_LEAF = 0.6  # nm; about 22 atoms of water
_LAYERS = 4
_LENNARD_JONES = 1.0  # nm


class CellMultipole(Force):
    """The Coulomb sum in a time of N log N: near atoms one by one, and far ones by the cells of an octree.

        U = ½ Σ q_i φ(r_i),   φ = Σ_near q_j/r + Σ_far [Z/r + μ·r/r³ + (3 r·Q·r/r⁵ − tr Q/r³)/2]

    Z, μ and Q are a cell's charge, dipole and quadrupole about the centre of the box around its atoms. A
    cell is far from a leaf if its side over its distance is under θ and none of its atoms is within `near`.
    Excluded and 1-4 pairs are exact. Lennard-Jones terms are cut at the model's cutoff; without one, at 1 nm
    or at `near` if that is longer.

    The force of i on j is not quite minus that of j on i, and U jumps when an atom changes cell, so energy
    and momentum drift. The tree runs on the CPU, whatever the platform.

    In a box of any shape the sum runs over a block of images, and the block's surface term (2π M²/3V for a
    cube) is subtracted. The result tends to that of `ewald` as 1/layers²; so does the jump of U, when an ion
    or a molecule crosses a face, tend to zero. A net charge is refused there. `ewald` is faster in a box.
    """

    name = "cell-multipole"
    title = "the cell multipole method"
    always_stated = ("theta", "near", "order", "layers")
    replaces_nonbonded = True
    reference = (
        "Komeiji, section 6.5; Barnes and Hut, Nature 324, 446 (1986); "
        "Ding, Karasawa and Goddard, J. Chem. Phys. 97, 4309 (1992)"
    )

    theta: float = Field(0.3, ge=0, le=1)
    """The opening angle θ. Smaller is more accurate and slower, and 0 sums every pair."""
    depth: Annotated[int, Field(ge=0, le=12)] | None = None
    """How often the model's width is halved to give a leaf's. Unless given, leaves are about 0.6 nm wide."""
    near: Length = Field(1.0, gt=0)
    """Pairs within this distance are always summed directly."""
    order: int = Field(2, ge=0, le=2)
    """The highest moment: 0 for charges, 1 for dipoles, 2 for quadrupoles."""
    layers: Annotated[int, Field(ge=1, le=20)] | None = None
    """The layers of images along the longest edge of a box, 4 unless given. Shorter edges get more."""

    def accuracy(self) -> float:
        return max(super().accuracy(), 0.2 * self.theta ** (self.order + 1))

    def apply(self, model: Model) -> Model:
        from mdfund_plugins.forces.multipole_sum import MultipoleSum  # numba is slow to import

        nonbonded = Nonbonded.taken_from(model)
        pairs, box = nonbonded.pairs, nonbonded.box
        if box is None and self.layers:
            raise InputError("a model without a box has no images; leave out layers")
        if box is not None:
            refuse_net_charge(pairs.charges, instead="use ewald")

        cutoff = nonbonded.cutoff or max(self.near, _LENNARD_JONES)
        for force in nonbonded.others:
            nonbonded.cut(force, cutoff)
        if pairs.epsilon.any():
            lennard_jones = nonbonded.lennard_jones()
            nonbonded.cut(lennard_jones, cutoff)
            nonbonded.add("lennard-jones", lennard_jones)
        kernel = MultipoleSum(pairs, self.theta, self.near, self.order, *self._grid(model.xyz, box))
        nonbonded.add("coulomb", kernel.force(periodic=box is not None))
        nonbonded.add_exceptions()
        python_forces_first(nonbonded.system)
        return model.replace(system=nonbonded.system)

    def _grid(self, xyz: Array, box: Array | None) -> tuple[Array, Array]:
        """Return the leaves in one nm or along each box vector, and the layers of images along each."""
        edges = np.ptp(xyz, axis=0) if box is None else np.linalg.norm(box, axis=1)
        leaf = _LEAF if self.depth is None else max(edges.max(), _LEAF) / 2**self.depth
        if box is None:
            return np.full(3, 1 / leaf), np.zeros(3)
        # The sum converges fastest in a block that is about as wide in all directions.
        layers = np.rint(((self.layers or _LAYERS) + 0.5) * edges.max() / edges - 0.5)
        return np.maximum(np.rint(edges / leaf), 1), layers
