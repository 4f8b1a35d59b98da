from dataclasses import replace
from typing import Annotated, Self

import numpy as np
import openmm
from pydantic import Field, model_validator

from mdfund.contracts import STAGE_FRACTION, Force, InputError, Model, Selection, error_context
from mdfund.model import Pairs
from mdfund_plugins.forces.base.volume import volume_force
from mdfund_plugins.forces.pair_sums.nonbonded import Nonbonded
from mdfund_plugins.forces.pair_sums.solute_pairs import isolate, pair_force, require_neutral_solute, tail

Coupling = Annotated[float, Field(ge=0, le=2)]
_CORE, _CHARGES = "lambda_core", "lambda_charges"
_GROUP = 7  # of the soft core, so that it can be evaluated without the rest
_STEP = 2e-3  # of λ, in a derivative


class SoftCore(Force):
    """Couples a solute to its surroundings by degrees: first a soft Lennard-Jones core, then the charges.

        v = 4 λ ε (1/y² − 1/y),   y = α (1 − λ)^p + (r/σ)⁶

    One number s, the `coupling`, runs along the path. From 0 to 1 it is the λ of the core, with no charges.
    From 1 to 2 the core is whole, and the charges are scaled by s − 1; on a soft core they would collapse.
    The solute's own pairs stay as in vacuum throughout, so s = 0 is the solvent plus the isolated solute, and
    s = 2 the plain system. The solute must be neutral. The tail correction is linear in λ, and follows the
    box until an edge is five times as long as at first; beyond that, what is left of it may count as zero.

    With `compare`, energies.csv gets dU/ds on both legs, and U(s') − U(s) for each s' in the list.
    """

    name = "soft-core"
    title = "a soft core"
    always_stated = ("atoms",)
    reference = (
        "Beutler et al., Chem. Phys. Lett. 222, 529 (1994); Shirts and Pande, J. Chem. Phys. 122, 134508 "
        "(2005)"
    )

    atoms: Selection = "solute"
    """The solute: one or more whole molecules."""
    coupling: Coupling = 0.5
    """Where on the path: 0 is absent, 1 uncharged, and 2 whole."""
    grow: bool = False
    """Whether the core grows from nothing to `coupling` during the stage."""
    alpha: float = Field(0.5, gt=0)
    """The softness α."""
    power: int = Field(1, ge=1, le=2)
    """The power p."""
    compare: tuple[Coupling, ...] = ()
    """Couplings at which the energy of each logged row is evaluated too."""

    @model_validator(mode="after")
    def _check_growth(self) -> Self:
        if self.grow and (self.coupling > 1 or self.compare):
            raise InputError("only the core can grow; give a coupling of at most 1, and nothing to compare")
        return self

    def ramps(self) -> bool:
        return self.grow

    def apply(self, model: Model) -> Model:
        with error_context("the model"):
            pair_force(model.system)
        with error_context("atoms"):
            atoms = model.select(self.atoms)
        nonbonded = Nonbonded.taken_from(model)
        force, pairs = nonbonded.force, nonbonded.pairs
        everything, inside = range(len(pairs.charges)), np.isin(range(len(pairs.charges)), atoms)
        others = np.flatnonzero(~inside).tolist()
        if (inside[pairs.excluded].sum(axis=1) == 1).any() or not others:
            raise InputError("atoms: select whole molecules, and leave some to be their surroundings")
        require_neutral_solute(pairs.charges[atoms])

        isolate(force, atoms)
        scale = f"({_CORE}*{STAGE_FRACTION})" if self.grow else _CORE
        core = replace(nonbonded, pairs=Pairs.of(force)).lennard_jones(
            f"4*{scale}*epsilon*(1/y^2 - 1/y); y = {self.alpha}*(1 - {scale})^{self.power} + (r/sigma)^6"
        )
        core.setUseLongRangeCorrection(False)
        core.addInteractionGroup(
            *(np.flatnonzero(side & (pairs.epsilon > 0)).tolist() for side in (inside, ~inside))
        )
        if nonbonded.cutoff:
            nonbonded.cut(core, nonbonded.cutoff)
        terms: list[openmm.Force] = [core]
        if nonbonded.box is not None and nonbonded.cutoff and force.getUseDispersionCorrection():
            left = tail(force, replace(pairs, epsilon=np.where(inside, 0.0, pairs.epsilon)), everything)
            absent, whole = tail(force, pairs, others) - left, tail(force, pairs, everything) - left
            energy = f"({absent} + {scale}*({whole - absent}))/v"
            terms.append(volume_force(energy, nonbonded.box, nonbonded.cutoff, atoms[0]))
        for term in terms:
            term.addGlobalParameter(_CORE, min(self.coupling, 1))
            if self.grow:
                term.addGlobalParameter(STAGE_FRACTION, 0.0)
            term.setForceGroup(_GROUP)
            nonbonded.add(self.name, term)

        force.addGlobalParameter(_CHARGES, max(self.coupling - 1, 0))
        for atom in atoms:
            force.setParticleParameters(atom, 0, pairs.sigma[atom], 0)
            force.addParticleParameterOffset(_CHARGES, atom, pairs.charges[atom], 0, 0)
        nonbonded.system.addForce(force)
        return model.replace(system=nonbonded.system)

    def readings(self, context: openmm.Context) -> dict[str, float]:
        if not self.compare:
            return {}
        forces = context.getSystem().getForces()
        groups = {force.getForceGroup() for force in forces if force.getName() == self.name}
        core, charges = min(self.coupling, 1), max(self.coupling - 1, 0)

        def energies(parameter: str, values: list[float], now: float, **which: set[int]) -> list[float]:
            found = []
            for value in values:
                context.setParameter(parameter, value)
                found.append(context.getState(energy=True, **which).getPotentialEnergy()._value)
            context.setParameter(parameter, now)
            return found

        cores = sorted({core, *(min(each, 1) for each in self.compare)})
        below, above, *at = energies(_CORE, [core - _STEP, core + _STEP, *cores], core, groups=groups)
        # Linear in the charges, but for the solute's meeting with its own images: a parabola.
        curve = np.polynomial.Polynomial.fit([-1, 0, 1], energies(_CHARGES, [-1, 0, 1], charges), 2)
        found = {
            "du_dcore_kJ_mol": (above - below) / (2 * _STEP),
            "du_dcharges_kJ_mol": curve.deriv()(charges),
        }
        for number, other in enumerate(self.compare):
            by_core = at[cores.index(min(other, 1))] - at[cores.index(core)]
            found[f"du_{number:02}_kJ_mol"] = by_core + curve(max(other - 1, 0)) - curve(charges)
        return found
