"""The sections of a GROMACS topology, and GROMACS's rules for finding the parameters of a term."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from mdfund.contracts import InputError
from mdfund_plugins.formats.gromacs.text import Line

# Each section of a molecule, with the number of atoms on a line and the section that has its parameters.
TERMS = {
    "bonds": (2, "bondtypes"),
    "constraints": (2, "constrainttypes"),
    "pairs": (2, "pairtypes"),
    "angles": (3, "angletypes"),
    "dihedrals": (4, "dihedraltypes"),
    "cmap": (5, "cmaptypes"),
    "settles": (1, ""),
    "virtual_sites2": (3, ""),
    "virtual_sites3": (4, ""),
}
_TYPES = {types: count for count, types in TERMS.values() if types} | {"nonbond_params": 2}
_WITHOUT_EFFECT = ("", "system", "implicit_genborn_params", "implicit_surface_params")

Numbers = tuple[float, ...]


class AtomType(NamedTuple):
    bonded: str
    number: int
    mass: float
    charge: float
    lennard_jones: Numbers


class MoleculeAtom(NamedTuple):
    type: str
    residue_id: str
    residue: str
    name: str
    charge: float
    mass: float


class BondedTerm(NamedTuple):
    place: str
    section: str
    atoms: tuple[int, ...]
    function: int
    numbers: Numbers


@dataclass
class MoleculeType:
    excluded_bonds: int
    atoms: list[MoleculeAtom] = field(default_factory=list)
    terms: list[BondedTerm] = field(default_factory=list)
    exclusions: list[tuple[int, int]] = field(default_factory=list)
    unsupported: list[tuple[str, str]] = field(default_factory=list)
    """The place and section of other lines. They matter only if the system has this molecule."""


class Tables:
    """The content of a topology. `molecules` lists each kind in the system, with its number of copies."""

    def __init__(self, lines: Iterable[Line]) -> None:
        self.rule, self.generate_pairs, self.fudge_lj, self.fudge_qq = 0, False, 1.0, 1.0
        self.atom_types: dict[str, AtomType] = {}
        self.molecules: list[tuple[MoleculeType, int]] = []
        self._kinds: dict[str, MoleculeType] = {}
        self._types: dict[tuple[str, int], dict[tuple[str, ...], list[Numbers]]] = defaultdict(dict)
        self._last_types: tuple[str, ...] = ()
        section = ""
        for line in lines:
            try:
                if header := re.fullmatch(r"\[\s*(.*?)\s*\]", line.text):
                    section = header[1].lower().replace("-", "_").replace("dummies", "virtual_sites")
                    if section == "intermolecular_interactions":
                        raise InputError("these are not supported; use a distance-restraint force instead")
                elif section not in _WITHOUT_EFFECT:
                    self._add(section, line.text.split(), line.place)
            except InputError as error:
                raise InputError(f"{line.place}: {error}") from None
            except (ValueError, LookupError, StopIteration):
                raise InputError(
                    f"{line.place}: {line.text[:90]!r} is no valid line of [ {section} ]; "
                    "check its columns and decimal points, and that its macros are defined"
                ) from None

    def _add(self, section: str, words: list[str], place: str) -> None:
        if section == "defaults":
            form, rule, generate, fudge_lj, fudge_qq = words[:5] + ["", "", "no", "1", "1"][len(words) :]
            if form != "1" or rule not in ("1", "2", "3"):
                raise InputError("only Lennard-Jones terms with combination rule 1, 2 or 3 are supported")
            self.rule, self.generate_pairs = int(rule), generate.lower().startswith("y")
            self.fudge_lj, self.fudge_qq = _numbers([fudge_lj, fudge_qq])
        elif section == "atomtypes":
            self.atom_types[words[0]] = _atom_type(words)
        elif section in _TYPES:
            self._add_type(section, words)
        elif section == "moleculetype":
            if words[0] in self._kinds:
                raise InputError(f"the molecule {words[0]} is defined twice; remove one definition")
            self._kinds[words[0]] = MoleculeType(int(words[1]))
        elif section == "molecules":
            names = [name for name in self._kinds if name.casefold() == words[0].casefold()]
            if not names:
                raise InputError(f"the molecule {words[0]} is not defined; include its .itp file")
            if (copies := int(words[1])) > 0:
                self.molecules.append((self._kinds[words[0] if words[0] in names else names[0]], copies))
        else:
            self._add_to(next(reversed(self._kinds.values())), section, words, place)

    def _add_type(self, section: str, words: list[str]) -> None:
        if section == "dihedraltypes" and len(words[2]) == 1 and words[2].isdigit():
            # Two types are the ends of an improper dihedral, or else the middle of a proper one.
            a, b, *rest = words
            words = [a, "X", "X", b, *rest] if rest[0] == "2" else ["X", a, b, "X", *rest]
        count = _TYPES[section]
        types, function, numbers = tuple(words[:count]), int(words[count]), _numbers(words[count + 1 :])
        table, key = self._table(section, function), _key(section, types)
        if function == 9 and types == self._last_types and key in table:  # one more term of a series
            if numbers not in table[key]:
                table[key].append(numbers)
        else:
            table[key] = [numbers]
        self._last_types = types

    def _add_to(self, molecule: MoleculeType, section: str, words: list[str], place: str) -> None:
        def indices(numbers: list[str]) -> tuple[int, ...]:
            if not all(0 < int(number) <= len(molecule.atoms) for number in numbers):
                raise InputError(f"the molecule has only {len(molecule.atoms)} atoms; correct the numbers")
            return tuple(int(number) - 1 for number in numbers)

        if section == "atoms":
            if words[1] not in self.atom_types:
                raise InputError(f"the atom type {words[1]} is not defined; include the file that has it")
            if int(words[0]) != len(molecule.atoms) + 1:
                raise InputError("the atoms are not numbered 1, 2, 3 and so on; is a line missing?")
            kind, given = self.atom_types[words[1]], _numbers(words[6:8])
            charge, mass = given + (kind.charge, kind.mass)[len(given) :]
            molecule.atoms.append(MoleculeAtom(words[1], words[2], words[3], words[4], charge, mass))
        elif section == "exclusions":
            first, *others = indices(words)
            molecule.exclusions += [(first, other) for other in others]
        elif section in TERMS:
            count = TERMS[section][0]
            function = int(words[count]) if len(words) != count else 1
            atoms, numbers = indices(words[:count]), _numbers(words[count + 1 :])
            molecule.terms.append(BondedTerm(place, section, atoms, function, numbers))
        else:
            molecule.unsupported.append((place, section))

    def _table(self, section: str, function: int) -> dict[tuple[str, ...], list[Numbers]]:
        return self._types[section, 1 if (section, function) == ("dihedraltypes", 9) else function]

    def parameters(self, molecule: MoleculeType, term: BondedTerm) -> list[Numbers]:
        """Return the numbers on a term's own line, or else those of its atoms' types."""
        if term.numbers:
            return [term.numbers]
        section = TERMS[term.section][1]
        types = tuple(self.atom_types[molecule.atoms[atom].type].bonded for atom in term.atoms)
        table = self._table(section, term.function)
        if found := table.get(_key(section, types)):
            return found
        if section == "dihedraltypes" and (fitting := [key for key in table if _fits(key, types)]):
            return table[min(fitting, key=lambda key: key.count("X"))]  # the first of the most specific
        raise InputError(
            f"{term.place}: there are no parameters for this term of the types {' '.join(types)}; "
            "add them to the line, or include the file that has them"
        )

    def lennard_jones(self, first: str, second: str) -> Numbers:
        """Return C₆ and C₁₂ between two atom types."""
        if special := self.special("nonbond_params", first, second):
            return special
        (v1, w1), (v2, w2) = self.atom_types[first].lennard_jones, self.atom_types[second].lennard_jones
        if min(v1, w1, v2, w2) < 0:
            raise InputError(f"the negative Lennard-Jones values of {first} or {second} are not supported")
        return self.coefficients((v1 + v2) / 2 if self.rule == 2 else math.sqrt(v1 * v2), math.sqrt(w1 * w2))

    def special(self, section: str, first: str, second: str) -> Numbers | None:
        """Return the C₆ and C₁₂ that a section gives to two atom types, if it names them."""
        found = self._table(section, 1).get(_key(section, (first, second)))
        return self.coefficients(*found[0][:2]) if found else None

    def coefficients(self, v: float, w: float) -> Numbers:
        """Return C₆ and C₁₂. Under rule 1 the file has these, and otherwise σ and ε; σ < 0 means C₆ = 0."""
        return (v, w) if self.rule == 1 else (4 * w * max(v, 0) ** 6, 4 * w * v**12)


def _numbers(words: list[str]) -> Numbers:
    numbers = tuple(map(float, words))
    if not all(map(math.isfinite, numbers)):
        raise ValueError
    return numbers


def _atom_type(words: list[str]) -> AtomType:
    """Between the name and the mass there may be a name for bonded terms, an atomic number, or both."""
    at = next(i for i in (5, 3, 4) if i < len(words) and words[i].upper() in ("A", "S", "V", "D", "B"))
    optional = words[1 : at - 2]
    number = int(optional.pop()) if optional and optional[-1].lstrip("-").isdigit() else 0
    mass, charge, v, w = _numbers(words[at - 2 : at] + words[at + 1 : at + 3])
    return AtomType(optional[0] if optional else words[0], number, mass, charge, (v, w))


def _key(section: str, types: tuple[str, ...]) -> tuple[str, ...]:
    return types if section == "cmaptypes" else min(types, types[::-1])


def _fits(pattern: tuple[str, ...], types: tuple[str, ...]) -> bool:
    return any(
        all(wanted in ("X", name) for wanted, name in zip(pattern, order, strict=True))
        for order in (types, types[::-1])
    )
