"""GROMACS's bonded functions and virtual sites, as OpenMM's forces."""

from collections.abc import Sequence
from math import cos, pi, radians, sin
from typing import Any

import numpy as np
import openmm

from mdfund.contracts import InputError
from mdfund_plugins.formats.gromacs.sections import BondedTerm, Numbers


def _new_force(name: str) -> openmm.Force:
    if name == "GROMOSBondForce":
        force = openmm.CustomBondForce("k/4*(r^2-r0^2)^2")
        force.addPerBondParameter("r0")
        force.addPerBondParameter("k")
    elif name == "GROMOSAngleForce":
        force = openmm.CustomAngleForce("k/2*(cos(theta)-cos(theta0))^2")
        force.addPerAngleParameter("theta0")
        force.addPerAngleParameter("k")
    elif name == "ImproperTorsionForce":
        force = openmm.CustomTorsionForce(f"k*min(dtheta, 2*{pi}-dtheta)^2; dtheta = abs(theta-theta0)")
        force.addPerTorsionParameter("k")
        force.addPerTorsionParameter("theta0")
    elif name == "UreyBradleyForce":
        force = openmm.HarmonicBondForce()
    else:
        force = getattr(openmm, name)()
    force.setName(name)
    return force


class Bonded:
    """Adds terms to a System, making each force when it is first needed."""

    def __init__(self, system: openmm.System) -> None:
        self._system = system
        self._forces: dict[str, Any] = {}
        self._maps: dict[Numbers, int] = {}

    def _force(self, name: str) -> Any:
        if name not in self._forces:
            self._forces[name] = _new_force(name)
            self._system.addForce(self._forces[name])
        return self._forces[name]

    def add(self, term: BondedTerm, atoms: Sequence[int]) -> None:
        """Add a term between `atoms`. Further numbers are those of a free-energy state B, and not used."""
        force, system = self._force, self._system
        match term.section, term.function, term.numbers:
            case "bonds", 1 | 6, (length, k, *_):
                force("HarmonicBondForce").addBond(*atoms, length, k)
            case "bonds", 2, (length, k, *_):
                force("GROMOSBondForce").addBond(*atoms, [length, k])
            case "constraints", 1 | 2, (length, *_):
                system.addConstraint(*atoms, length)
            case "settles", 1, (oh, hh):
                for first, second, length in ((0, 1, oh), (0, 2, oh), (1, 2, hh)):
                    system.addConstraint(atoms[0] + first, atoms[0] + second, length)
            case "angles", 1, (angle, k, *_):
                force("HarmonicAngleForce").addAngle(*atoms, radians(angle), k)
            case "angles", 2, (angle, k, *_):
                force("GROMOSAngleForce").addAngle(*atoms, [radians(angle), k])
            case "angles", 5, (angle, k, length, k_ends, *_):
                force("HarmonicAngleForce").addAngle(*atoms, radians(angle), k)
                if k_ends:
                    force("UreyBradleyForce").addBond(atoms[0], atoms[2], length, k_ends)
            case "dihedrals", 1 | 4 | 9, (phase, k, 0, *_) if k:  # a constant, which OpenMM's series lacks
                force("RBTorsionForce").addTorsion(*atoms, k * (1 + cos(radians(phase))), 0, 0, 0, 0, 0)
            case "dihedrals", 1 | 4 | 9, (phase, k, n, *_) if n == int(n):
                if k:  # OpenMM wants n > 0, and the cosine is even
                    phase = radians(phase if n >= 0 else -phase)
                    force("PeriodicTorsionForce").addTorsion(*atoms, abs(int(n)), phase, k)
            case "dihedrals", 2, (angle, k, *_):
                force("ImproperTorsionForce").addTorsion(*atoms, [k / 2, radians((angle + 180) % 360 - 180)])
            case "dihedrals", 3, series if len(series) >= 6:
                force("RBTorsionForce").addTorsion(*atoms, *series[:6])
            case "dihedrals", 5, (f1, f2, f3, f4, *_):
                series = (f2 + (f1 + f3) / 2, (3 * f3 - f1) / 2, 4 * f4 - f2, -2 * f3, -4 * f4, 0)
                force("RBTorsionForce").addTorsion(*atoms, *series)
            case "cmap", 1, (rows, columns, *grid) if rows == columns and len(grid) == rows**2:
                if rows % 2:
                    raise InputError(f"{term.place}: a CMAP with an odd number of rows is not supported")
                force("CMAPTorsionForce").addTorsion(self._map(term.numbers), *atoms[:4], *atoms[1:])
            case _:
                system.setVirtualSite(atoms[0], _site(term, atoms[1:]))

    def _map(self, numbers: Numbers) -> int:
        if numbers not in self._maps:
            # GROMACS's grid starts at -180° and runs over ψ first, OpenMM's at 0° and over φ.
            size = int(numbers[0])
            grid = np.roll(np.reshape(numbers[2:], (size, size)), size // 2, axis=(0, 1)).T
            self._maps[numbers] = self._force("CMAPTorsionForce").addMap(size, grid.ravel().tolist())
        return self._maps[numbers]


def _site(term: BondedTerm, atoms: Sequence[int]) -> openmm.VirtualSite:
    local = openmm.LocalCoordinatesSite
    match term.section, term.function, term.numbers:
        case "virtual_sites2", 1, (a,):
            return openmm.TwoParticleAverageSite(*atoms, 1 - a, a)
        case "virtual_sites2", 2, (distance,):
            return local(atoms, [1, 0], [-1, 1], [-1, 1], openmm.Vec3(distance, 0, 0))
        case "virtual_sites3", 1, (a, b):
            return openmm.ThreeParticleAverageSite(*atoms, 1 - a - b, a, b)
        case "virtual_sites3", 2, (a, distance):
            return local(atoms, [1, 0, 0], [-1, 1 - a, a], [0, -1, 1], openmm.Vec3(distance, 0, 0))
        case "virtual_sites3", 3, (angle, distance):
            place = openmm.Vec3(cos(radians(angle)), sin(radians(angle)), 0) * distance
            return local(atoms, [1, 0, 0], [-1, 1, 0], [0, -1, 1], place)
        case "virtual_sites3", 4, (a, b, c):
            return openmm.OutOfPlaneSite(*atoms, a, b, c)
    raise InputError(
        f"{term.place}: its {len(term.numbers)} parameters do not fit function {term.function} of "
        f"[ {term.section} ]; check their number, and that a multiplicity is a whole number"
    )
