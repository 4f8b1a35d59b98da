"""The systems that methods are tested on. They are tiny, so that errors of one part in N show."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import openmm

from mdfund.base.registry import build, plugin
from mdfund.model.model import Model
from mdfund.model.system import nonbonded_force

_SIGMA = 0.3405  # nm, as argon has


@dataclass(frozen=True)
class Case:
    """A model with the settings that suit it. All are run at 300 K."""

    model: Model
    timestep: float
    pressure: float | None = None
    remove_motion: str = "auto"


def _built(name: str, **settings: Any) -> Model:
    model: Model = plugin("builder", name)(**settings).build()
    return model


def _fluid() -> Case:
    """Lennard-Jones atoms about as heavy and stiff as water, for which defaults are made. 32 would freeze."""
    model = _built("lj-liquid", n=29, density=0.65, cutoff=1.5 * _SIGMA, switch=_SIGMA)
    for atom in range(29):
        model.system.setParticleMass(atom, 18.0)
        model.system.getForce(0).setParticleParameters(atom, 0.0, _SIGMA, 2.0)
    return Case(model.replace(), 0.006, pressure=1500.0)


def _free_centre() -> Case:
    return Case(_fluid().model, 0.006, pressure=1500.0, remove_motion="none")


def _fixed_atoms() -> Case:
    return Case(build("force", {"type": "fixed-atoms", "atoms": range(8)}).apply(_fluid().model), 0.006)


def _water(kind: str) -> Case:
    """A reaction field spares the Ewald sum. Its force is continuous, so energy is conserved."""
    model = _built("water-box", n=32, model=kind, cutoff=0.43, switch=0.33)
    force = nonbonded_force(model.system)
    force.setNonbondedMethod(force.CutoffPeriodic)
    force.setReactionFieldDielectric(1e10)
    return Case(model, 0.002, pressure=1.0)


def _oscillator() -> Case:
    """A diatomic molecule without translation and rotation has one degree of freedom. Its period is 3 ps."""
    model = _built("oscillator", n=2, mass=2000).replace(positions=[[0, 0, 0], [1.05, 0, 0]])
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
    return {
        "in a droplet": _built("sequence", sequence="AS", salt=0, solvent="droplet", radius=0.9),
        "in a box": _built("sequence", sequence="AS", salt=0, padding=0.3, cutoff=0.7, box_shape="cube"),
    }


def peptide_in_water(atoms: int) -> Model:
    """Return that dipeptide in a cube of about so many atoms, with the usual cutoff if it fits."""
    edge = (atoms / 100) ** (1 / 3)  # water has 100 atoms per nm³
    settings = {"padding": edge / 2 - 0.37, "cutoff": min(0.9, 0.45 * edge), "box_shape": "cube"}
    return _built("sequence", sequence="AS", salt=0, **settings)
