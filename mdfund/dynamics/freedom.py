"""The one count of degrees of freedom, shared by thermostats, starting velocities and reports."""

import numpy as np
import openmm
from numpy.typing import NDArray

from mdfund.base.errors import InputError
from mdfund.model.system import constraints, masses


def holds_momentum(system: openmm.System) -> bool:
    """Tell whether the total momentum is held at zero."""
    return any(isinstance(force, openmm.CMMotionRemover) for force in system.getForces())


def degrees_of_freedom(system: openmm.System, rotations: int = 0) -> int:
    """Return g, for which the temperature is T = 2K / (g k).

    Each particle with mass has three; fixed atoms and virtual sites have none. A constraint takes one
    unless both its ends are fixed, holding the total momentum at zero takes three, and so many overall
    `rotations` as are frozen take one each (Komeiji, section 8.1).
    """
    return round(share_of_freedom(system, np.ones(system.getNumParticles(), bool), rotations))


def share_of_freedom(system: openmm.System, members: NDArray[np.bool], rotations: int = 0) -> float:
    """Return the g of some of the atoms. They bear the frozen overall motion in proportion to their mass."""
    mass = masses(system)
    moving = members & (mass > 0)
    count = 3.0 * moving.sum() - sum(bool(moving[i] or moving[j]) for i, j in constraints(system))
    if moving.any():
        count -= (3 * holds_momentum(system) + rotations) * mass[members].sum() / mass.sum()
    if count < 1:
        raise InputError(f"there are {count:.2g} degrees of freedom; free some atoms, or the centre of mass")
    return float(count)
