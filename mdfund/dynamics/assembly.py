"""From a model and a method to the System and integrator that run them, or to a refusal."""

import openmm
from openmm import unit

from mdfund.dynamics.compose import Method, compose
from mdfund.dynamics.freedom import holds_momentum
from mdfund.dynamics.integrators import COUPLINGS, Integrator
from mdfund.dynamics.motion import count_rotations
from mdfund.errors import InputError
from mdfund.model import box
from mdfund.model.model import Model, fixed_atoms, remove_forces
from mdfund.units import plain

_ROOM_TO_SHRINK = 1.02


def bare_system(model: Model) -> openmm.System:
    """Return a copy of the model's System without barostats and thermostats; a stage chooses those."""
    system = model.copy_system()
    remove_forces(system, COUPLINGS)
    return system


def assemble(model: Model, method: Method, seed: int) -> tuple[openmm.System, Integrator]:
    """Return the System and the integrator for a method, or refuse a pairing that cannot work."""
    system = bare_system(model)
    if method.remove_motion != "auto":
        remove_forces(system, openmm.CMMotionRemover)
        if method.remove_motion != "none":
            system.addForce(openmm.CMMotionRemover())
    if fixed_atoms(system) and holds_momentum(system):
        raise InputError("momentum is not conserved next to fixed atoms; set remove_motion to 'none'")
    rotations = 0
    if method.remove_motion == "rotation":
        if model.box is not None:
            raise InputError(
                "angular momentum is not conserved in a periodic box; remove only the translation"
            )
        rotations = count_rotations(model.masses, model.xyz)
    if method.barostat.holds_pressure:
        if model.box is None:
            raise InputError("a barostat needs a periodic box; remove the pressure and the barostat")
        if fixed_atoms(system):
            raise InputError(
                "a barostat would move the fixed atoms; restrain them, or keep the volume constant"
            )
    method.barostat.install(system, method, seed)
    return system, compose(system, method, seed, model.topology, rotations)


def check_cutoff(model: Model, may_shrink: bool = False) -> None:
    """Refuse a cutoff over half the box, or so near it that a barostat has no room."""
    if model.box is None:
        return
    smallest = plain(model.box, unit.nanometer) / (_ROOM_TO_SHRINK if may_shrink else 1.0)
    for force in model.system.getForces():
        if hasattr(force, "getCutoffDistance") and force.usesPeriodicBoundaryConditions():
            box.check_cutoff(force.getCutoffDistance().value_in_unit(unit.nanometer), smallest)
