"""Quantities that are given to a plain function, rather than as settings."""

from typing import Any

import numpy as np
from openmm import unit

from mdfund.base.errors import InputError, error_context
from mdfund.base.units import TIME, Array, Dimension, QuantityLike


def read_positive(key: str, value: QuantityLike, dimension: Dimension) -> float:
    with error_context(key):
        if (number := dimension.read(value)) <= 0:
            raise InputError(f"must be positive, not {value}")
    return number


def read_quantities(key: str, values: Any, dimension: Dimension) -> Array:
    """Read one quantity or many. NumPy alone would drop their unit without a word."""
    with error_context(key):
        if unit.is_quantity(values):
            return np.asarray(np.asarray(values._value, float) * dimension.read(1.0 * values.unit))
        if isinstance(values, str):
            return np.asarray(dimension.read(values))
        if isinstance(values, list | tuple) and any(isinstance(x, str | unit.Quantity) for x in values):
            return np.array([dimension.read(each) for each in values])
    return np.asarray(values, float)


def require_whole_steps(key: str, time: float, timestep: float) -> None:
    """Refuse a time, in ps, that is no whole number of steps, and name the nearest that is."""
    steps = time / timestep
    if steps > 1e13:
        raise InputError(f"{key}: {TIME.write(time)} is {steps:.3g} steps; check its unit and the timestep")
    if steps < 0.5 or abs(steps - round(steps)) > 1e-6 + 1e-13 * steps:
        nearest = TIME.write(max(1, round(steps)) * timestep)
        raise InputError(
            f"{key}: {TIME.write(time)} is not a whole number of steps "
            f"of {TIME.write(timestep)}; use {nearest}"
        )
