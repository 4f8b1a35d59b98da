"""The one count of degrees of freedom, shared by thermostats, starting velocities and reports."""

import openmm

from mdfund.errors import InputError
from mdfund.model.model import masses


def holds_momentum(system: openmm.System) -> bool:
    """Tell whether the total momentum is held at zero."""
    return any(isinstance(force, openmm.CMMotionRemover) for force in system.getForces())


def degrees_of_freedom(system: openmm.System) -> int:
    """Return g, for which the temperature is T = 2K / (g k).

    Each particle with mass has three; fixed atoms and virtual sites have none. A constraint takes one
    unless both its ends are fixed, and holding the total momentum at zero takes three (Komeiji, 8.1).
    """
    moving = masses(system) > 0
    pairs = (system.getConstraintParameters(i)[:2] for i in range(system.getNumConstraints()))
    count = 3 * int(moving.sum()) - sum(bool(moving[i] or moving[j]) for i, j in pairs)
    count -= 3 * holds_momentum(system)
    if count < 1:
        raise InputError(f"the system has {count} degrees of freedom; free some atoms, or the centre of mass")
    return count
