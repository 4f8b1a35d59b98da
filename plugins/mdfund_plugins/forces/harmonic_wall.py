import numpy as np
from pydantic import Field

from mdfund.contracts import Model
from mdfund.units import Array, ForceConstant, Indices
from mdfund_plugins.forces.wall import Wall


class HarmonicWall(Wall):
    """A soft wall that keeps the solvent of a droplet, a cap or a shell from evaporating.

        U = k Σ max(0, r − R)²

    There is no factor ½. r is the distance from the centre, in a model without a box. A centre made of
    atoms takes the reaction, so momentum and angular momentum are conserved. A fixed point does not, and
    centre-of-mass removal is switched off. Water is thinner than the liquid in the outer 0.2 nm.
    """

    name = "harmonic-wall"
    title = "a harmonic wall"
    always_stated = ("atoms", "k")
    expression = "k*max(0, d)^2"

    k: ForceConstant = Field(313.8, gt=0)
    """Force constant; the default is 0.75 kcal/mol/Å²."""

    def parameters(self, model: Model, atoms: Indices, beyond: Array) -> dict[str, Array]:
        return {"k": np.full(len(atoms), self.k)}

    @staticmethod
    def profile(d: Array, parameters: dict[str, Array]) -> tuple[Array, Array]:
        k, outside = parameters["k"], np.maximum(0, d)
        return k * outside**2, 2 * k * outside
