"""Quantities that are given to a plain function, rather than as settings."""

from typing import Any

import numpy as np
from openmm import unit

from mdfund.errors import InputError, located
from mdfund.units import Array, Dimension, QuantityLike


def positive(key: str, value: QuantityLike, dimension: Dimension) -> float:
    with located(key):
        if (number := dimension.read(value)) <= 0:
            raise InputError(f"must be positive, not {value}")
    return number


def array(key: str, values: Any, dimension: Dimension) -> Array:
    """Read one quantity or many. NumPy alone would drop their unit without a word."""
    with located(key):
        if unit.is_quantity(values):
            return np.asarray(np.asarray(values._value, float) * dimension.read(1.0 * values.unit))
        if isinstance(values, str):
            return np.asarray(dimension.read(values))
        if isinstance(values, list | tuple) and any(isinstance(x, str | unit.Quantity) for x in values):
            return np.array([dimension.read(each) for each in values])
    return np.asarray(values, float)
