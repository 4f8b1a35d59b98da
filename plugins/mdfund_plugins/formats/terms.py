"""A System as lists of the terms that AMBER and GROMACS files can hold, in OpenMM's units."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import openmm
from openmm import unit

from mdfund.contracts import InputError
from mdfund.model import forces_of
from mdfund.units import Array

Pair = tuple[int, int]
Row = tuple[Any, ...]

# Custom forces are known by their expressions, which are those of OpenMM's readers and force fields.
_IMPROPER = r"k\*(\(theta-theta0\)\^2|min\(dtheta,2\*(pi|3\.14159\d*)-dtheta\)\^2;.*)"
_PAIR = "4*epsilon*((sigma/r)^12-(sigma/r)^6)"
_TABLE = "acoef(type1,type2)/r^12-bcoef(type1,type2)/r^6"
_ROOT_TABLE = "(a/r6)^2-b/r6;r6=r^6;a=acoef(type1,type2);b=bcoef(type1,type2)"
_GEOMETRIC = "A1*A2/r^12-C1*C2/r^6"


class Terms:
    """Each row holds the atoms of a term, and then its parameters in OpenMM's order."""

    def __init__(self, system: openmm.System) -> None:
        self.constraints = {ordered(i, j): length for i, j, length in rows_of(system, "Constraint")}
        self.bonds: list[Row] = []
        self.angles: list[Row] = []
        self.torsions: list[Row] = []
        self.rb_torsions: list[Row] = []
        self.impropers: list[Row] = []
        self.cmaps: list[Row] = []
        self.maps: list[Row] = []

        if len(found := forces_of(system, openmm.NonbondedForce)) != 1:
            raise InputError("the files need one NonbondedForce, with the charges")
        self.charges, *lennard_jones = np.array(list(rows_of(found[0], "Particle"))).T
        # The product of charges, σ and ε of each 1-4 pair.
        exceptions = rows_of(found[0], "Exception")
        self.pairs = {ordered(i, j): rest for i, j, *rest in exceptions if rest[0] or rest[2]}
        # Each atom has a Lennard-Jones type, and each two types a σ and an ε.
        kinds, self.types = np.unique(np.transpose(lennard_jones), axis=0, return_inverse=True)
        self.sigma, self.epsilon = combine(kinds[:, 0], kinds[:, 1], geometric=False)
        for force in system.getForces():
            self._add(force)

    def _add(self, force: openmm.Force) -> None:
        expression = force.getEnergyFunction() if hasattr(force, "getEnergyFunction") else ""
        expression = expression.replace(" ", "").rstrip(";")
        match force:
            case openmm.NonbondedForce() | openmm.CMMotionRemover():
                pass
            case openmm.HarmonicBondForce():
                self.bonds += rows_of(force, "Bond")
            case openmm.HarmonicAngleForce():
                self.angles += rows_of(force, "Angle")
            case openmm.PeriodicTorsionForce():
                self.torsions += rows_of(force, "Torsion")
            case openmm.RBTorsionForce():
                self.rb_torsions += rows_of(force, "Torsion")
            case openmm.CMAPTorsionForce():
                for index, *atoms in rows_of(force, "Torsion"):
                    self.cmaps.append((*atoms[:4], atoms[7], len(self.maps) + index))
                self.maps += rows_of(force, "Map")
            case openmm.CustomTorsionForce() if re.fullmatch(_IMPROPER, expression):
                self.impropers += [(*atoms, *values) for *atoms, values in rows_of(force, "Torsion")]
            case openmm.CustomBondForce() if expression == _PAIR:
                for i, j, values in rows_of(force, "Bond"):
                    self.pairs.setdefault(ordered(i, j), [0, 1, 0])[1:] = values
            case openmm.CustomNonbondedForce() if expression in (_TABLE, _ROOT_TABLE, _GEOMETRIC):
                self._add_lennard_jones(force, expression)
            case _:
                raise InputError(f"the files have no place for the model's {force.getName()}")

    def _add_lennard_jones(self, force: openmm.CustomNonbondedForce, expression: str) -> None:
        values = [force.getParticleParameters(atom) for atom in range(force.getNumParticles())]
        kinds, self.types = np.unique(values, axis=0, return_inverse=True)
        if expression == _GEOMETRIC:
            c6, c12 = (np.outer(roots, roots) for roots in kinds.T)
        else:
            tables, used = {}, kinds[:, 0].astype(int)
            for index in range(force.getNumTabulatedFunctions()):
                size, _, table = force.getTabulatedFunction(index).getFunctionParameters()
                tables[force.getTabulatedFunctionName(index)] = np.reshape(table, (size, size))[used][:, used]
            c6, c12 = tables["bcoef"], tables["acoef"] ** (2 if expression == _ROOT_TABLE else 1)
        if ((c6 > 0) != (c12 > 0)).any():
            raise InputError("some Lennard-Jones terms only repel or only attract, and so have no σ and ε")
        self.sigma = np.divide(c12, c6, out=np.zeros_like(c6), where=c6 > 0) ** (1 / 6)
        self.epsilon = np.divide(c6**2, 4 * c12, out=np.zeros_like(c6), where=c6 > 0)


def combine(sigma: Array, epsilon: Array, geometric: bool) -> tuple[Array, Array]:
    """Return σ and ε between each two types, by the geometric rule or by that of Lorentz and Berthelot."""
    mixed = np.sqrt(np.outer(sigma, sigma)) if geometric else np.add.outer(sigma, sigma) / 2
    return mixed, np.sqrt(np.outer(epsilon, epsilon))


def constant_torsions(atoms: Sequence[int], energy: float) -> list[Row]:
    """Return two periodic torsions whose opposite cosines add up to a constant."""
    return [(*atoms, 1, phase, energy / 2) for phase in (0, np.pi)]


def rows_of(owner: Any, item: str) -> Iterator[Row]:
    """Yield the atoms and parameters of each "Bond", "Angle" and so on of a force, as plain numbers."""
    get: Callable[[int], Any] = getattr(owner, f"get{item}Parameters")
    for index in range(getattr(owner, f"getNum{item}s")()):
        yield tuple(value._value if unit.is_quantity(value) else value for value in get(index))


def constraint_lengths(system: openmm.System) -> dict[frozenset[int], float]:
    return {frozenset((i, j)): length for i, j, length in rows_of(system, "Constraint")}


def ordered(i: int, j: int) -> Pair:
    return min(i, j), max(i, j)
