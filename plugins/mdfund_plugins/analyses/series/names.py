"""The names of series: the units that they end in, and which of them a user means."""

import re
from fnmatch import fnmatchcase

from mdfund.contracts import InputError, unknown
from mdfund.units import LENGTH

NO_UNIT = "as given"
# How the name of a column ends, and how that unit is written.
_UNITS = {"nm_per_ps": "nm/ps"} | {unit: unit for unit in ("nm", "rad", "deg", "K", "bar", "ps")}
_UNITS |= {"kJ_mol": "kJ/mol", "g_ml": "g/ml", "kg_m3": "kg/m³", "nm2": "nm²", "nm3": "nm³"}
# The ending for a unit, however a program spells it.
_ENDINGS = {written: ending for ending, written in _UNITS.items()}
_ENDINGS |= {"kJ/mole": "kJ_mol", "g/mL": "g_ml", "kg/m^3": "kg_m3", "nm^2": "nm2", "nm^3": "nm3"}
_ENDINGS |= dict.fromkeys(("degree", "degrees", "Degrees", "°"), "deg") | {"radians": "rad"}
_IN_BRACKETS = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]")
# A bare `_A` or `_m` could be a chain or a label, so that stays part of the name.
_LENGTH_IN_BRACKETS = re.compile(r"(.+?)\s*[(\[](nm|pm|A|Å|[aA]ngstroms?)[)\]]")
_LENGTH_AT_END = re.compile(r"(.+?)[ _/]+(nm|Å|[aA]ngstroms?)")
# What goes before the Å of a force, or before the nm of "Pairs within 0.35 nm".
_NO_LENGTH = re.compile(r"(?i)(.*[ _(\[])?(per|mol|kJ|kcal|eV)|.*/.*|.* \d+\.\d+")


def words(name: str) -> tuple[str, str]:
    """Return the quantity and its unit, as on an axis."""
    for ending, written in _UNITS.items():
        if name.endswith(f"_{ending}") and not name.endswith((f"_mol_{ending}", f"_per_{ending}")):
            return name.removesuffix(f"_{ending}"), written
    if (parts := _IN_BRACKETS.fullmatch(name)) and parts[2] in _ENDINGS:
        return parts[1], _UNITS[_ENDINGS[parts[2]]]
    return name, NO_UNIT


def with_unit(quantity: str, unit: str) -> str:
    """Return the name of a column that ends in its unit, if it has one."""
    if unit in _ENDINGS:
        return f"{quantity}_{_ENDINGS[unit]}"
    return f"{quantity} ({unit})" if unit else quantity


def in_nm(name: str) -> tuple[str, float]:
    """Return the name of a column once any length in it is in nm, and the factor that makes it so."""
    length = _LENGTH_IN_BRACKETS.fullmatch(name) or _LENGTH_AT_END.fullmatch(name)
    if not length or (length.re is _LENGTH_AT_END and _NO_LENGTH.fullmatch(length[1])):
        return name, 1.0
    return f"{length[1]}_nm", LENGTH.read(f"1 {length[2].replace('Ang', 'ang')}")


def numbered(count: int) -> list[str]:
    """Return the names of columns that have none."""
    return [f"column_{number}" for number in range(1, count + 1)]


def distinct(names: list[str]) -> list[str]:
    """Number the second and later uses of a name, which a program is free to repeat."""
    found = []
    for place, name in enumerate(names):
        earlier = names[:place].count(name)
        found.append(f"{name}#{earlier + 1}" if earlier else name)
    return found


def named(columns: list[str], wanted: str | None, usual: str) -> list[str]:
    """Return the column of this name, which may lack its unit, or else all that match it as a pattern."""
    if wanted is None:
        if usual not in columns and len(columns) > 1:
            more = "…" if len(columns) > 12 else ""
            raise InputError(f"column: name the series; there are {', '.join(columns[:12])}{more}")
        return [usual] if usual in columns else columns
    for name in (wanted, *(f"{wanted}_{ending}" for ending in _UNITS), in_nm(wanted)[0]):
        if name in columns:
            return [name]
    names = [name for name in columns if fnmatchcase(name, wanted)]
    if not names:
        names = [name for name in columns if _plain(wanted) in (_plain(name), _plain(_without_unit(name)))]
        if len(names) != 1:
            raise InputError(f"column: {unknown('series', wanted, columns)}")
    if len({words(name)[1] for name in names}) > 1:
        raise InputError(f"column: those that match {wanted!r} differ in their units; pool only like series")
    return names


def _without_unit(name: str) -> str:
    parts = _IN_BRACKETS.fullmatch(name)
    return parts[1] if parts else words(name)[0]


def _plain(name: str) -> str:
    """`gmx energy` asks for Kinetic-En. and then writes Kinetic En."""
    return re.sub(r"[\s_-]+", " ", name.casefold())
