"""Splits a System's energy into named terms, each in a force group of its own."""

from collections.abc import Iterator
from typing import Any

import openmm
from openmm import unit

from mdfund.base.errors import InputError
from mdfund.dynamics.platform import Platform
from mdfund.model.box import is_triclinic
from mdfund.model.checks import checked
from mdfund.model.model import Model
from mdfund.model.pairs import COULOMB

_TABLES = "Parameters", "ParameterOffset"
_NAMES = {
    "HarmonicBondForce": "bond",
    "HarmonicAngleForce": "angle",
    "PeriodicTorsionForce": "torsion",
    "CustomGBForce": "implicit-solvent",
    "GBSAOBCForce": "implicit-solvent",
    "RBTorsionForce": "torsion",
    "CMAPTorsionForce": "cmap",
    "LennardJones": "lennard-jones",
    "LennardJonesForce": "lennard-jones",
    "LennardJones14": "lennard-jones-14",
}


def energy(model: Model) -> dict[str, float]:
    """Return the potential energy of each term of a model, and then their "total", in kJ/mol.

    "coulomb" is the whole sum of the model's method, "tail" the Lennard-Jones term beyond the cutoff, and
    the "-14" terms those of the scaled pairs. Other forces go by their names. It is computed in double
    precision, except in a triclinic box, where the Reference platform misses pairs and the CPU's is used.
    Molecules that lie across the faces of the box are joined first, as they are for a run.
    """
    model = checked(model)
    system, groups = split_terms(model.system)
    terms = _energies(system, groups, model)
    tailed: dict[str, int] = {}
    for force in system.getForces():
        for kind in ("UseDispersionCorrection", "UseLongRangeCorrection"):
            if getattr(force, f"get{kind}", bool)() and force.usesPeriodicBoundaryConditions():
                getattr(force, f"set{kind}")(False)
                tailed |= {name: group for name, group in groups.items() if group == force.getForceGroup()}
    tailed.pop("coulomb", None)
    if within := _energies(system, tailed, model):
        terms |= within | {"tail": sum(terms[name] - within[name] for name in within)}
    return terms | {"total": sum(terms.values())}


def exact_platform(model: Model) -> Platform:
    """Return the most precise platform that is right for this model's box."""
    return Platform("CPU" if model.box is not None and is_triclinic(model.box._value) else "Reference")


def _energies(system: openmm.System, groups: dict[str, int], model: Model) -> dict[str, float]:
    if not groups:
        return {}
    context = exact_platform(model).context(system)
    context.setPositions(model.positions)
    context.computeVirtualSites()
    states = {name: context.getState(energy=True, groups={group}) for name, group in groups.items()}
    return {
        name: state.getPotentialEnergy().value_in_unit(unit.kilojoule_per_mole)
        for name, state in states.items()
    }


def split_terms(system: openmm.System) -> tuple[openmm.System, dict[str, int]]:
    """Return a copy of the System with the same energy, and the force group of each of its terms."""
    split, groups = openmm.XmlSerializer.clone(system), dict[str, int]()
    while split.getNumForces():
        split.removeForce(0)
    for force in system.getForces():
        for name, part in _parts(force).items():
            if len(groups) == 32 and name not in groups:
                raise InputError("the system has more than 32 named terms; give some forces the same name")
            part.setForceGroup(groups.setdefault(name, len(groups)))
            if hasattr(part, "setReciprocalSpaceForceGroup"):
                part.setReciprocalSpaceForceGroup(-1)
            split.addForce(part)
    return split, groups


def _parts(force: openmm.Force) -> dict[str, openmm.Force]:
    if isinstance(force, openmm.CMMotionRemover) or hasattr(force, "getDefaultTemperature"):
        return {}  # it has no energy
    if not isinstance(force, openmm.NonbondedForce) or force.getNumGlobalParameters():
        return {_NAMES.get(force.getName(), force.getName()): openmm.XmlSerializer.clone(force)}

    lj, coulomb = one_term(force, coulomb=False), one_term(force, coulomb=True)
    parts = {"lennard-jones": lj} | ({"coulomb": coulomb} if has_charges(force) else {})

    lj14 = _pairs(force, "4*epsilon*((sigma/r)^12 - (sigma/r)^6)", "sigma", "epsilon")
    coulomb14 = _pairs(force, f"{COULOMB}*charges/r", "charges")
    for index in range(force.getNumExceptions()):
        i, j, charges, sigma, epsilon = force.getExceptionParameters(index)
        for part in (lj, coulomb):
            part.setExceptionParameters(index, i, j, 0, sigma, 0)
        if epsilon:
            lj14.addBond(i, j, [sigma, epsilon])
        if charges:
            coulomb14.addBond(i, j, [charges])
    pairs = {"lennard-jones-14": lj14, "coulomb-14": coulomb14}
    return parts | {name: part for name, part in pairs.items() if part.getNumBonds()}


def one_term(force: openmm.NonbondedForce, coulomb: bool) -> openmm.NonbondedForce:
    """Return a copy of the force with only its charges, or only its Lennard-Jones terms."""
    made, q, e = openmm.XmlSerializer.clone(force), int(coulomb), int(not coulomb)
    for kind in ("Particle", "Exception"):
        for suffix in _TABLES:
            for index, (*which, charge, sigma, epsilon) in enumerate(_rows(force, kind, suffix)):
                getattr(made, f"set{kind}{suffix}")(index, *which, q * charge, sigma, e * epsilon)
    if not coulomb and force.getNonbondedMethod() in (force.PME, force.Ewald):
        made.setNonbondedMethod(force.CutoffPeriodic)
    return made


def has_charges(force: openmm.NonbondedForce) -> bool:
    return any(row[-3] for suffix in _TABLES for row in _rows(force, "Particle", suffix))


def has_lennard_jones(force: openmm.NonbondedForce) -> bool:
    return any(row[-1] for suffix in _TABLES for row in _rows(force, "Particle", suffix))


def _rows(force: openmm.NonbondedForce, kind: str, suffix: str) -> Iterator[list[Any]]:
    """Yield the particles, the exceptions or their offsets. Each row ends in a charge, a σ and an ε."""
    count = getattr(force, f"getNum{kind}s" if suffix == "Parameters" else f"getNum{kind}ParameterOffsets")()
    return map(getattr(force, f"get{kind}{suffix}"), range(count))


def _pairs(like: openmm.NonbondedForce, energy: str, *parameters: str) -> openmm.CustomBondForce:
    force = openmm.CustomBondForce(energy)
    force.setUsesPeriodicBoundaryConditions(like.getExceptionsUsePeriodicBoundaryConditions())
    for parameter in parameters:
        force.addPerBondParameter(parameter)
    return force
