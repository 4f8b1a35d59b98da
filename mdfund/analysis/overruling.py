"""Elements and masses that the user gives, in the place of those that a topology states or suggests."""

from collections.abc import Mapping
from typing import Any

import mdtraj

from mdfund.base.errors import InputError, error_context
from mdfund.base.units import Dimension
from mdfund.model.names import Names
from mdfund.model.selection import select_from

_MASS = Dimension("a mass", "Da")


def overrule(names: Names, elements: Any, masses: Any, notes: list[str]) -> dict[int, float]:
    """Change the topology's elements, and return the new mass of each atom that has one."""
    changed: dict[int, float] = {}
    for key, table in (("elements", elements), ("masses", masses)):
        with error_context(key):
            if not isinstance(table, Mapping | None):
                raise InputError('give a value for each selection, as in {"name BB": 72} or {"name X": "Cl"}')
            for selection, value in (table or {}).items():
                atoms = select_from(names, selection)
                element = _element(value) if key == "elements" else None
                if (mass := element.mass if element else _MASS.read(value)) < 0:
                    raise InputError(f"{value} is negative")
                for atom in map(names.topology.atom, atoms):
                    changed[atom.index], atom.element = mass, element or atom.element
                what = f"are {element.symbol}, of" if element else "have"
                notes.append(f"As given, the {len(atoms):,} atoms of {selection!r} {what} {mass:g} Da.")
    return changed


def _element(symbol: Any) -> Any:
    try:
        return mdtraj.element.get_by_symbol(str(symbol))
    except KeyError:
        raise InputError(f"{symbol!r} is no element; give a symbol such as Cl") from None
