"""Quantities: `"2 fs"` or an OpenMM Quantity on the way in, a float in OpenMM's units inside.

Use the annotated types at the end of this module for the fields of a plugin.
"""

import math
import re
import unicodedata
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from openmm import unit
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from mdfund.base.errors import InputError, unknown

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
QuantityLike: TypeAlias = "str | float | unit.Quantity"

KB: float = unit.MOLAR_GAS_CONSTANT_R.value_in_unit(unit.kilojoule_per_mole / unit.kelvin)
BAR = 0.0602214076  # one bar in kJ/mol/nm³
KCAL = 4.184  # one kcal in kJ
G_PER_ML = 602.214076  # one g/ml in Da/nm³

# The folder of the text being read, or None for values that come from Python. Text must spell out its units.
text_folder: ContextVar[Path | None] = ContextVar("text_folder", default=None)

_UNITS = {
    name: meaning
    for names, meaning in {
        "fs femtosecond femtoseconds": unit.femtosecond,
        "ps picosecond picoseconds": unit.picosecond,
        "ns nanosecond nanoseconds": unit.nanosecond,
        "us μs microsecond microseconds": unit.microsecond,
        "s sec second seconds": unit.second,
        "min minute minutes": unit.minute,
        "h hr hour hours": unit.hour,
        "d day days": unit.day,
        "nm nanometer nanometers nanometre nanometres": unit.nanometer,
        "A Å angstrom angstroms Angstrom": unit.angstrom,
        "pm": unit.picometer,
        "cm": unit.centimeter,
        "m": unit.meter,
        "K kelvin Kelvin": unit.kelvin,
        "bar bars": unit.bar,
        "atm": unit.atmosphere,
        "Pa": unit.pascal,
        "kPa": unit.kilopascal,
        "MPa": unit.megapascal,
        "GPa": unit.gigapascal,
        "kJ": unit.kilojoule,
        "kcal": unit.kilocalorie,
        "mol": unit.mole,
        "M molar": unit.molar,
        "mM": unit.millimolar,
        "l L": unit.liter,
        "ml mL": unit.milliliter,
        "g": unit.gram,
        "kg": unit.kilogram,
        "Da amu dalton": unit.dalton,
        "deg degree degrees °": unit.degree,
        "rad radian radians": unit.radian,
    }.items()
    for name in names.split()
}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_FACTOR = re.compile(r"\s*([/*·]?)\s*([^\W\d_]+|°)(?:\^|\*\*)?(-?[1-9])?")


@cache
def _parse_unit(text: str) -> Any:
    """The OpenMM unit for factors such as `nm^2`, joined by `/`, `*` or spaces."""
    product, rest = unit.dimensionless, re.sub(r"^1\s*/", "/", text)
    while rest:
        if not (factor := _FACTOR.match(rest)):
            raise InputError(f"cannot read the unit {text!r}; write it like 'kJ/mol/nm^2'")
        sign, name, digits = factor.groups()
        if name not in _UNITS:
            raise InputError(unknown("unit", name, _UNITS))
        power = int(digits or 1) * (-1 if sign == "/" else 1)
        product, rest = product * _UNITS[name] ** power, rest[factor.end() :]
    return product


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity. As `Annotated` metadata it makes a float field read and write quantities."""

    name: str
    unit: str
    """The unit of the float."""
    display: tuple[str, ...] = ()
    """Units to write it in instead, largest first."""

    def read(self, value: QuantityLike) -> float:
        """Return `value` as a number of `self.unit`."""
        if isinstance(value, str):
            number = self._read_text(value)
        elif unit.is_quantity(value):
            number = self._convert(value, str(value))
        elif isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{value!r} is not {self.name}; write it like '1 {self.unit}'")
        elif text_folder.get() is not None:
            raise InputError(f'{value} has no unit; write it in quotes, like "{value} {self.unit}"')
        else:
            number = float(value)
        if not math.isfinite(number):
            raise InputError(f"{value} is not a finite number")
        # Fourteen digits hide the rounding of a conversion, so that "0.1 ps" equals "100 fs".
        return float(f"{number:.14g}")

    def write(self, number: float) -> str:
        """Return text that reads back as `number`."""
        for name in self.display:
            size = self._convert(unit.Quantity(1.0, _parse_unit(name)), name)
            if abs(number) >= size * 0.999999 or (number and name == self.display[-1]):
                return f"{number / size:.14g} {name}"
        return f"{number:.14g} {self.unit}"

    def _read_text(self, value: str) -> float:
        text = unicodedata.normalize("NFKC", value).replace("−", "-").strip()
        if re.match(r"[-+]?\d*,\d", text):
            raise InputError(
                f"the comma in {value!r} is ambiguous; use a decimal point and no digit grouping"
            )
        if not (parts := _NUMBER.fullmatch(text)) or len(text) > 100:
            raise InputError(f"{value!r} is not {self.name}; write it like '1 {self.unit}'")
        number, name = float(parts[1]), parts[2]
        if not name:
            raise InputError(f"{value!r} has no unit; write it like '{text} {self.unit}'")
        if re.match(r":|\d(?!\s*/)", name):
            raise InputError(f"{value!r} is not one number and a unit; write it like '90 {self.unit}'")
        if name.replace(" ", "") in ("°C", "degC"):
            number, name = number + 273.15, "K"
        return number * self._convert(unit.Quantity(1.0, _parse_unit(name)), value)

    def _convert(self, quantity: Any, given: str) -> float:
        wanted = _parse_unit(self.unit)
        if not quantity.unit.is_compatible(wanted):
            raise InputError(f"{given!r} is not {self.name}; use a unit such as {self.unit}")
        return float(quantity.value_in_unit(wanted))

    def __get_pydantic_core_schema__(self, source: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        writer = core_schema.plain_serializer_function_ser_schema(self.write)
        return core_schema.no_info_before_validator_function(self.read, handler(source), serialization=writer)


def strip_units(values: Any, wanted: Any) -> Array:
    """Return an array of `wanted` units, which is what numbers without a unit are taken to be."""
    if unit.is_quantity(values):
        values = (
            values._value if values.unit == wanted else values.value_in_unit(wanted)
        )  # spares a deep copy
    elif len(values) and unit.is_quantity(values[0]):
        values = [value.value_in_unit(wanted) for value in values]
    return np.array(values, dtype=float)


TIME = Dimension("a time", "ps", ("ns", "ps", "fs"))
TEMPERATURE = Dimension("a temperature", "K")
PRESSURE = Dimension("a pressure", "bar")
LENGTH = Dimension("a length", "nm")

Time = Annotated[float, TIME]
Temperature = Annotated[float, TEMPERATURE]
Pressure = Annotated[float, PRESSURE]
Length = Annotated[float, LENGTH]
InverseLength = Annotated[float, Dimension("an inverse length", "/nm")]
Rate = Annotated[float, Dimension("a rate", "/ps")]
Mass = Annotated[float, Dimension("a mass", "Da")]
Angle = Annotated[float, Dimension("an angle", "rad")]
Energy = Annotated[float, Dimension("an energy", "kJ/mol")]
ForceValue = Annotated[float, Dimension("a force", "kJ/mol/nm")]
ForceConstant = Annotated[float, Dimension("a force constant", "kJ/mol/nm^2")]
Concentration = Annotated[float, Dimension("a concentration", "M")]
Density = Annotated[float, Dimension("a density", "g/ml")]
Compressibility = Annotated[float, Dimension("a compressibility", "/bar")]
