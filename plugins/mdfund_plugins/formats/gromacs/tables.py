"""The content of a GROMACS topology: its atom types, its molecules, and the parameters of their terms."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from mdfund.contracts import InputError
from mdfund_plugins.formats.gromacs import sections
from mdfund_plugins.formats.gromacs.leap_order import LeapOrder
from mdfund_plugins.formats.gromacs.parameter_types import Names, ParameterTypes
from mdfund_plugins.formats.gromacs.sections import TERMS, TYPES, BondedTerm, Numbers
from mdfund_plugins.formats.gromacs.text import Line


class Defaults(NamedTuple):
    rule: int = 0
    generate_pairs: bool = False
    fudge_lj: float = 1.0
    fudge_qq: float = 1.0


class AtomType(NamedTuple):
    bonded: str
    number: int
    mass: float
    charge: float
    lennard_jones: Numbers
    is_shell: bool


class MoleculeAtom(NamedTuple):
    type: str
    residue_id: str
    residue: str
    name: str
    charge: float
    mass: float


@dataclass
class MoleculeType:
    name: str
    excluded_bonds: int
    atoms: list[MoleculeAtom] = field(default_factory=list)
    terms: list[BondedTerm] = field(default_factory=list)
    exclusions: list[tuple[int, int]] = field(default_factory=list)
    objections: list[str] = field(default_factory=list)
    """Why its other lines are not read. They matter only if the system has this molecule."""
    has_state_b: bool = False


class Tables:
    """The content of a topology. `molecules` lists each kind in the system, with its number of copies."""

    def __init__(self, lines: Iterable[Line]) -> None:
        self.defaults = Defaults()
        self.atom_types: dict[str, AtomType] = {}
        self.molecules: list[tuple[MoleculeType, int]] = []
        self._kinds: dict[str, MoleculeType] = {}
        self._types, self._leap_order = ParameterTypes(), LeapOrder()
        self._redefined: dict[str, str] = {}
        section = ""
        for line in lines:
            try:
                if header := re.match(r"\[\s*(.*?)\s*\]", line.text):
                    section = sections.section_named(header[1])
                elif section and section not in sections.WITHOUT_EFFECT:
                    self._add(section, line.text.split(), line)
            except InputError as error:
                raise InputError(f"{line.place}: {error}") from None
            except (ValueError, LookupError, StopIteration):
                raise InputError(
                    f"{line.place}: {line.text[:90]!r} is no valid line of [ {section} ]; "
                    "check its columns and decimal points, and that its macros are defined"
                ) from None

    def _add(self, section: str, words: list[str], line: Line) -> None:
        if section == "defaults":
            defaults = _defaults(words)
            if self.defaults.rule and defaults != self.defaults:
                raise InputError(
                    "these [ defaults ] differ from earlier ones; a system can have only one set"
                )
            self.defaults = defaults
        elif section == "atomtypes":
            self._add_atom_type(words[0], _atom_type(words), line.place)
        elif section in TYPES:
            self._add_type(section, words, line.place)
        elif section == "moleculetype":
            if words[0] in self._kinds:
                raise InputError(f"the molecule {words[0]} is defined twice; remove one definition")
            self._kinds[words[0]] = MoleculeType(words[0], _count(words[1]))
        elif section == "molecules":
            molecule = self._molecule_named(words[0])
            if copies := _count(words[1]):
                self.molecules.append((molecule, copies))
        else:
            self._add_to(next(reversed(self._kinds.values())), section, words, line)

    def _add_atom_type(self, name: str, kind: AtomType, place: str) -> None:
        if self.atom_types.get(name, kind) != kind:
            if any(atom.type == name for molecule in self._kinds.values() for atom in molecule.atoms):
                raise InputError(f"an earlier molecule has other values for the atom type {name}; rename one")
            self._redefined[name] = place
        self.atom_types[name] = kind

    def _add_type(self, section: str, words: list[str], place: str) -> None:
        if section == "dihedraltypes" and len(words[2]) == 1 and words[2].isdigit():
            # Two types are the ends of an improper dihedral, or else the middle of a proper one.
            a, b, *rest = words
            words = [a, "X", "X", b, *rest] if rest[0] == "2" else ["X", a, b, "X", *rest]
        count = TYPES[section]
        self._types.add(section, place, tuple(words[:count]), int(words[count]), _numbers(words[count + 1 :]))

    def _molecule_named(self, name: str) -> MoleculeType:
        if name in self._kinds:
            return self._kinds[name]
        alike = [molecule for molecule in self._kinds.values() if molecule.name.casefold() == name.casefold()]
        if not alike:
            raise InputError(f"the molecule {name} is not defined; include its .itp file")
        if len(alike) > 1:
            raise InputError(f"{name} may be {alike[0].name} or {alike[1].name}; spell it as one of them")
        return alike[0]

    def _add_to(self, molecule: MoleculeType, section: str, words: list[str], line: Line) -> None:
        if section == "atoms":
            self._add_atom(molecule, words, line.place)
        elif section == "exclusions":
            first, *others = _indices(molecule, words)
            molecule.exclusions += [(first, other) for other in others]
        elif section in TERMS:
            self._add_term(molecule, section, words, line)
        else:
            remedy = sections.REFUSED[section]
            molecule.objections.append(f"[ {section} ] ({line.place}) is not supported; {remedy}")

    def _add_atom(self, molecule: MoleculeType, words: list[str], place: str) -> None:
        if words[1] not in self.atom_types:
            raise InputError(f"the atom type {words[1]} is not defined; include the file that has it")
        if int(words[0]) != len(molecule.atoms) + 1:
            raise InputError("the atoms are not numbered 1, 2, 3 and so on; is a line missing?")
        if len(words) > 5 and not words[5].lstrip("-").isdigit():
            raise InputError(f"the charge group {words[5]} is no whole number; is a column missing?")
        state_a = self._state([words[1], *words[6:8]])
        kind, charge, mass = state_a
        molecule.atoms.append(MoleculeAtom(kind, words[2], words[3], words[4], charge, mass))
        if len(words) > 8 and self._state(words[8:11]) != state_a:
            molecule.has_state_b = True
        if self.atom_types[kind].is_shell:
            molecule.objections.append(
                f"{place}: {words[4]} is a shell particle; use a force field with fixed charges"
            )

    def _state(self, words: list[str]) -> tuple[str, float, float]:
        """Return an atom's type, charge and mass. Those that the line lacks are the type's."""
        kind, given = self.atom_types[words[0]], _numbers(words[1:])
        charge, mass = given + (kind.charge, kind.mass)[len(given) :]
        return words[0], charge, mass

    def _add_term(self, molecule: MoleculeType, section: str, words: list[str], line: Line) -> None:
        count = TERMS[section][0]
        function = int(words[count]) if len(words) != count else 1
        atoms, numbers = _indices(molecule, words[:count]), _numbers(words[count + 1 :])
        term = BondedTerm(line.place, section, atoms, function, numbers)
        if len(set(atoms)) < count:
            molecule.objections.append(
                f"{line.place}: an atom appears twice in this term; correct the numbers"
            )
        elif objection := sections.objection(term):
            molecule.objections.append(objection)
        else:
            molecule.has_state_b |= sections.has_state_b(term)
            if line.in_leap_order and section == "dihedrals" and function in (2, 4):
                term = self._in_leap_order(molecule, term)
            molecule.terms.append(term)

    def _in_leap_order(self, molecule: MoleculeType, term: BondedTerm) -> BondedTerm:
        """The parameters stay those of the order in the file."""
        types = self._bonded_types(molecule, term)
        if not (definition := self._types.find("dihedraltypes", term.function, types)):
            return term
        atoms = self._leap_order.atoms(term, types, definition)
        return term._replace(atoms=atoms, numbers=term.numbers or definition.rows[0])

    def _bonded_types(self, molecule: MoleculeType, term: BondedTerm) -> Names:
        return tuple(self.atom_types[molecule.atoms[atom].type].bonded for atom in term.atoms)

    def parameters(self, molecule: MoleculeType, term: BondedTerm) -> list[Numbers]:
        """Return the numbers on a term's own line, or else those of its atoms' types."""
        types = self._bonded_types(molecule, term)
        if term.section == "cmap":
            residues = [molecule.atoms[atom].residue for atom in term.atoms]
            found = self._types.find_map(types, residues, int(term.numbers[0]) if term.numbers else 0)
            if not found:
                raise InputError(
                    f"{term.place}: no map in [ cmaptypes ] fits the types {' '.join(types)} in "
                    f"the residues {' '.join(residues)}; check these names, or include the file that has it"
                )
        elif term.numbers:
            return [term.numbers]
        elif not (found := self._types.find(TERMS[term.section][1], term.function, types)):
            raise InputError(
                f"{term.place}: there are no parameters for this term of the types {' '.join(types)}; "
                "add them to the line, or include the file that has them"
            )
        return found.rows

    def overridden(self) -> list[str]:
        """Return the places of the parameters in use that replace earlier ones of other values."""
        used = {atom.type for molecule, _ in self.molecules for atom in molecule.atoms}
        return [*(place for name, place in self._redefined.items() if name in used), *self._types.overridden]

    def lennard_jones(self, first: str, second: str) -> Numbers:
        """Return C₆ and C₁₂ between two atom types."""
        if special := self.special("nonbond_params", first, second):
            return special
        (v1, w1), (v2, w2) = self.atom_types[first].lennard_jones, self.atom_types[second].lennard_jones
        if min(v1, w1, v2, w2) < 0:
            raise InputError(f"the negative Lennard-Jones values of {first} or {second} are not supported")
        v = (v1 + v2) / 2 if self.defaults.rule == 2 else math.sqrt(v1 * v2)
        return self.coefficients(v, math.sqrt(w1 * w2))

    def special(self, section: str, first: str, second: str) -> Numbers | None:
        """Return the C₆ and C₁₂ that a section gives to two atom types, if it names them."""
        if not (found := self._types.find(section, 1, (first, second))):
            return None
        if len(found.rows[0]) < 2:
            raise InputError(f"{found.place}: a line of [ {section} ] needs two parameters")
        return self.coefficients(*found.rows[0][:2])

    def coefficients(self, v: float, w: float) -> Numbers:
        """Return C₆ and C₁₂. Under rule 1 the file has these, and otherwise σ and ε; σ < 0 means C₆ = 0."""
        return (v, w) if self.defaults.rule == 1 else (4 * w * max(v, 0) ** 6, 4 * w * v**12)


def _numbers(words: list[str]) -> Numbers:
    numbers = tuple(map(float, words))
    if not all(map(math.isfinite, numbers)):
        raise ValueError
    return numbers


def _count(word: str) -> int:
    if int(word) < 0:
        raise ValueError
    return int(word)


def _indices(molecule: MoleculeType, numbers: list[str]) -> tuple[int, ...]:
    if not all(0 < int(number) <= len(molecule.atoms) for number in numbers):
        raise InputError(f"the molecule has only {len(molecule.atoms)} atoms; correct the numbers")
    return tuple(int(number) - 1 for number in numbers)


def _defaults(words: list[str]) -> Defaults:
    form, rule, generate, *numbers = words[:6] + ["", "", "no", "1", "1", "12"][len(words) :]
    if form != "1" or rule not in ("1", "2", "3"):
        raise InputError(
            "only Lennard-Jones terms, not Buckingham's, with combination rule 1, 2 or 3 are supported"
        )
    fudge_lj, fudge_qq, power = _numbers(numbers)
    if power != 12:
        raise InputError(f"the repulsion power {power:g} in [ defaults ] is not supported, only 12")
    return Defaults(int(rule), generate.lower().startswith("y"), fudge_lj, fudge_qq)


def _atom_type(words: list[str]) -> AtomType:
    """Between the name and the mass there may be a name for bonded terms, an atomic number, or both."""
    at = next(i for i in (5, 3, 4) if i < len(words) and words[i].upper() in ("A", "S", "V", "D", "B"))
    optional = words[1 : at - 2]
    number = int(optional.pop()) if optional and optional[-1].lstrip("-").isdigit() else 0
    mass, charge, v, w = _numbers(words[at - 2 : at] + words[at + 1 : at + 3])
    bonded = optional[0] if optional else words[0]
    return AtomType(bonded, number, mass, charge, (v, w), is_shell=words[at].upper() == "S")
