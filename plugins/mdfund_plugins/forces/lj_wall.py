import numpy as np
import openmm
from pydantic import Field

from mdfund.contracts import InputError, Model
from mdfund.model import Pairs, describe_atom, forces_of
from mdfund.units import Array, Indices
from mdfund_plugins.forces.wall import Wall

_STRAIGHT = 0.5  # the s/σ below which the energy follows its tangent


class LJWall(Wall):
    """A wall that attracts the solvent, as the missing liquid would, and repels it beyond the radius.

        U = c Σ ε [(σ/s)¹² − 2 (σ/s)⁶],   s = R − r + σ

    ε and σ are the atom's own Lennard-Jones depth and radius (0.17683 nm for TIP3P's oxygen), so U has its
    minimum −cε at r = R, and an atom without such a term feels no wall. The formula is singular at R + σ
    and would expel an atom that got past. So from R + σ/2, where U is 3968 cε, it follows its tangent, and a
    start beyond R + σ is refused. The centre, and what is conserved, are as for `harmonic-wall`.
    """

    name = "lj-wall"
    title = "a Lennard-Jones wall"
    always_stated = ("atoms",)
    expression = (
        f"depth*(u^12 - 2*u^6 + 12*(u^13 - u^7)*(1/u - s));u = 1/max(s, {_STRAIGHT}); s = 1 - d/sigma"
    )

    c: float = Field(1.0, gt=0)
    """The factor on the depth. Up to 6 leaves the inside of a water droplet even; more makes layers."""

    def parameters(self, model: Model, atoms: Indices, beyond: Array) -> dict[str, Array]:
        found = [Pairs.of(force) for force in forces_of(model.system, openmm.NonbondedForce)]
        pairs = next((each for each in found if each.epsilon[atoms].any()), None)
        if pairs is None:
            raise InputError(
                "these atoms have no Lennard-Jones depth of their own; list the wall before any force that "
                "replaces the non-bonded sum, or with CHARMM's tables of pairs use 'harmonic-wall'"
            )
        depth = self.c * pairs.epsilon[atoms]
        sigma = np.where(depth > 0, pairs.sigma[atoms] * 2 ** (1 / 6) / 2, 1.0)
        past = np.where(depth > 0, beyond - sigma, -1)
        if past.max() >= 0:
            worst = past.argmax()
            raise InputError(
                f"{describe_atom(model.topology, atoms[worst])} is {self.radius + beyond[worst]:.3f} nm "
                f"from the centre, past the wall's singularity at {self.radius + sigma[worst]:.3f} nm; "
                "enlarge the radius, or use 'harmonic-wall'"
            )
        return {"depth": depth, "sigma": sigma}

    @staticmethod
    def profile(d: Array, parameters: dict[str, Array]) -> tuple[Array, Array]:
        depth, sigma = parameters["depth"], parameters["sigma"]
        s = 1 - d / sigma
        u = 1 / np.maximum(s, _STRAIGHT)
        steepness = 12 * (u**13 - u**7)
        return depth * (u**12 - 2 * u**6 + steepness * (1 / u - s)), depth * steepness / sigma
