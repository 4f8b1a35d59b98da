"""Charges, Lennard-Jones terms, exclusions and 1-4 pairs, by CHARMM's rules.

As with the bonded terms, the order and the arithmetic are those of OpenMM's CharmmPsfFile.
"""

from collections import defaultdict
from collections.abc import Hashable
from itertools import combinations, product
from math import sqrt

import openmm
from openmm import app

from mdfund.contracts import InputError
from mdfund.units import KCAL
from mdfund_plugins.formats.charmm.bonded import ANGSTROM
from mdfund_plugins.formats.charmm.options import Options
from mdfund_plugins.formats.charmm.parameters import Parameters
from mdfund_plugins.formats.charmm.psf import Psf
from mdfund_plugins.formats.terms import Pair, Row, ordered

_Neighbours = tuple[list[Pair], list[Pair], list[Pair]]
_SIGMA = 2 ** (-1 / 6)  # σ over the distance of the minimum
_EXCLUDED = (0.0, 0.1, 0.0)


class LennardJones:
    """The depth and the distance of the minimum between each two of a system's types."""

    def __init__(self, types: list[str], parameters: Parameters) -> None:
        self.names = list(dict.fromkeys(types))
        self.geometric = parameters.options.geometric
        # The depth and half the distance of each type, and the same for 1-4 pairs.
        self.own = {name: _own_values(name, parameters) for name in self.names}
        self.fixes: dict[tuple[str, str], list[float]] = {}
        self._in_a_fix: set[str] = set()
        for _, values, line in parameters.entries["NBFIX"].values():
            first, second = line.words[:2]
            for a, b in product(parameters.named(first, self.names), parameters.named(second, self.names)):
                self.fixes[a, b] = self.fixes[b, a] = values + values[len(values) - 2 : 2]
                self._in_a_fix |= {a, b}
            if first in parameters.atom_types:
                self._in_a_fix |= {first, second}
        for words, (depth, _), line in parameters.entries["HBOND"].values():
            if depth and all(parameters.named(word, self.names) for word in words):
                raise InputError(
                    f"{line.place}: explicit hydrogen bonds (HBOND) are not supported; remove them"
                )

    def between(self, a: str, b: str, is_14: bool = False) -> tuple[float, float]:
        """Return the depth in kJ/mol and the distance in Å."""
        columns = slice(2, 4) if is_14 else slice(0, 2)
        if (a, b) in self.fixes:
            depth, distance = self.fixes[a, b][columns]
            return abs(depth) * KCAL, distance
        (depth_a, radius_a), (depth_b, radius_b) = self.own[a][columns], self.own[b][columns]
        distance = 2 * sqrt(radius_a * radius_b) if self.geometric else radius_a + radius_b
        return sqrt(depth_a * depth_b) * KCAL, distance

    def diameter(self, name: str) -> float:
        """Return σ in nm between two atoms of a type, or 0 if they have no well."""
        depth, radius = self.own[name][:2]
        return _SIGMA * 2 * radius * ANGSTROM if depth else 0

    def table(self, types: list[str]) -> openmm.CustomNonbondedForce:
        """Return a force that looks up each pair. Types with equal values share a row."""
        rows: dict[Hashable, str] = {}
        for name in self.names:
            rows.setdefault(self._row_key(name), name)
        roots, attractions = [], []
        for a, b in product(rows.values(), repeat=2):
            depth, distance = self.between(a, b)
            roots.append(sqrt(depth) * (distance * ANGSTROM) ** 6)
            attractions.append(2 * depth * (distance * ANGSTROM) ** 6)
        force = openmm.CustomNonbondedForce(
            "(a/r6)^2-b/r6; r6=r^6;a=acoef(type1, type2);b=bcoef(type1, type2)"
        )
        force.addTabulatedFunction("acoef", openmm.Discrete2DFunction(len(rows), len(rows), roots))
        force.addTabulatedFunction("bcoef", openmm.Discrete2DFunction(len(rows), len(rows), attractions))
        force.addPerParticleParameter("type")
        numbers = {key: number for number, key in enumerate(rows)}
        for name in types:
            force.addParticle([numbers[self._row_key(name)]])
        return force

    def _row_key(self, name: str) -> Hashable:
        return name if name in self._in_a_fix else self.own[name][:2]


