from typing import Literal

import numpy as np
from pydantic import Field

from mdfund.contracts import Force, InputError, Model
from mdfund.units import Array
from mdfund_plugins.forces.pair_sums.nonbonded import Nonbonded
from mdfund_plugins.forces.pair_sums.sums import cells_within


class DirectSum(Force):
    """Every pair, with no cutoff; in a periodic box, with so many layers of images.

        U = ½ Σ_i Σ_n Σ_j u(|r_ij − L_n|),   without i = j and the excluded pairs at n = 0

    u is the Coulomb and the Lennard-Jones term. Without a box this is exact, and runs on OpenMM's own
    kernel. In a box the Coulomb sum converges only conditionally: a growing sphere of cells gives `ewald`
    with `dielectric = 1`. A molecule is wrapped when its first atom leaves the cell, and U jumps then
    however many layers there are, so this is for study and not for production. The cost is N² for each
    cell, on the CPU.
    """

    name = "direct-sum"
    title = "a direct sum over all pairs"
    always_stated = ("layers",)
    replaces_nonbonded = True
    reference = "Komeiji, section 6.2.4 and appendix 6A1"

    layers: int = Field(1, ge=1, le=100)
    """The layers of images around a periodic box."""
    shape: Literal["block", "sphere"] = "block"
    """A "sphere" has the 26 nearest images, and those within `layers` times the longest edge."""

    def apply(self, model: Model) -> Model:
        nonbonded = Nonbonded.taken_from(model)
        if nonbonded.box is None:
            if self.layers > 1 or self.shape != "block":
                raise InputError("a model without a box has no images; leave out layers and shape")
            for force in (nonbonded.force, *nonbonded.others):
                force.setNonbondedMethod(force.NoCutoff)
                force.setUseSwitchingFunction(False)
            nonbonded.system.addForce(nonbonded.force)
            return model.replace(system=nonbonded.system)

        from mdfund_plugins.forces.group_sum import ImageSum  # numba is slow to import

        nonbonded.require_plain_lennard_jones("a sum over images", "use ewald")
        kernel = ImageSum(
            nonbonded.pairs, model.molecules, self._cells(nonbonded.box), model.xyz, nonbonded.box
        )
        nonbonded.add("pairs", kernel.force(periodic=True))
        nonbonded.add_exceptions()
        return model.replace(system=nonbonded.system)

    def _cells(self, box: Array) -> Array:
        if self.shape == "block":
            return cells_within([self.layers] * 3)
        radius = self.layers * np.linalg.norm(box, axis=1).max() * (1 + 1e-9)
        cells = cells_within(np.floor(radius * np.linalg.norm(np.linalg.inv(box), axis=0)))
        kept = (np.linalg.norm(cells @ box, axis=1) <= radius) | (abs(cells).max(axis=1) <= 1)
        return np.asarray(cells[kept])
