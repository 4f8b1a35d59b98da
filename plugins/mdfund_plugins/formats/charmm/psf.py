"""What a PSF says, whichever of CHARMM, psfgen and ParmEd has written it. Atoms count from 0."""

import re
from typing import NamedTuple

from mdfund.contracts import InputError
from mdfund_plugins.formats.charmm.script import is_number, number
from mdfund_plugins.formats.terms import Pair, ordered

Atoms = tuple[int, ...]

_HEADER = re.compile(r"^[ \t]*(\d+)[ \t\d]*![ \t]*([A-Z]+).*", re.MULTILINE)
_RESIDUE = re.compile(r"(-?\d+)(\w*)")
_READ = ("NATOM", "NBOND", "NTHETA", "NPHI", "NIMPHI", "NCRTERM", "NNB", "NUMLP")
_WITHOUT_ENERGY = ("NTITLE", "NDON", "NACC", "NGRP", "MOLNT")


class Atom(NamedTuple):
    segment: str
    number: int
    insertion: str
    residue: str
    name: str
    type: str
    """A name, or the number of a MASS line."""
    charge: float
    mass: float
    is_fixed: bool

    def __str__(self) -> str:
        return f"{self.name} of {self.residue} {self.number}{self.insertion}"


class LonePair(NamedTuple):
    atom: int
    hosts: Atoms
    values: tuple[float, ...]
    """With two hosts a distance in Å and a scale; with three a distance, an angle and a dihedral."""


class Psf:
    def __init__(self, text: str) -> None:
        text = text.upper()
        flags = text.lstrip().partition("\n")[0].split()
        _, *parts = _HEADER.split(text)
        self._counts = {name: int(count) for count, name in zip(parts[::3], parts[1::3], strict=True)}
        self._bodies = dict(zip(parts[1::3], parts[2::3], strict=True))
        self._check_sections(flags)
        self.atoms = [_atom(line) for line in self._rows("NATOM")]
        if len(self.atoms) != self._counts["NATOM"]:
            raise InputError(
                f"it lists {len(self.atoms)} atoms under {self._counts['NATOM']} !NATOM; correct it"
            )
        self.bonds = self._terms("NBOND", 2)
        self.angles = self._terms("NTHETA", 3)
        self.dihedrals = self._terms("NPHI", 4)
        self.impropers = self._terms("NIMPHI", 4)
        self.cross_terms = self._terms("NCRTERM", 8)
        self.exclusions = self._exclusions()
        self.lone_pairs = self._lone_pairs()
        self.sites = {lone_pair.atom for lone_pair in self.lone_pairs}
        for lone_pair in self.lone_pairs:
            if not self.sites.isdisjoint(lone_pair.hosts):
                raise InputError(
                    f"the lone pair {self.atoms[lone_pair.atom]} has another as its host; give it atoms"
                )
        for index, atom in enumerate(self.atoms):
            if atom.is_fixed and index not in self.sites:
                raise InputError(
                    f"atom {index + 1} ({atom}) is fixed by the column after its mass (IMOVE); "
                    "write 0 there, and hold it with a restraint in a stage's `forces`"
                )

    def _check_sections(self, flags: list[str]) -> None:
        if "DRUDE" in flags or self._counts.get("NUMANISO"):
            raise InputError("it is polarisable (DRUDE); only force fields with fixed charges are supported")
        needed = ["NATOM", "NBOND", "NTHETA", "NPHI", "NIMPHI"]
        if "CMAP" in flags:
            needed.append("NCRTERM")
        for section in needed:
            if section not in self._counts:
                raise InputError(f"it has no !{section} section; is it cut short?")
        for section, count in self._counts.items():
            if count and section not in _READ + _WITHOUT_ENERGY:
                raise InputError(f"its section !{section} is not supported; prepare the system without it")

    def _rows(self, section: str) -> list[str]:
        return [line for line in self._bodies.get(section, "").split("\n") if line.strip()]

    def _indices(self, section: str, words: list[str]) -> list[int]:
        for word in words:
            if not word.isdigit() or not 1 <= int(word) <= len(self.atoms):
                raise InputError(f"its section !{section} has {word}, which is no atom's number; correct it")
        return [int(word) - 1 for word in words]

    def _terms(self, section: str, size: int) -> list[Atoms]:
        indices, count = (
            self._indices(section, self._bodies.get(section, "").split()),
            self._counts.get(section, 0),
        )
        if len(indices) != size * count:
            raise InputError(
                f"its {count} !{section} have {len(indices)} atoms, and not {size} each; is it cut short?"
            )
        return [tuple(indices[start : start + size]) for start in range(0, len(indices), size)]

    def _exclusions(self) -> set[Pair]:
        """The section lists the excluded partners, and then for each atom where its own partners end."""
        if not (count := self._counts.get("NNB")):
            return set()
        words = self._bodies["NNB"].split()
        partners, ends = self._indices("NNB", words[:count]), [int(word) for word in words[count:]]
        if len(ends) != len(self.atoms) or ends != sorted(ends) or ends[-1] != count:
            raise InputError("its explicit exclusions (!NNB) lack a pointer for each atom; is it cut short?")
        pairs = set()
        for atom, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
            pairs |= {ordered(atom, partner) for partner in partners[start:end] if partner != atom}
        return pairs

    def _lone_pairs(self) -> list[LonePair]:
        """A row has the number of hosts, a pointer into the list below, a flag for masses, and the values."""
        count, rows = self._counts.get("NUMLP", 0), self._rows("NUMLP")
        listed = self._indices("NUMLP", " ".join(rows[count:]).split())
        found, start = [], 0
        for size, _, weighted, *values in sorted(
            map(str.split, rows[:count]), key=lambda words: int(words[1])
        ):
            end = start + 1 + abs(int(size))
            if end > len(listed):
                break
            atom, *hosts = listed[start:end]
            distance, scale, dihedral = map(number, values)
            if weighted != "F" or not ((size == "2" and (distance or scale)) or (size == "3" and distance)):
                raise InputError(
                    f"the lone pair {self.atoms[atom]} is fixed, or at a centre of its hosts; "
                    "only COLINEAR, RELATIVE and BISECTOR are supported"
                )
            found.append(LonePair(atom, tuple(hosts), (distance, scale, dihedral)))
            start = end
        if len(found) != count:
            raise InputError("its section !NUMLP lacks some lone pairs or their hosts; is it cut short?")
        return found


def _atom(line: str) -> Atom:
    words = line.split()
    if len(words) > 2 and not _RESIDUE.fullmatch(words[2]):
        words.insert(1, "")  # a blank segment
    if len(words) < 8 or not (match := _RESIDUE.fullmatch(words[2])) or not all(map(is_number, words[6:8])):
        raise InputError(
            f"the line {line.strip()[:90]!r} lacks an atom's residue, name, type, charge or mass; correct it"
        )
    is_fixed = len(words) > 8 and words[8].isdigit() and int(words[8]) > 0
    return Atom(
        words[1],
        int(match[1]),
        match[2],
        words[3],
        words[4],
        words[5],
        number(words[6]),
        number(words[7]),
        is_fixed,
    )
