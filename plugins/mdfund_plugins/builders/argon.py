"""Argon as Lennard-Jones atoms, in a crystal or a liquid."""

from itertools import product
from typing import Annotated, Any

import numpy as np
import openmm
from pydantic import BeforeValidator, Field

from mdfund.contracts import Builder, InputError, Model, Provenance
from mdfund.units import KCAL, Array
from mdfund_plugins.builders.keys import Count, PositiveLength, Seed, as_function
from mdfund_plugins.builders.systems import lone_atoms, push_apart, set_cutoff
from mdfund_plugins.builders.wording import sentence

# In nm, kJ/mol and Da.
SIGMA = 0.3405
EPSILON = 0.238 * KCAL
MASS = 39.948

_SWITCH = "The distance from which the potential goes smoothly to zero. By default the cutoff is a plain one."
_TAIL = (
    "Whether there is a tail correction; by default only without `switch`. With both, the correction makes "
    "up for the switch too, which suits a crystal."
)


def _reduced(density: Any) -> Any:
    if not isinstance(density, int | float) or not 0 < density < 10:
        raise InputError(f"must be the reduced density N σ³/V, a number such as 0.8, not {density!r}")
    return density


ReducedDensity = Annotated[float, BeforeValidator(_reduced), Field(description="The reduced density N σ³/V.")]
CutoffKey = Annotated[PositiveLength | None, Field(description="By default 3 σ, or less in a small box.")]
SwitchKey = Annotated[PositiveLength | None, Field(description=_SWITCH)]
TailKey = Annotated[bool | None, Field(description=_TAIL)]


class LJCrystal(Builder):
    """A perfect fcc crystal of argon atoms."""

    name = "lj-crystal"
    title = "a Lennard-Jones crystal"

    cells: Count = 4
    """The number of unit cells along an edge. There are 4·cells³ atoms."""
    density: ReducedDensity = 1.0
    cutoff: CutoffKey = None
    switch: SwitchKey = None
    tail: TailKey = None

    def build(self) -> Model:
        edge = _edge(4 * self.cells**3, self.density)
        corners = np.array(list(product(range(self.cells), repeat=3)))
        basis = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2
        sites = (corners[:, None] + basis + 0.25).reshape(-1, 3)
        return _argon(self, sites * edge / self.cells, edge, "The atoms started on an fcc lattice.")


class LJLiquid(Builder):
    """Argon atoms in a cube: disordered, but without overlaps."""

    name = "lj-liquid"
    title = "a Lennard-Jones liquid"

    n: Count = 256
    """The number of atoms."""
    density: ReducedDensity = 0.776
    cutoff: CutoffKey = None
    switch: SwitchKey = None
    seed: Seed = 0
    tail: TailKey = None

    def build(self) -> Model:
        edge = _edge(self.n, self.density)
        # Random spheres jam when they fill 64% of space, so a dense liquid gets smaller ones.
        diameter = SIGMA * min(1.05, (0.58 * 6 / np.pi / self.density) ** (1 / 3))
        points = np.random.default_rng(self.seed).uniform(0, edge, (self.n, 3))
        origin = "The atoms started at random places without overlaps."
        return _argon(self, push_apart(points, edge, diameter), edge, origin)


lj_crystal = as_function(LJCrystal)
lj_liquid = as_function(LJLiquid)


def _edge(n: int, density: float) -> float:
    return float(SIGMA * (n / density) ** (1 / 3))


def _argon(settings: LJCrystal | LJLiquid, points: Array, edge: float, origin: str) -> Model:
    topology, system = lone_atoms(len(points), MASS)
    topology.setUnitCellDimensions([edge] * 3)
    system.setDefaultPeriodicBoxVectors(*topology.getPeriodicBoxVectors())
    pairs = openmm.NonbondedForce()
    pairs.setNonbondedMethod(pairs.CutoffPeriodic)
    for _ in points:
        pairs.addParticle(0, SIGMA, EPSILON)
    set_cutoff(pairs, edge, 3 * SIGMA, settings.cutoff, settings.switch)
    pairs.setUseDispersionCorrection(settings.switch is None if settings.tail is None else settings.tail)
    system.addForce(pairs)
    system.addForce(openmm.CMMotionRemover())
    values = f"σ = {SIGMA} nm and ε = {EPSILON:.4f} kJ/mol"
    parameters = sentence(f"The atoms had the Lennard-Jones parameters of argon, {values}.")
    known = Provenance(origin=sentence(origin), parameters=parameters)
    return Model(topology, system, points, provenance=known)
