"""The bonded forces, constraints and lone pairs of a PSF, by CHARMM's rules.

The order of the terms and of the arithmetic is that of OpenMM's CharmmPsfFile. A run is continued only
from the very System that it began with, and earlier releases made theirs with that class.
"""

from collections import Counter
from itertools import combinations, groupby
from math import cos, pi, sin, sqrt

import numpy as np
import openmm
from openmm import app

from mdfund.contracts import InputError
from mdfund.units import KCAL
from mdfund_plugins.formats.charmm.parameters import Entry, MissingParametersError, Parameters, Series, Types
from mdfund_plugins.formats.charmm.psf import Atoms, LonePair, Psf
from mdfund_plugins.formats.terms import constant_torsions

ANGSTROM = 0.1  # nm
_STIFFNESS = KCAL * 100  # kcal/mol/Å² in kJ/mol/nm²
# Those that OpenMM's reader knows. Any other is made rigid later.
_WATER = ("HOH", "H2O", "WAT", "SOL", "TIP", "TIP3", "TIP4", "TIP5", "TP3", "T4P", "SPCE", "SPC")
_HARMONIC_TORSION = f"k*min(dtheta, 2*pi-dtheta)^2; dtheta = abs(theta-theta0);pi = {pi:f};"


class Bonded:
    """Adds the bonds to a topology, and the terms to a System."""

    def __init__(self, psf: Psf, types: list[str], parameters: Parameters, topology: app.Topology) -> None:
        self._psf, self._types, self._parameters = psf, types, parameters
        self._atoms = list(topology.atoms())
        self._numbers = [atom.element.atomic_number if atom.element else 0 for atom in self._atoms]
        self._series: dict[tuple[str, Types], Series] = {}
        self.notes: list[str] = []
        self.has_urey_bradley = False  # outside water
        # Water has an H–H bond for the sake of SHAKE, and a lone pair may have one for its exclusions.
        self._across_water = {frozenset((i, k)) for i, j, k in psf.angles if self._is_water((i, j, k))}
        self._bonds = [bond for bond in psf.bonds if psf.sites.isdisjoint(bond)]
        if len(set(map(frozenset, self._bonds))) < len(self._bonds):
            self.notes.append("The PSF lists some bonds twice, and they count twice; NAMD would refuse it.")
        for i, j in self._bonds:
            if frozenset((i, j)) not in self._across_water:
                topology.addBond(self._atoms[i], self._atoms[j])

    def add_to(self, system: openmm.System, constraints: str, rigid_water: bool) -> None:
        self._add_bonds(system, constraints, rigid_water)
        self._add_angles(system, rigid_water)
        self._add_torsions(system)
        self._add_cross_terms(system)
        neighbours: dict[int, list[int]] = {}
        for i, j in self._bonds:
            neighbours.setdefault(i, []).append(j)
            neighbours.setdefault(j, []).append(i)
        for lone_pair in self._psf.lone_pairs:
            system.setVirtualSite(lone_pair.atom, _site(lone_pair, neighbours))

    def _add_bonds(self, system: openmm.System, constraints: str, rigid_water: bool) -> None:
        force, rigid = openmm.HarmonicBondForce(), set()
        for bond in self._bonds:
            if frozenset(bond) in self._across_water:
                entry = self._parameters.find("BONDS", self._types_of(bond))
                if not entry or not entry.values[0]:
                    continue
                is_rigid = False
            else:
                has_hydrogen = any(self._numbers[atom] == 1 for atom in bond)
                is_rigid = constraints == "all-bonds" or (constraints == "h-bonds" and has_hydrogen)
                is_rigid |= rigid_water and self._is_water(bond)
            k, length = self._entry("BONDS", bond).values
            force.addBond(*bond, length * ANGSTROM, 2 * k * _STIFFNESS)
            if is_rigid and frozenset(bond) not in rigid:
                rigid.add(frozenset(bond))
                system.addConstraint(*bond, length * ANGSTROM)
        system.addForce(force)

    def _add_angles(self, system: openmm.System, rigid_water: bool) -> None:
        force, urey_bradley = openmm.HarmonicAngleForce(), openmm.HarmonicBondForce()
        with_hydrogen_first = sorted(
            self._psf.angles, key=lambda a: 1 not in (self._numbers[a[0]], self._numbers[a[2]])
        )
        for angle in with_hydrogen_first:
            k, degrees = self._entry("ANGLES", angle).values[:2]
            force.addAngle(*angle, degrees * pi / 180, 2 * k * KCAL)
            if rigid_water and self._is_water(angle):
                a, b = (self._entry("BONDS", bond).values[1] * ANGSTROM for bond in (angle[:2], angle[1:]))
                system.addConstraint(
                    angle[0], angle[2], sqrt(a * a + b * b - 2 * a * b * cos(degrees * pi / 180))
                )
        for angle in self._psf.angles:
            if spring := self._entry("ANGLES", angle).values[2:]:
                urey_bradley.addBond(angle[0], angle[2], spring[1] * ANGSTROM, 2 * spring[0] * _STIFFNESS)
                self.has_urey_bradley |= bool(spring[0]) and not self._is_water(angle)
        system.addForce(force)
        system.addForce(urey_bradley)

    def _add_torsions(self, system: openmm.System) -> None:
        """The multiplicity decides the form of a term, whether that is a dihedral or an improper."""
        periodic, harmonic = openmm.PeriodicTorsionForce(), openmm.CustomTorsionForce(_HARMONIC_TORSION)
        harmonic.addPerTorsionParameter("k")
        harmonic.addPerTorsionParameter("theta0")
        # X-PLOR repeats a dihedral for each of its terms, which here all come with the first.
        dihedrals = [atoms for atoms, _ in groupby(self._psf.dihedrals)]
        if repeats := len(self._psf.dihedrals) - len(dihedrals):
            self.notes.append(f"Left out {repeats} dihedrals that repeat the one before them, as NAMD does.")
        for section, torsions in (("DIHEDRALS", dihedrals), ("IMPROPERS", self._psf.impropers)):
            for atoms in torsions:
                series = self._torsion(section, atoms)
                for place, term in enumerate(series.terms.values()):
                    k, multiplicity, phase = term.values
                    if multiplicity:
                        periodic.addTorsion(*atoms, int(multiplicity), phase * pi / 180, k * KCAL)
                    elif place == 0:
                        harmonic.addTorsion(*atoms, (k * KCAL, _within_half_turn(phase) * pi / 180))
                    else:  # the constant of a series
                        for row in constant_torsions(atoms, k * KCAL):
                            periodic.addTorsion(*row)
        system.addForce(periodic)
        system.addForce(harmonic)
        self._note_redefinitions()

    def _torsion(self, section: str, atoms: Atoms) -> Series:
        key = section, self._types_of(atoms)
        if key not in self._series:
            if not (series := self._parameters.torsion(*key)):
                raise self._missing(section, atoms)
            _check(series, section)
            self._series[key] = series
        return self._series[key]

    def _note_redefinitions(self) -> None:
        used = {series.latest[0].line: series for series in self._series.values()}
        for name, count in Counter(
            line.path.name for line, series in used.items() if series.replaced
        ).items():
            self.notes.append(f"{name} redefines {count} of the torsions in use; the later values count.")
        partial = [
            (line, term)
            for line, series in used.items()
            for term in series.terms.values()
            if term.values[0] and term not in series.latest
        ]
        if partial:
            line, term = partial[0]
            self.notes.append(
                f"As in NAMD, redefined dihedrals keep {len(partial)} earlier terms of other multiplicities, "
                f"such as {'-'.join(term.types)} of {line.path.name} with {term.values[1]:g}; "
                "to drop one, repeat it with a force constant of 0."
            )

    def _add_cross_terms(self, system: openmm.System) -> None:
        force = openmm.CMAPTorsionForce()
        maps: dict[Types, int] = {}
        for atoms in self._psf.cross_terms:
            entry = self._entry("CMAP", atoms)
            if entry.types not in maps:
                size, energies = int(entry.values[0]), np.array(entry.values[1:])
                if size % 2 or len(energies) != size**2:
                    raise InputError(
                        f"{entry.line.place}: a CMAP has an even size, and its square of values; "
                        f"this has the size {size} and {len(energies)} values. Is it cut short?"
                    )
                # CHARMM's grid starts at -180°, and its second angle runs fastest. OpenMM's starts at 0.
                grid = np.roll(energies.reshape(size, size), size // 2, axis=(0, 1)).T
                maps[entry.types] = force.addMap(size, (grid.ravel() * KCAL).tolist())
            force.addTorsion(maps[entry.types], *atoms)
        system.addForce(force)

    def _is_water(self, atoms: Atoms) -> bool:
        """Whether these are the atoms of a water's O–H bond or H–O–H angle."""
        numbers = [self._numbers[atom] for atom in atoms]
        return numbers in ([1, 8], [8, 1], [1, 8, 1]) and self._psf.atoms[atoms[0]].residue in _WATER

    def _types_of(self, atoms: Atoms) -> Types:
        return tuple(self._types[atom] for atom in atoms)

    def _entry(self, section: str, atoms: Atoms) -> Entry:
        if not (entry := self._parameters.find(section, self._types_of(atoms))):
            raise self._missing(section, atoms)
        return entry

    def _missing(self, section: str, atoms: Atoms) -> MissingParametersError:
        names = ", ".join(str(self._psf.atoms[atom]) for atom in atoms)
        kind = section.lower().removesuffix("s")
        return MissingParametersError(f"Missing {kind} type {'-'.join(self._types_of(atoms))} for {names}")


def _check(series: Series, section: str) -> None:
    for _, (_, multiplicity, _), line in series.terms.values():
        if multiplicity < 0 or multiplicity != int(multiplicity):
            raise InputError(f"{line.place}: a multiplicity is a whole number from 0 up; correct it")
    for earlier, later in combinations(series.latest, 2):
        if earlier.values != later.values and (
            section == "IMPROPERS" or earlier.values[1] == later.values[1]
        ):
            raise InputError(
                f"{later.line.place}: this repeats the term of line {earlier.line.number} with other values, "
                "which CHARMM and NAMD do not read alike; write the two as one"
            )


def _within_half_turn(degrees: float) -> float:
    return degrees if abs(degrees) <= 180 else (degrees + 180) % 360 - 180


def _site(lone_pair: LonePair, neighbours: dict[int, list[int]]) -> openmm.LocalCoordinatesSite:
    if len(lone_pair.hosts) == 2:  # COLINEAR: away from the second host, by a distance and a share of theirs
        (first, second), (distance, scale, _) = lone_pair.hosts, lone_pair.values
        origin, position = [1 + scale, 0 - scale], openmm.Vec3(distance / 10, 0, 0)
        # A third atom completes the frame, and has no bearing on a site on its x axis.
        if others := [atom for atom in neighbours.get(second, []) if atom != first]:
            return openmm.LocalCoordinatesSite(
                [first, second, others[-1]], [*origin, 0], [1, -1, 0], [0, -1, 1], position
            )
        return openmm.LocalCoordinatesSite([first, second], origin, [1, -1], [0, 0], position)
    (first, second, third), (distance, angle, dihedral) = lone_pair.hosts, lone_pair.values
    # RELATIVE measures the angle to the second host. BISECTOR, marked by its sign, to the middle of two.
    x_axis = [-1, 0, 1] if distance > 0 else [-1, 0.5, 0.5]
    r, theta, phi = abs(distance) / 10, angle * pi / 180, (180 - dihedral) * pi / 180
    place = [r * cos(theta), r * sin(theta) * cos(phi), r * sin(theta) * sin(phi)]
    position = openmm.Vec3(*(x if abs(x) > 1e-10 else 0 for x in place))
    return openmm.LocalCoordinatesSite([first, third, second], [1, 0, 0], x_axis, [0, -1, 1], position)
