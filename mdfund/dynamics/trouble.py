"""Finds the atoms behind a clash or a blow-up, and says what to do."""

import numpy as np

from mdfund.dynamics.dynamics import Dynamics
from mdfund.dynamics.surface import Point
from mdfund.errors import RunError
from mdfund.job import Job
from mdfund.model.model import Model
from mdfund.model.selection import describe

# kJ/mol/nm. Thermal motion at room temperature reaches about a tenth of this.
SEVERE_FORCE = 1e5


def largest_force(model: Model, point: Point) -> tuple[float, str]:
    """Return the largest force on an atom in kJ/mol/nm, and that atom's name."""
    sizes = np.nan_to_num(np.linalg.norm(point.force, axis=1), nan=np.inf, posinf=np.inf)
    return float(sizes.max()), describe(model.topology, int(sizes.argmax()))


def refuse_clashes(model: Model, point: Point) -> None:
    force, atom = largest_force(model, point)
    if force > SEVERE_FORCE:
        raise RunError(
            f"the structure has a severe clash: a force of {force:.3g} kJ/mol/nm acts on {atom}. "
            "Look at that atom, and minimise for longer before any dynamics"
        )


def blow_up(dynamics: Dynamics, job: Job, cause: Exception) -> RunError:
    return RunError(
        f"the simulation blew up near step {dynamics.steps} ({str(cause).partition('.')[0]}). The last good "
        f"state, at step {job.record.step}, is kept. Use a shorter time step, or minimise and quench first"
    )
