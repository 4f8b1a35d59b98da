import math
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
import openmm
from pydantic import Field, model_validator
from scipy.fft import next_fast_len
from scipy.optimize import brentq

from mdfund.contracts import UNWRAPPED, Force, InputError, Model, error_context
from mdfund.model import COULOMB, is_triclinic
from mdfund.units import Array, InverseLength, Length
from mdfund_plugins.forces.base.flags import flagged
from mdfund_plugins.forces.pair_sums.nonbonded import Nonbonded
from mdfund_plugins.forces.pair_sums.sums import refuse_net_charge

_MOST_GRID_POINTS = 512**3
_LOOSEST = 0.01  # tolerance


@dataclass(frozen=True)
class EwaldParameters:
    """The arguments of `ewald_sum`, in nm and 1/nm."""

    alpha: float
    cutoff: float
    k_max: float


class Ewald(Force):
    """The Coulomb energy of all periodic images, by Ewald's sum or its particle-mesh form.

        U = Σ q_i q_j erfc(αr)/r  +  (2π/V) Σ exp(−G²/4α²)/G² |S(G)|²  −  (α/√π) Σ q²  +  2π M²/((2ε + 1) V)

    `ewald_sum` spells out each term. For a tolerance δ and p = −ln δ, α = √p/R and the wave numbers run to
    p L/(πR), or a little further. The cutoff R, which Lennard-Jones terms share, is given or follows a rule:

        model          the model's own
        lennard-jones  R = R_ij/δ^(1/6), where the widest pair's attraction has fallen to about δ
        fincham        R = √(p/π) (cost_ratio N)^(1/6) (V/N)^(1/3), at which both sums cost the same

    A net charge is cancelled by a uniform background, whose energy −πQ²/(2Vα²) is included; the total then
    depends on the box by Wigner's term, −2.837 Q²/2L in a cube. The surface term, of the dipole M, is that
    of a spherical sample in a dielectric ε. Liquids want none. It needs a neutral system, and follows ions
    without wrapping them, which OpenMM allows only at constant volume on the CPU and Reference platforms.
    """

    name = "ewald"
    title = "Ewald summation"
    always_stated = ("method", "tolerance", "rule")
    replaces_nonbonded = True
    reference = (
        "Komeiji, sections 6.3 and 6.4; Ewald, Ann. Phys. 369, 253 (1921); "
        "Essmann et al., J. Chem. Phys. 103, 8577 (1995)"
    )

    method: Literal["pme", "classical"] = "pme"
    """The "classical" sum needs a rectangular box, and costs N^1.5 at best."""
    tolerance: float = Field(1e-4, ge=1e-12, le=_LOOSEST)
    """The size δ of the first terms that are left out."""
    cutoff: Annotated[Length, Field(gt=0)] | None = None
    """The range R of the real-space sum, instead of a rule."""
    rule: Literal["model", "lennard-jones", "fincham"] = "model"
    """How to choose the cutoff."""
    cost_ratio: float = Field(0.2, gt=0)
    """For Fincham's rule: the time for one atom and wave vector, over that for one pair."""
    alpha: Annotated[InverseLength, Field(gt=0)] | None = None
    """The splitting parameter α, the book's 1/η, instead of the one that the tolerance gives."""
    k_max: Annotated[int, Field(ge=2, le=100, multiple_of=2)] | None = None
    """For "classical": the largest wave number along the longest edge, which then sets α. It must be even."""
    grid: tuple[Annotated[int, Field(ge=6)], ...] | None = Field(None, min_length=3, max_length=3)
    """For "pme": the points along each edge, instead of those that the tolerance gives."""
    dielectric: Annotated[float, Field(ge=1)] | None = None
    """The dielectric constant around the sample, 1 for vacuum. Without one it is a conductor."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.cutoff and self.rule != "model":
            raise InputError("give either a cutoff or a rule for it")
        if (self.grid and self.method != "pme") or (self.k_max and self.method != "classical"):
            raise InputError("grid belongs to the method 'pme', and k_max to 'classical'")
        if self.k_max and self.alpha:
            raise InputError("OpenMM's classical sum ties k_max to alpha; give one, or use 'pme' with a grid")
        return self

    def accuracy(self) -> float:
        return max(super().accuracy(), 10 * self.tolerance)

    def parameters(self, model: Model) -> EwaldParameters:
        """Return the parameters that these settings come to for a model."""
        return self._parameters(Nonbonded.taken_from(model))

    def _parameters(self, nonbonded: Nonbonded) -> EwaldParameters:
        if nonbonded.box is None:
            raise InputError(
                "Ewald's sum needs a periodic box; without one, use direct-sum or cell-multipole"
            )
        cutoff, p = self.cutoff or self._cutoff_by_rule(nonbonded, nonbonded.box), -math.log(self.tolerance)
        edge = float(np.linalg.norm(nonbonded.box, axis=1).max())
        if self.k_max:
            return EwaldParameters(_alpha_for(self.k_max, cutoff, edge), cutoff, self.k_max)
        alpha = self.alpha or math.sqrt(p) / cutoff
        return EwaldParameters(alpha, cutoff, math.sqrt(p) * alpha * edge / math.pi)

    def _cutoff_by_rule(self, nonbonded: Nonbonded, box: Array) -> float:
        pairs = nonbonded.pairs
        if self.rule == "fincham":
            count, p = len(pairs.charges), -math.log(self.tolerance)
            edge = box.diagonal().prod() ** (1 / 3)
            return float(math.sqrt(p / math.pi) * (self.cost_ratio / count) ** (1 / 6) * edge)
        if self.rule == "lennard-jones":
            if not pairs.epsilon.any():
                raise InputError(
                    "the rule 'lennard-jones' finds no radii in the NonbondedForce; give a cutoff"
                )
            return float(pairs.sigma[pairs.epsilon > 0].max() * (2 / self.tolerance) ** (1 / 6))
        if nonbonded.cutoff is None:
            raise InputError("the model has no cutoff of its own; give one, or a rule")
        return nonbonded.cutoff

    def apply(self, model: Model) -> Model:
        nonbonded = Nonbonded.taken_from(model)
        chosen, force, box = self._parameters(nonbonded), nonbonded.force, nonbonded.box
        assert box is not None
        with error_context(f"by the rule {self.rule!r}") if self.rule != "model" else nullcontext():
            for each in (force, *nonbonded.others):
                nonbonded.cut(each, chosen.cutoff)
        if not 2.1 < chosen.alpha * chosen.cutoff < 20:
            remedy = "check the unit of alpha (0.3/Å is 3/nm), or leave it out"
            raise InputError(
                f"alpha × cutoff is {chosen.alpha * chosen.cutoff:.3g}, where a converged sum has 3 to 5; "
                f"{'change k_max' if self.k_max else remedy}"
            )
        if self.method == "pme":
            force.setNonbondedMethod(force.PME)
            force.setEwaldErrorTolerance(self.tolerance)
            force.setPMEParameters(chosen.alpha, *self._grid(chosen.alpha, box))
        elif is_triclinic(box):
            raise InputError("OpenMM's classical sum needs a rectangular box; use the method 'pme'")
        else:
            force.setNonbondedMethod(force.Ewald)
            # OpenMM's classical sum takes nothing but this, and derives α and the wave numbers from it.
            force.setEwaldErrorTolerance(math.exp(-((chosen.alpha * chosen.cutoff) ** 2)) / 2)
        nonbonded.system.addForce(force)
        if self.dielectric:
            nonbonded.add("surface", _surface(model, nonbonded, self.dielectric))
        return model.replace(system=nonbonded.system)

    def _grid(self, alpha: float, box: Array) -> list[int]:
        # OpenMM's rule for its splines of fifth order, with the half tolerance that its own α goes with.
        needed, least = (
            np.ceil(2 * alpha * np.linalg.norm(box, axis=1) / (3 * (tolerance / 2) ** 0.2))
            for tolerance in (self.tolerance, _LOOSEST)
        )
        if self.grid and (self.grid < least).any():
            raise InputError(
                f"grid: the forces would be off by over {_LOOSEST:.0%}; give at least "
                f"{least.astype(int).tolist()} points, or leave it out"
            )
        grid = list(self.grid or [next_fast_len(max(6, int(n)), real=True) for n in needed])
        if math.prod(grid) > _MOST_GRID_POINTS:
            raise InputError(
                f"a grid of {grid} points is too large; loosen the tolerance, or use 'classical'"
            )
        return grid


def _alpha_for(k_max: int, cutoff: float, edge: float) -> float:
    """Return the α for which OpenMM's estimate of the error stops the sum at k_max."""

    def excess(alpha: float) -> float:
        k, width = k_max + 0.5, alpha * edge
        return math.log(0.1 * k * math.sqrt(width)) - (math.pi * k / width) ** 2 + (alpha * cutoff) ** 2

    return float(brentq(excess, 1e-3, 1e3))


def _surface(model: Model, nonbonded: Nonbonded, dielectric: float) -> openmm.CustomCVForce:
    charges, response = nonbonded.pairs.charges, 2 * math.pi * COULOMB / (2 * dielectric + 1)
    refuse_net_charge(charges)
    surface = openmm.CustomCVForce(f"{response}*(mx^2 + my^2 + mz^2)/volume")
    surface.addCollectiveVariable("volume", openmm.CustomVolumeForce("v"))
    for axis in "xyz":
        surface.addCollectiveVariable(f"m{axis}", nonbonded.over_charges(f"q*{axis}"))
    if any(abs(charges[molecule].sum()) > 1e-4 for molecule in model.molecules):
        return flagged(UNWRAPPED, surface)
    return surface
