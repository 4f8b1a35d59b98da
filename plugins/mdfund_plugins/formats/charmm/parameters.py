"""The tables of CHARMM's parameter files, in their own units: kcal/mol, Å and degrees.

The rules are those of the chapters `io` and `parmfile` of CHARMM's manual.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations, takewhile
from typing import NamedTuple

from mdfund.contracts import InputError
from mdfund_plugins.formats.charmm.options import Options
from mdfund_plugins.formats.charmm.script import is_number, number
from mdfund_plugins.formats.charmm.toppar import SECTIONS, Block, Line

Types = tuple[str, ...]

# The number of atom types on a line of each section, and the numbers of values that may follow them.
_LAYOUTS = {
    "BONDS": (2, (2,)),
    "ANGLES": (3, (2, 4)),
    "DIHEDRALS": (4, (3,)),
    "IMPROPERS": (4, (2, 3)),
    "CMAP": (8, (1,)),
    "NONBONDED": (1, (3, 6)),
    "NBFIX": (2, (2, 3, 4)),
    "HBOND": (2, (2,)),
}
# The places of X in a torsion, in the order in which they are tried.
_WILDCARDS = [places for count in range(4) for places in combinations(range(4), count)]
_IMPROPER_WILDCARDS = [(), (1, 2), (0,), (3,), (1,), (2,), (0, 3), (0, 1), (2, 3), *_WILDCARDS]
_PATTERNS = {"*": ".*", "%": ".", "#": r"\d*", "+": r"\d"}


class MissingParametersError(InputError):
    def __init__(self, what: str) -> None:
        super().__init__(f"{what}; add the files that define them to `parameters`")


class AtomType(NamedTuple):
    """A MASS line."""

    name: str
    mass: float
    element: str


class Entry(NamedTuple):
    types: Types
    values: list[float]
    line: Line


@dataclass
class Series:
    """The terms of a torsion, each a force constant, a multiplicity and a phase."""

    terms: dict[float, Entry] = field(default_factory=dict)
    """By their multiplicity. A new definition of a dihedral replaces only the multiplicities that it has."""
    latest: list[Entry] = field(default_factory=list)
    """The consecutive lines that defined it last."""
    replaced: bool = False
    """Whether a term had other values before."""


class Parameters:
    """Later entries override earlier ones."""

    def __init__(self, masses: Iterable[Line], blocks: Iterable[Block]) -> None:
        self.options = Options()
        self.atom_types: dict[str, AtomType] = {}
        self.numbered: dict[int, list[AtomType]] = {}
        self.entries: dict[str, dict[Types, Entry]] = {section: {} for section in _LAYOUTS}
        self._series: dict[str, dict[Types, Series]] = {"DIHEDRALS": {}, "IMPROPERS": {}}
        for line in masses:
            self._add_type(line)
        for block in blocks:
            self._add_block(block)

    def find(self, section: str, types: Types) -> Entry | None:
        return self.entries[section].get(_key(types))

    def torsion(self, section: str, types: Types) -> Series | None:
        for places in _IMPROPER_WILDCARDS if section == "IMPROPERS" else _WILDCARDS:
            pattern = tuple("X" if place in places else name for place, name in enumerate(types))
            if series := self._series[section].get(_key(pattern)):
                return series
        return None

    def lennard_jones(self, name: str) -> Entry | None:
        """Return a type's own entry, or else the last one whose wildcards fit it."""
        entries = self.entries["NONBONDED"]
        if (name,) in entries:
            return entries[name,]
        return next(
            (entry for entry in reversed(entries.values()) if self.named(entry.types[0], [name])), None
        )

    def named(self, word: str, names: Sequence[str]) -> list[str]:
        """Return those of `names` that a word stands for. AMBER's type C* is no wildcard."""
        if word in names or word in self.atom_types:
            return [name for name in names if name == word]
        pattern = "".join(_PATTERNS.get(sign, re.escape(sign)) for sign in word)
        return [name for name in names if word == "X" or re.fullmatch(pattern, name)]

    def _add_type(self, line: Line) -> None:
        try:
            _, code, name, mass, *rest = line.words
            self.atom_types[name] = AtomType(name, number(mass), rest[0] if rest else "")
            self.numbered.setdefault(int(code), []).append(self.atom_types[name])
        except ValueError:
            raise InputError(f"{line.place}: MASS takes a number, a type and its mass; correct it") from None

    def _add_block(self, block: Block) -> None:
        section, last = "", None
        for line in block.lines:
            words = line.words
            is_option = section == "NONBONDED" and words[0] == "ATOM" and len(words) > 1
            if words[0][:4] in SECTIONS and not is_option:
                section, last = SECTIONS[words[0][:4]], None
                if section == "NONBONDED":
                    self.options.read(words[1:], line)
            elif section == "THOLE" or words[0][:4] in ("PRIN", "IOFO"):
                continue  # Thole's screening acts on Drude particles only
            elif section not in _LAYOUTS:
                raise InputError(
                    f"{line.place}: such a line of the section {section} is not supported; remove it"
                )
            elif section == "CMAP" and last and all(map(is_number, words)):
                last.values.extend(map(number, words))
            elif entry := _entry(section, words, line):
                self._add_entry(section, entry, follows=last is not None and last.types == entry.types)
                last = entry
            elif section == "NONBONDED" and not last:
                self.options.read(words, line)
            elif section != "HBOND":  # whose options are of no account without its terms
                types, counts = _LAYOUTS[section]
                raise InputError(
                    f"{line.place}: a line of {section} has {types} atom types and "
                    f"{' or '.join(map(str, counts))} numbers, unlike {line.text!r}; correct it"
                )

    def _add_entry(self, section: str, entry: Entry, follows: bool) -> None:
        if section not in self._series:
            self.entries[section].pop(entry.types, None)  # to keep the order, on which wildcards depend
            self.entries[section][entry.types] = entry
            return
        series = self._series[section].setdefault(entry.types, Series())
        multiplicity = entry.values[1]
        series.latest = [*series.latest, entry] if follows else [entry]
        series.replaced |= series.terms.get(multiplicity, entry).values != entry.values
        if section == "IMPROPERS":
            series.terms.clear()
        series.terms[multiplicity] = entry


def _entry(section: str, words: list[str], line: Line) -> Entry | None:
    """Return a line's types and values. What follows a full line is a remark that lacks its mark."""
    count, lengths = _LAYOUTS[section]
    values = [number(word) for word in takewhile(is_number, words[count:])]
    if len(values) >= max(lengths):
        del values[max(lengths) :]
    elif len(words) > count + len(values):
        return None
    if len(values) not in lengths:
        return None
    if section == "IMPROPERS" and len(values) == 2:
        values.insert(1, 0)
    return Entry(_key(tuple(words[:count])), values, line)


def _key(types: Types) -> Types:
    """Terms read the same backwards, and so does each torsion of a CMAP."""
    if len(types) == 8:
        return _key(types[:4]) + _key(types[4:])
    return min(types, types[::-1])
