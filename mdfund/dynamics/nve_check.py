"""A short run at constant energy and volume, which shows the error of integration that a bath hides."""

import math

import numpy as np
import openmm
from pydantic import BaseModel

from mdfund.dynamics.compose import DynamicsSettings
from mdfund.dynamics.contracts import STAGE_FRACTION
from mdfund.dynamics.diagnostics import check_row
from mdfund.dynamics.dynamics import Dynamics
from mdfund.dynamics.platform import Platform
from mdfund.model.model import Model

KEPT = ("timestep", "integrator", "remove_motion", "constraint_tolerance")
"""The settings of a stage that its probe shares."""
_ROWS = 100
_SHARE = 10  # the run has taken this many steps for each one of the probe


class NVECheck(BaseModel):
    """The energies of a probe, in kJ/mol, against the time in ps."""

    platform: str
    time: list[float] = []
    total: list[float] = []
    blew_up: bool = False


def affordable_steps(steps_of_run: int, degrees_of_freedom: int) -> int:
    """Return the length of a probe, which is 0 after a very short run.

    A drift grows with the size of the system and the noise with its root, so a large one needs fewer steps.
    """
    enough = np.clip(1e5 / math.sqrt(degrees_of_freedom), 500, 10_000)
    return int(min(enough, steps_of_run / _SHARE) // _ROWS * _ROWS)


def run_nve_check(
    model: Model, method: DynamicsSettings, platform: Platform, steps: int, fraction: float = 1.0
) -> NVECheck:
    """Go on from `model` without thermostat and barostat (Komeiji, section 11.8).

    Forces that ramp are held where they are after `fraction` of their stage.
    """
    isolated = DynamicsSettings(**{key: getattr(method, key) for key in KEPT}, thermostat="none")
    dynamics, found = Dynamics(model, isolated, platform, seed=1), NVECheck(platform=str(platform))
    if dynamics.has_ramped_forces:
        dynamics.context.setParameter(STAGE_FRACTION, fraction)
    try:
        row = dynamics.observe()
        for _ in range(_ROWS):
            dynamics.step(steps // _ROWS)
            last, row = row, dynamics.observe()
            check_row(dynamics, row, last)
            found.time.append(row["time_ps"])
            found.total.append(row["total_kJ_mol"])
    except (openmm.OpenMMException, FloatingPointError):
        found.blew_up = True
    return found
