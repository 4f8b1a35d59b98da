"""What every analysis that gives a diffusion coefficient needs."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mdfund.analysis import Estimate, Frames, lagged_products
from mdfund.units import Array, Time

Lag = Annotated[Time, Field(gt=0)]

_CM2_PER_S = 0.01  # one nm²/ps


def squared_displacements(paths: Array) -> Array:
    """Return the sum of the molecules' MSDs, as ⟨R(t)²⟩ + ⟨R(t + τ)²⟩ − 2⟨R(t)·R(t + τ)⟩."""
    paths = paths - paths.mean(axis=0)  # or large terms would cancel
    squares = np.square(paths).sum(axis=(1, 2))
    ends = (squares.cumsum() + squares[::-1].cumsum())[::-1] / np.arange(len(paths), 0, -1)
    return np.append(0.0, (ends - 2 * lagged_products(paths).sum(axis=(1, 2)))[1:].clip(0))


def in_both_units(value: float, error: float) -> dict[str, Estimate]:
    return {
        "d_nm2_per_ps": Estimate(float(value), error),
        "d_cm2_per_s": Estimate(float(value) * _CM2_PER_S, error * _CM2_PER_S),
    }


def friction_notes(frames: Frames, slowed: str) -> list[str]:
    """Return a note if the thermostat has added friction of its own."""
    dynamics = frames.facts.dynamics if frames.facts else None
    if not (dynamics and dynamics.thermostat and "adds_friction" in dynamics.traits):
        return []
    return [
        f"The {dynamics.thermostat.text} slows {slowed}; to publish D, use a thermostat that scales "
        "velocities, or none."
    ]
