"""A System whose lengths can be scaled without any pair of atoms jumping across a cutoff."""

import math

import openmm

from mdfund.base.errors import InputError
from mdfund.dynamics.terms import has_charges, has_lennard_jones, one_term
from mdfund.model.system import energy_context, with_only

# Their energies jump at a cutoff that they take no further notice of, unless they are switched off there.
_CUT_OFF = (
    openmm.CustomGBForce,
    openmm.CustomHbondForce,
    openmm.CustomManyParticleForce,
    openmm.CustomNonbondedForce,
    openmm.GayBerneForce,
)


def strained(system: openmm.System, strain: float) -> openmm.System:
    """Return a copy in which each cutoff with a jump is exp(strain) times as long, and all else is as it was.

    A term that falls to zero at its cutoff is defined by that cutoff, and keeps it.
    """
    parts = []
    for force in system.getForces():
        if isinstance(force, openmm.NonbondedForce) and len(_jumps(force)) > 1:
            parts += [one_term(force, coulomb=False), one_term(force, coulomb=True)]
        else:
            parts.append(openmm.XmlSerializer.clone(force))
    for part in parts:
        _strain(part, system, math.exp(strain))
    return with_only(system, parts)


def _jumps(force: openmm.NonbondedForce) -> set[bool]:
    """Tell for each term that the force has whether it jumps. A reaction field and LJ-PME are shifted."""
    method, jumps = force.getNonbondedMethod(), set()
    if has_charges(force):
        jumps.add(method in (force.Ewald, force.PME, force.LJPME))
    if has_lennard_jones(force):
        jumps.add(method != force.LJPME and not force.getUseSwitchingFunction())
    return jumps


def _strain(force: openmm.Force, system: openmm.System, factor: float) -> None:
    if isinstance(force, openmm.CustomCVForce):
        for index in range(force.getNumCollectiveVariables()):
            _strain(force.getCollectiveVariable(index), system, factor)
    elif isinstance(force, openmm.ATMForce):
        for index in range(force.getNumForces()):
            _strain(force.getForce(index), system, factor)
    elif isinstance(force, _CUT_OFF) and not getattr(force, "getUseSwitchingFunction", bool)():
        force.setCutoffDistance(force.getCutoffDistance() * factor)
    elif isinstance(force, openmm.GBSAOBCForce) and force.getNonbondedMethod() != force.NoCutoff:
        raise InputError("the cutoff of a GBSAOBCForce leaves no sound pressure; use explicit solvent")
    elif isinstance(force, openmm.NonbondedForce) and any(jumps := _jumps(force)):
        if not all(jumps):
            raise InputError(
                "a NonbondedForce inside another force has one term that jumps at the cutoff and one that "
                "does not, which leaves no sound pressure; give each term a force of its own"
            )
        _keep_ewald_sum(force, system, factor)
        force.setCutoffDistance(force.getCutoffDistance() * factor)


def _keep_ewald_sum(force: openmm.NonbondedForce, system: openmm.System, factor: float) -> None:
    """OpenMM would choose another α for the longer cutoff: α = √(−ln 2δ)/cutoff, for the tolerance δ."""
    method = force.getNonbondedMethod()
    if method == force.Ewald:
        force.setEwaldErrorTolerance((2 * force.getEwaldErrorTolerance()) ** factor**2 / 2)
    elif method in (force.PME, force.LJPME):
        alone = with_only(system, [openmm.XmlSerializer.clone(force)])
        context = energy_context(alone)
        force.setPMEParameters(*alone.getForce(0).getPMEParametersInContext(context))