def _own_values(name: str, parameters: Parameters) -> tuple[float, ...]:
    entry = parameters.lennard_jones(name)
    assert entry is not None
    ordinary, special = entry.values[:3], entry.values[-3:]
    for polarisability, depth, radius in (ordinary, special):
        if depth > 0 and polarisability:
            raise InputError(
                f"{entry.line.place}: a positive second number asks for the Slater-Kirkwood formula, "
                "which is not supported; give the depth of the well, with a minus sign"
            )
        if radius < 0:
            raise InputError(f"{entry.line.place}: the radius is negative; correct it")
    return abs(ordinary[1]), ordinary[2], abs(special[1]), special[2]


def nonbonded_forces(
    psf: Psf,
    types: list[str],
    options: Options,
    wells: LennardJones,
    topology: app.Topology,
    notes: list[str],
) -> list[openmm.Force]:
    options.check()
    table = wells.table(types) if wells.fixes or wells.geometric else None
    force = openmm.NonbondedForce()
    force.setUseDispersionCorrection(False)
    for atom, name in zip(psf.atoms, types, strict=True):
        depth, radius = wells.own[name][:2]
        force.addParticle(atom.charge, *((1, 0) if table else (_SIGMA * 2 * radius * ANGSTROM, depth * KCAL)))

    neighbours = _neighbours(topology)
    notes += options.notes(has_pairs=bool(neighbours[2]))
    for exception in _exceptions(psf, types, options, wells, neighbours):
        force.addException(*exception)
        if table:
            table.addExclusion(*exception[:2])
    return [force, table] if table else [force]


def _exceptions(
    psf: Psf, types: list[str], options: Options, wells: LennardJones, neighbours: _Neighbours
) -> list[Row]:
    """Return the two atoms, the product of charges, σ and ε of each. A lone pair counts as its first host."""
    family = [[index] for index in range(len(types))]
    for lone_pair in psf.lone_pairs:
        family[lone_pair.hosts[0]].append(lone_pair.atom)
    bonded, one_three, one_four = (
        [pair for a, b in pairs for pair in product(family[a], family[b])] for pairs in neighbours
    )
    reach, found = abs(options.nbxmod), {}
    for i, j in one_four if reach == 5 else ():
        depth, distance = wells.between(types[i], types[j], is_14=True)
        has_well = depth or wells.between(types[i], types[j])[0]
        if psf.sites.isdisjoint((i, j)) or has_well or options.e14fac != 1:  # else it is as any other pair
            sigma = distance * (ANGSTROM * _SIGMA)
            if (types[i], types[j]) in wells.fixes:  # the same, but for the last bit
                sigma = distance * ANGSTROM * _SIGMA
            charges = psf.atoms[i].charge * psf.atoms[j].charge * options.e14fac
            found[ordered(i, j)] = (i, j, charges, sigma, depth)

    excluded = one_four if reach == 4 else []
    excluded += [(lone_pair.hosts[0], lone_pair.atom) for lone_pair in psf.lone_pairs]
    excluded += [(i, j) for _, *sites in family for i, j in combinations(sites, 2)]
    if reach >= 2:
        excluded += bonded
    if reach >= 3:
        excluded += one_three
    if options.nbxmod >= 0:  # a minus sign discards the PSF's own exclusions
        excluded += sorted(psf.exclusions)
    found |= {ordered(i, j): (i, j, *_EXCLUDED) for i, j in excluded}
    return list(found.values())


def _neighbours(topology: app.Topology) -> _Neighbours:
    """Return the pairs of atoms whose shortest way is one, two and three bonds."""
    partners = defaultdict(set)
    for first, second in topology.bonds():
        partners[first.index].add(second.index)
        partners[second.index].add(first.index)
    shells: _Neighbours = ([], [], [])
    for atom in sorted(partners):
        seen, front = {atom}, {atom}
        for pairs in shells:
            front = set().union(*(partners[other] for other in front)) - seen
            seen |= front
            pairs.extend((atom, other) for other in sorted(front) if other > atom)
    return shells
