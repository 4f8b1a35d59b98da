"""A System's method for the non-bonded sum, in words."""

import openmm
from openmm import unit

from mdfund.base.plugin import Phrase
from mdfund.model.system import forces_of, has_tail, nonbonded_force, read_charges

_PME = "Essmann et al., J. Chem. Phys. 103, 8577 (1995)"
_METHODS = ("no cutoff", "reaction field", "reaction field", "Ewald", "PME", "LJ-PME")


def summarize_nonbonded(system: openmm.System) -> str:
    """Return a few words for a note, such as "PME, cutoff 0.9 nm, tail correction"."""
    if not forces_of(system, openmm.NonbondedForce):
        return "the System's own forces"
    force = nonbonded_force(system)
    words = [_METHODS[force.getNonbondedMethod()]]
    if force.getNonbondedMethod() != force.NoCutoff:
        words.append(f"cutoff {force.getCutoffDistance() / unit.nanometer:g} nm")
        if force.getUseSwitchingFunction():
            words.append(f"switched from {force.getSwitchingDistance() / unit.nanometer:g} nm")
    if force.usesPeriodicBoundaryConditions():
        words.append("tail correction" if has_tail(system) else "no tail correction")
    return ", ".join(words)


def describe_nonbonded(system: openmm.System) -> list[Phrase]:
    """Return sentences for a methods paragraph; none for a System without a NonbondedForce."""
    if not forces_of(system, openmm.NonbondedForce):
        return []
    force = nonbonded_force(system)
    method, cutoff = force.getNonbondedMethod(), force.getCutoffDistance() / unit.nanometer
    if method == force.NoCutoff:
        return [Phrase(text="Non-bonded interactions had no cutoff.")]
    sentences = [_electrostatics(force, cutoff)] if read_charges(system).any() else []
    if method == force.LJPME:
        return [*sentences, Phrase(text="Dispersion was summed by particle mesh Ewald.")]
    end = f"cut off at {cutoff:g} nm"
    if force.getUseSwitchingFunction():
        end = f"switched off from {force.getSwitchingDistance() / unit.nanometer:g} to {cutoff:g} nm"
    tail = "with" if has_tail(system) and system.usesPeriodicBoundaryConditions() else "without"
    return [*sentences, Phrase(text=f"Lennard-Jones interactions were {end}, {tail} a tail correction.")]


def _electrostatics(force: openmm.NonbondedForce, cutoff: float) -> Phrase:
    if (method := force.getNonbondedMethod()) in (force.CutoffPeriodic, force.CutoffNonPeriodic):
        field = f"a reaction field (dielectric {force.getReactionFieldDielectric():g})"
        return Phrase(text=f"Electrostatics used {field} beyond {cutoff:g} nm.")
    name, reference = ("Ewald summation", "") if method == force.Ewald else ("particle mesh Ewald", _PME)
    text = (
        f"Electrostatics were computed by {name} with a real-space cutoff of {cutoff:g} nm and an error "
        f"tolerance of {force.getEwaldErrorTolerance():g}."
    )
    return Phrase(text=text, reference=reference)
