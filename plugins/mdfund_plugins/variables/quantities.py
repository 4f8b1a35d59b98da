"""Values and force constants in the unit of a variable, and differences between periodic values."""

import re
from typing import Any, TypeVar

import numpy as np

from mdfund import InputError
from mdfund.base import reading_text
from mdfund.units import Array, Dimension, QuantityLike

N = TypeVar("N", float, Array)


class _PlainNumber(Dimension):
    """For a variable without a unit, or with one that cannot be converted, such as "contacts"."""

    def read(self, value: QuantityLike) -> float:
        if isinstance(value, str):
            try:
                value = float(value)
            except ValueError:
                raise InputError(f"{value!r} is not a plain number; leave out the unit") from None
        with reading_text(None):
            return super().read(value)

    def write(self, number: float) -> Any:
        return number


def dimension_of(unit: str) -> Dimension:
    """Return what reads and writes the values of a variable that has this unit."""
    dimension = Dimension("a value of this variable", unit)
    try:
        dimension.read(f"1 {unit}")
    except InputError:
        return _PlainNumber("a plain number", "")
    return dimension


def per_square(name: str, numerator: str, unit: str) -> Dimension:
    """Return the dimension of `numerator` over the square of a variable's unit, as in kJ/mol/rad^2."""
    factors = re.findall(r"(/?)\s*([^\W\d_]+|°)(?:\^|\*\*)?(-?\d)?", dimension_of(unit).unit)
    for divides, symbol, power in factors:
        numerator += f"{'*' if divides else '/'}{symbol}^{2 * int(power or 1)}"
    return Dimension(name, numerator)


def force_constant_of(unit: str) -> Dimension:
    return per_square("a force constant for this variable", "kJ/mol", unit)


def shortest(difference: N, period: float | None) -> N:
    """Return a difference of two values the short way round, if they have a period."""
    if not period:
        return difference
    return difference - period * np.floor(difference / period + 0.5)  # type: ignore[no-any-return]
