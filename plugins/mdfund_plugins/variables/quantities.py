"""Values and force constants in the unit of a variable, and differences between periodic values."""

import re
from typing import Any, TypeVar

import numpy as np

from mdfund.base import reading_text
from mdfund.contracts import InputError, Variable
from mdfund.units import LENGTH, Array, Dimension, QuantityLike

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


class Quantities:
    """Reads, writes and subtracts the values of a variable, or without one lengths."""

    def __init__(self, variable: Variable | None) -> None:
        self.unit = variable.unit if variable else "nm"
        self.period = variable.period if variable else None
        self.dimension = Dimension("a value of this variable", self.unit) if variable else LENGTH
        try:
            self.dimension.read(f"1 {self.unit}")
        except InputError:
            self.dimension = _PlainNumber("a plain number", "")
        self.force_constant = self.per_square("a force constant for this variable", "kJ/mol")

    def per_square(self, name: str, numerator: str) -> Dimension:
        """Return the dimension of `numerator` over the square of the unit, as in kJ/mol/rad^2."""
        factors = re.findall(r"(/?)\s*([^\W\d_]+|°)(?:\^|\*\*)?(-?\d)?", self.dimension.unit)
        for divides, symbol, power in factors:
            numerator += f"{'*' if divides else '/'}{symbol}^{2 * int(power or 1)}"
        return Dimension(name, numerator)

    def words(self, value: float, digits: int = 6) -> str:
        return f"{value:.{digits}g} {self.unit}".strip()

    def shortest(self, difference: N) -> N:
        """Return a difference of two values the short way round, if they have a period."""
        if not self.period:
            return difference
        return difference - self.period * np.floor(difference / self.period + 0.5)  # type: ignore[no-any-return]
