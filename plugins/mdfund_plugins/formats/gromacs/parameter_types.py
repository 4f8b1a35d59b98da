"""The parameters that a topology gives by atom type, and GROMACS's rules for choosing among them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from mdfund.contracts import InputError
from mdfund_plugins.formats.gromacs.sections import Numbers

Names = tuple[str, ...]


class Definition(NamedTuple):
    place: str
    names: Names
    function: int
    rows: list[Numbers]
    """More than one only for a series of dihedral terms."""


class ParameterTypes:
    """The lines of [ bondtypes ] and its like. `overridden` has the used lines that replace earlier ones."""

    def __init__(self) -> None:
        self.overridden: dict[str, None] = {}
        self._tables: dict[tuple[str, int], dict[Names, list[Definition]]] = defaultdict(dict)
        self._last: dict[tuple[str, int], Names] = {}
        self._maps: list[Definition] = []

    def add(self, section: str, place: str, names: Names, function: int, numbers: Numbers) -> None:
        definition = Definition(place, names, function, [numbers])
        if section == "cmaptypes":
            self._maps.append(definition)
            return
        if section == "nonbond_params" and function != 1:
            raise InputError("only Lennard-Jones terms, function 1, are supported in [ nonbond_params ]")
        table, key = _table_of(section, function), min(names, names[::-1])
        earlier = self._tables[table].setdefault(key, [])
        if section == "dihedraltypes" and function == 9 and self._last.get(table) == key:
            if numbers not in earlier[-1].rows:  # one more term of a series
                earlier[-1].rows.append(numbers)
        else:
            earlier.append(definition)
        self._last[table] = key

    def find(self, section: str, function: int, names: Names) -> Definition | None:
        """Return the last definition for these types. A dihedral takes the first of the most specific."""
        table = self._tables[_table_of(section, function)]
        key = min(names, names[::-1])
        if key not in table and section == "dihedraltypes":
            fitting = [pattern for pattern in table if fits(pattern, names) or fits(pattern, names[::-1])]
            key = min(fitting, key=lambda pattern: pattern.count("X"), default=key)
        if key not in table:
            return None
        last = table[key][-1]
        for earlier in table[key]:
            if earlier.rows == last.rows:
                continue
            if section == "dihedraltypes" and (last.function == 9 or len(earlier.rows) > 1):
                raise InputError(
                    f"{last.place}: the dihedral type {' '.join(last.names)} has other terms at "
                    f"{earlier.place}; put the terms of one series on adjacent lines, or remove one"
                )
            self.overridden[last.place] = None
        return last

    def find_map(self, names: Names, residues: Sequence[str], number: int) -> Definition | None:
        """Return the CMAP of this number, counted from 1, or else the first one that fits.

        A map names each atom as TYPE or, since GROMACS 2025, as TYPE-RESIDUE, where the residue may be *.
        """
        if number > 0:
            return self._maps[number - 1] if number <= len(self._maps) else None
        for definition in self._maps:
            atoms = zip(definition.names, names, residues, strict=True)
            if all(wanted in (name, f"{name}-*", f"{name}-{residue}") for wanted, name, residue in atoms):
                return definition
        return None


def fits(pattern: Names, names: Names) -> bool:
    return all(wanted in ("X", name) for wanted, name in zip(pattern, names, strict=True))


def _table_of(section: str, function: int) -> tuple[str, int]:
    """Two functions share the table of function 1."""
    return section, 1 if (section, function) in (("dihedraltypes", 9), ("pairtypes", 2)) else function
