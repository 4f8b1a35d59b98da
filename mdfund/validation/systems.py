"""The systems that methods are tested on. They are tiny, so that errors of one part in N show."""

from collections.abc import Callable
from dataclasses import dataclass

import openmm

from mdfund.base.registry import build
from mdfund.model.model import Model
from mdfund_plugins.builders import systems


@dataclass(frozen=True)
class Case:
    """A model with the settings that suit it. All are run at 300 K."""

    model: Model
    timestep: float
    pressure: float | None = None
    remove_motion: str = "auto"


def _fluid() -> Case:
    """Lennard-Jones atoms about as heavy and stiff as water, for which defaults are made. 32 would freeze."""
    model = systems.lj_liquid(29, density=0.65, cutoff=1.5 * systems.SIGMA, switch=systems.SIGMA)
    for atom in range(29):
        model.system.setParticleMass(atom, 18.0)
        model.system.getForce(0).setParticleParameters(atom, 0.0, systems.SIGMA, 2.0)
    return Case(model.replace(), 0.006, pressure=1500.0)


def _free_centre() -> Case:
    return Case(_fluid().model, 0.006, pressure=1500.0, remove_motion="none")


def _fixed_atoms() -> Case:
    return Case(build("force", {"type": "fixed-atoms", "atoms": range(8)}).apply(_fluid().model), 0.006)


def _water(kind: str) -> Case:
    """A reaction field spares the Ewald sum. Its force is continuous, so energy is conserved."""
    model = systems.water_box(32, kind, cutoff=0.43, switch=0.33)
    force = next(force for force in model.system.getForces() if isinstance(force, openmm.NonbondedForce))
    force.setNonbondedMethod(force.CutoffPeriodic)
    force.setReactionFieldDielectric(1e10)
    return Case(model, 0.002, pressure=1.0)


def _oscillator() -> Case:
    """A diatomic molecule without translation and rotation has one degree of freedom. Its period is 3 ps."""
    model = systems.oscillator(2, mass=2000).replace(positions=[[0, 0, 0], [1.05, 0, 0]])
    model.system.removeForce(0)
    model.system.addForce(bond := openmm.HarmonicBondForce())
    bond.addBond(0, 1, 1.0, 4000.0)
    return Case(model, 0.02, remove_motion="rotation")


SYSTEMS: dict[str, Callable[[], Case]] = {
    "fluid": _fluid,
    "free-centre": _free_centre,
    "fixed-atoms": _fixed_atoms,
    "water": lambda: _water("tip3p"),
    "four-site-water": lambda: _water("tip4pew"),
    "oscillator": _oscillator,
}


def force_models() -> dict[str, Model]:
    """Return a neutral dipeptide in a little water, without a box and with one, to check forces on."""
    from mdfund_plugins.builders.prepare import prepare

    return {
        "in a droplet": prepare(sequence="AS", salt=0, solvent="droplet", radius=0.9),
        "in a box": prepare(sequence="AS", salt=0, padding=0.3, cutoff=0.7, box_shape="cube"),
    }
