"""From a model and a method to the System and integrator that run them, or to a refusal."""

import openmm
from openmm import unit

from mdfund.base.errors import InputError
from mdfund.base.units import strip_units
from mdfund.dynamics.compose import DynamicsSettings, compose
from mdfund.dynamics.contracts import DISCONTINUOUS_CUTOFF, FIXED_BOX, UNWRAPPED
from mdfund.dynamics.couplings import COUPLINGS
from mdfund.dynamics.freedom import holds_momentum
from mdfund.dynamics.integrators import Integrator
from mdfund.dynamics.motion import count_rotations
from mdfund.dynamics.platform import Platform
from mdfund.model import box
from mdfund.model.model import Model
from mdfund.model.system import (
    fixed_atoms,
    has_parameter,
    periodic_cutoffs,
    python_forces_first,
    remove_forces,
)

_ROOM_TO_SHRINK = 1.02
_IMAGES = (
    "a force depends on the periodic image that a molecule is in (as the surface term of ions does, or a "
    "bias on differences of coordinates, where a distance or an angle would not)"
)


def bare_system(model: Model) -> openmm.System:
    """Return a copy of the model's System without barostats and thermostats; a stage chooses those."""
    system = model.copy_system()
    remove_forces(system, COUPLINGS)
    python_forces_first(system)
    return system


def bare_context(model: Model, platform: Platform) -> openmm.Context:
    """Return a Context at the model's positions, for energies and forces but not for steps."""
    context = platform.context(bare_system(model))
    context.setPositions(model.positions)
    return context


def moving_system(model: Model, remove_motion: str) -> tuple[openmm.System, int]:
    """Return the bare System with the overall motion removed, and the number of frozen rotations."""
    system = bare_system(model)
    if remove_motion != "auto":
        remove_forces(system, openmm.CMMotionRemover)
        if remove_motion != "none":
            system.addForce(openmm.CMMotionRemover())
    if fixed_atoms(system) and holds_momentum(system):
        raise InputError("momentum is not conserved next to fixed atoms; set remove_motion to 'none'")
    rotations = 0
    if remove_motion == "rotation":
        if model.box is not None:
            raise InputError(
                "angular momentum is not conserved in a periodic box; remove only the translation"
            )
        rotations = count_rotations(model.masses, model.xyz)
    return system, rotations


def assemble(model: Model, method: DynamicsSettings, seed: int) -> tuple[openmm.System, Integrator]:
    """Return the System and the integrator for a method, or refuse a pairing that cannot work."""
    system, rotations = moving_system(model, method.remove_motion)
    if method.barostat.holds_pressure:
        if model.box is None:
            raise InputError(
                "a barostat needs a periodic box, and a wall goes with neither; "
                "remove the pressure and the barostat"
            )
        if has_parameter(system, DISCONTINUOUS_CUTOFF):
            raise InputError(
                "an abrupt cutoff of charges makes the energy jump with the volume, which misleads any "
                "barostat; keep the volume constant, or choose a smooth scheme"
            )
        if has_parameter(system, FIXED_BOX):
            raise InputError("a force, such as a confinement, has the box built in; keep the volume constant")
        if fixed_atoms(system):
            raise InputError(
                "a barostat would move the fixed atoms; restrain them, or keep the volume constant"
            )
        if has_parameter(system, UNWRAPPED):
            raise InputError(f"{_IMAGES}, which a barostat does not keep to; keep the volume constant")
    method.barostat.install(system, method, seed)
    return system, compose(system, method, seed, model.topology, rotations)


def check_platform(model: Model, platform: Platform) -> None:
    """Refuse a force that would go wrong unnoticed on this platform."""
    if platform.is_gpu and has_parameter(model.system, UNWRAPPED):
        raise InputError(f"{_IMAGES}, and the {platform.name} platform wraps molecules; use the platform CPU")


def check_cutoffs(model: Model, may_shrink: bool = False) -> None:
    """Refuse a cutoff over half the box, or so near it that a barostat has no room."""
    if model.box is None:
        return
    smallest = strip_units(model.box, unit.nanometer) / (_ROOM_TO_SHRINK if may_shrink else 1.0)
    for cutoff in periodic_cutoffs(model.system):
        box.check_cutoff(cutoff, smallest)
