"""What the plugins that replace a model's non-bonded sum have in common."""

from dataclasses import dataclass

import numpy as np
import openmm
from openmm import unit

from mdfund.contracts import LONG_RANGE, InputError, Model
from mdfund.model import COULOMB, Pairs, check_cutoff, forces_of, remove_forces
from mdfund.units import Array

LENNARD_JONES = "4*epsilon*((sigma/r)^12 - (sigma/r)^6)"
COMBINING = "sigma = (sigma1 + sigma2)/2; epsilon = sqrt(epsilon1*epsilon2)"
_REPLACED = ("coulomb", "pairs", "surface", LONG_RANGE)  # the names of forces that show an earlier method


def only_nonbonded_force(system: openmm.System) -> openmm.NonbondedForce:
    """Return the one force that holds the charges, whose Lennard-Jones terms must be summed directly."""
    found = forces_of(system, openmm.NonbondedForce)
    if len(found) != 1:
        raise InputError(f"the charges must be in one NonbondedForce, and this System has {len(found)}")
    if found[0].getNonbondedMethod() == found[0].LJPME:
        raise InputError("Lennard-Jones terms are summed by PME as well; give them a cutoff instead")
    return found[0]


@dataclass(frozen=True)
class Nonbonded:
    """A private copy of a model's System, and the forces in it that sum over pairs."""

    system: openmm.System
    force: openmm.NonbondedForce
    """A copy of the force with the charges, which the System no longer has."""
    others: list[openmm.CustomNonbondedForce]
    """Force fields with other combining rules, such as CHARMM, keep their Lennard-Jones term in these."""
    pairs: Pairs
    box: Array | None

    @classmethod
    def taken_from(cls, model: Model) -> "Nonbonded":
        """Take the `NonbondedForce` out of a copy of the System; the caller adds what replaces it."""
        system = model.copy_system()
        if any(force.getName() in _REPLACED for force in system.getForces()):
            raise InputError("the non-bonded sum has been replaced already; choose one method for it")
        if forces_of(system, (openmm.CustomGBForce, openmm.GBSAOBCForce)):
            raise InputError(
                "implicit solvent needs the plain sum over all pairs; use explicit water or vacuum"
            )
        force = openmm.XmlSerializer.clone(only_nonbonded_force(system))
        remove_forces(system, openmm.NonbondedForce)
        others = forces_of(system, openmm.CustomNonbondedForce)
        box = None if model.box is None else model.box._value
        return cls(system, force, others, Pairs.of(force), box)

    @property
    def cutoff(self) -> float | None:
        """The model's own cutoff, in nm."""
        uncut = self.force.getNonbondedMethod() == self.force.NoCutoff
        return None if uncut else float(self.force.getCutoffDistance().value_in_unit(unit.nanometer))

    def add(self, name: str, force: openmm.Force) -> None:
        force.setName(name)
        self.system.addForce(force)

    def check_range(self, cutoff: float) -> None:
        """Refuse a cutoff that is over half the box, or within an atom."""
        if self.box is not None:
            check_cutoff(cutoff, self.box)
        if cutoff < (widest := self.pairs.sigma[self.pairs.epsilon > 0].max(initial=0)):
            raise InputError(
                f"a cutoff of {cutoff:g} nm is under an atom's diameter of {widest:.2f} nm; check its unit"
            )

    def cut(self, force: openmm.NonbondedForce | openmm.CustomNonbondedForce, cutoff: float) -> None:
        """Give a force this cutoff. A switching function keeps its width."""
        self.check_range(cutoff)
        if force.getUseSwitchingFunction():
            width = (force.getCutoffDistance() - force.getSwitchingDistance()).value_in_unit(unit.nanometer)
            if cutoff <= width:
                raise InputError(
                    f"the cutoff must exceed the {width:g} nm over which the model switches forces"
                )
            force.setSwitchingDistance(cutoff - width)
        force.setNonbondedMethod(force.CutoffNonPeriodic if self.box is None else force.CutoffPeriodic)
        force.setCutoffDistance(cutoff)

    def coulomb(self, kernel: str) -> openmm.CustomNonbondedForce:
        """Return q₁ q₂ × an expression in r, for the pairs that are not excluded."""
        return self._over_pairs(f"{COULOMB}*q1*q2*({kernel})", q=self.pairs.charges)

    def lennard_jones(self, energy: str = LENNARD_JONES) -> openmm.CustomNonbondedForce:
        """Return an expression in r, σ and ε, with the model's own switching function and tail correction."""
        made = self._over_pairs(f"{energy}; {COMBINING}", sigma=self.pairs.sigma, epsilon=self.pairs.epsilon)
        made.setCutoffDistance(self.force.getCutoffDistance())
        made.setUseSwitchingFunction(self.cutoff is not None and self.force.getUseSwitchingFunction())
        made.setSwitchingDistance(max(self.force.getSwitchingDistance(), 0 * unit.nanometer))
        made.setUseLongRangeCorrection(self.box is not None and self.force.getUseDispersionCorrection())
        return made

    def over_charges(self, energy: str) -> openmm.CustomExternalForce:
        """Return the sum over all atoms of an expression in the charge q and the position."""
        made = openmm.CustomExternalForce(energy)
        made.addPerParticleParameter("q")
        for atom, charge in enumerate(self.pairs.charges.tolist()):
            made.addParticle(atom, [charge])
        return made

    def _over_pairs(self, energy: str, **parameters: Array) -> openmm.CustomNonbondedForce:
        made = openmm.CustomNonbondedForce(energy)
        for name in parameters:
            made.addPerParticleParameter(name)
        for values in np.column_stack(list(parameters.values())).tolist():
            made.addParticle(values)
        for first, second in self.pairs.excluded.tolist():
            made.addExclusion(first, second)
        return made

    def add_exceptions(self) -> None:
        """Add the scaled 1-4 pairs, which no method cuts off or approximates."""
        charges, sigma, epsilon = self.pairs.exceptions.T
        self._add_bonds("coulomb-14", f"{COULOMB}*qq/r", charges != 0, qq=charges)
        self._add_bonds("lennard-jones-14", LENNARD_JONES, epsilon != 0, sigma=sigma, epsilon=epsilon)

    def add_exclusions(self, kernel: str) -> None:
        """Add q₁ q₂ × an expression in r for each excluded pair, to undo what a smooth sum has counted."""
        charges = self.pairs.charges[self.pairs.excluded].prod(axis=1)
        self._add_bonds("coulomb-exclusions", f"{COULOMB}*qq*({kernel})", charges != 0, qq=charges)

    def _add_bonds(self, name: str, energy: str, kept: np.ndarray, **parameters: Array) -> None:
        made = openmm.CustomBondForce(energy)
        made.setUsesPeriodicBoundaryConditions(
            self.box is not None and self.force.getExceptionsUsePeriodicBoundaryConditions()
        )
        for parameter in parameters:
            made.addPerBondParameter(parameter)
        rows = np.column_stack(list(parameters.values()))[kept].tolist()
        for (first, second), values in zip(self.pairs.excluded[kept].tolist(), rows, strict=True):
            made.addBond(first, second, values)
        if rows:
            self.add(name, made)

    def require_plain_lennard_jones(self, what: str, instead: str) -> None:
        if self.others:
            raise InputError(
                f"{what} needs Lennard-Jones parameters that combine by the Lorentz-Berthelot rule, and this "
                f"force field has tables or rules of its own; {instead}"
            )
