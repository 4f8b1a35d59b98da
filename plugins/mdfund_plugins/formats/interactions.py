"""The non-bonded method. No topology file holds it, so readers leave it to this module."""

from dataclasses import dataclass, field

import openmm
from openmm import app, unit
from openmm.app.internal.customgbforces import GBSAGBn2Force

from mdfund.contracts import InputError
from mdfund.model import forces_of
from mdfund.units import Array


@dataclass
class Prepared:
    """What a topology file holds. The System has no cutoff yet."""

    topology: app.Topology
    system: openmm.System
    charmm: bool = False
    """Whether the force field is CHARMM's, which is made for a switched potential without a tail."""
    box: Array | None = None
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class NonbondedSettings:
    """PME, with Lennard-Jones terms that end at `cutoff` and fade from `switch` on. Lengths are in nm."""

    cutoff: float
    ewald_tolerance: float
    switch: float | None
    tail: bool

    def apply(self, system: openmm.System) -> None:
        for force in system.getForces():
            if isinstance(force, openmm.NonbondedForce):
                force.setNonbondedMethod(force.PME)
                force.setEwaldErrorTolerance(self.ewald_tolerance)
                force.setUseDispersionCorrection(self.tail)
            elif isinstance(force, openmm.CustomNonbondedForce):
                force.setNonbondedMethod(force.CutoffPeriodic)
                force.setUseLongRangeCorrection(self.tail)
            else:
                continue
            force.setCutoffDistance(self.cutoff)
            if self.switch:
                force.setUseSwitchingFunction(True)
                force.setSwitchingDistance(self.switch)


def add_implicit_solvent(topology: app.Topology, system: openmm.System) -> None:
    """Add GBn2 with its own radii, and a surface term."""
    [charges] = forces_of(system, openmm.NonbondedForce)
    born = GBSAGBn2Force(SA="ACE")
    try:
        for atom, parameters in enumerate(born.getStandardParameters(topology)):
            born.addParticle([charges.getParticleParameters(atom)[0] / unit.elementary_charge, *parameters])
        born.finalize()
    except (ValueError, AttributeError, LookupError) as error:
        raise InputError(
            f"GBn2 has no radius for some of its atoms ({error}); use explicit solvent"
        ) from error
    system.addForce(born)
