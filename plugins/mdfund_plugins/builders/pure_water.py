"""Water alone, in a cube or as a droplet."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from openmm import app, unit
from pydantic import BeforeValidator, Field

from mdfund.contracts import Builder, InputError, Model, Phrase, Provenance, unknown
from mdfund.model import nonbonded_force
from mdfund.units import G_PER_ML, Array, Density
from mdfund_plugins.builders import forcefields
from mdfund_plugins.builders.keys import Count, PositiveLength, Seed, as_function, spelt
from mdfund_plugins.builders.shapes import harmonic_wall, wall_note
from mdfund_plugins.builders.systems import constrained, minimised, push_apart, set_cutoff
from mdfund_plugins.builders.three_site import FLEXIBLE
from mdfund_plugins.builders.water import append_water, cut_water
from mdfund_plugins.builders.wording import WATERS

_WATER_MASS = 18.015324  # Da, in OpenMM's force fields
_FILES = forcefields.FAMILIES["amber14"].waters


def _known(given: Any) -> Any:
    if (name := spelt(str(given), _FILES)) not in _FILES:
        raise InputError(unknown("water model", name, _FILES))
    return name


WaterModel = Annotated[str, BeforeValidator(_known), Field(description="Such as tip3p, opc or flexible-spc.")]


class WaterBox(Builder):
    """A cube of water with PME, ready for dynamics but not equilibrated."""

    name = "water-box"
    title = "a box of water"

    n: Count = 216
    """The number of molecules."""
    model: WaterModel = "tip3p"
    density: Density = Field(0.997, gt=0)
    """By default 0.997 g/ml."""
    cutoff: PositiveLength | None = None
    """By default 0.9 nm, or less in a small box."""
    switch: PositiveLength | None = None
    """The distance from which the Lennard-Jones term goes smoothly to zero, without a tail correction."""
    rigid: bool | None = None
    """Whether the molecules are rigid. By default they are, unless the model is a flexible one."""
    ewald_tolerance: float = Field(5e-4, gt=0, le=0.01)
    """The relative error in the forces that PME aims for."""
    seed: Seed = 0

    def build(self) -> Model:
        if self.rigid and self.model in FLEXIBLE:
            raise InputError(f"rigid: {self.model} water is never constrained; leave this argument out")
        rigid = self.model not in FLEXIBLE if self.rigid is None else self.rigid
        edge = (self.n * _WATER_MASS / (self.density * G_PER_ML)) ** (1 / 3)

        forcefield, water = _water(self.model, _cube_of_water(self.n, edge, self.seed))
        water.topology.setUnitCellDimensions([edge] * 3)
        create = partial(forcefields.create_system, forcefield, water.topology, self.model)
        system = create(nonbondedMethod=app.PME, rigidWater=rigid)
        force = nonbonded_force(system)
        force.setEwaldErrorTolerance(self.ewald_tolerance)
        set_cutoff(force, edge, 0.9, self.cutoff, self.switch)

        # The minimiser is much faster without constraints and PME, and neither matters for mending the seams.
        rough = create(nonbondedMethod=app.CutoffPeriodic, rigidWater=False)
        set_cutoff(nonbonded_force(rough), edge, 0.7, None, None)
        # Stop at about the energy of the liquid. The smaller the cube, the more of it is seam.
        steps = 5 + round(400 / self.n ** (2 / 3))
        positions = constrained(system, minimised(rough, water.positions, steps, "CPU"))
        return Model(water.topology, system, positions, provenance=_provenance(self.model))


class WaterDroplet(Builder):
    """A ball of water about the origin, with no box, no cutoff and no wall.

    It has the density of the liquid. Komeiji's figure 4A1.2 has 125 molecules in 1 nm.
    """

    name = "water-droplet"
    title = "a droplet of water"

    n: Count = 125
    """The number of molecules."""
    radius: PositiveLength | None = None
    """That of the wall which it asks for, and which holds all oxygens. By default what the liquid fills."""
    model: WaterModel = "tip3p"
    seed: Seed = 0

    def build(self) -> Model:
        full = round((3 * self.n * _WATER_MASS / (4 * np.pi * 0.997 * G_PER_ML)) ** (1 / 3), 3)
        radius = self.radius or full
        if radius < 0.95 * full:
            raise InputError(f"radius: {self.n} waters fill {full:g} nm, and do not fit into {radius:g} nm")
        molecules = _centred_water(2 * full + 1, self.seed)
        molecules = molecules[np.argsort(np.linalg.norm(molecules[:, 0], axis=1), kind="stable")[: self.n]]
        molecules -= molecules[:, 0].mean(axis=0)
        # Only those that stick out are drawn in; squeezing the whole ball would strain every contact.
        distance = np.linalg.norm(molecules[:, :1], axis=2, keepdims=True)
        molecules -= molecules[:, :1] * (1 - radius / np.maximum(distance, radius))

        forcefield, water = _water(self.model, molecules)
        rigid, wall = self.model not in FLEXIBLE, harmonic_wall(radius)
        system = forcefields.create_system(forcefield, water.topology, self.model, rigidWater=rigid)
        known = _provenance(self.model, shape="droplet", radius=radius, wall=wall)
        positions = constrained(system, water.positions)
        return Model(water.topology, system, positions, notes=[wall_note(wall)], provenance=known)


water_box = as_function(WaterBox)
water_droplet = as_function(WaterDroplet)


def _provenance(model: str, **facts: Any) -> Provenance:
    title, paper = WATERS[model]
    origin = Phrase(text="The water was cut from an equilibrated box.")
    parameters = Phrase(text=f"The water model was {title}.", reference=paper)
    return Provenance(origin=(origin,), parameters=(parameters,), water=model, **facts)


def _water(model: str, molecules: Array) -> tuple[app.ForceField, app.Modeller]:
    forcefield, topology = forcefields.load((_FILES[model],)), app.Topology()
    append_water(topology, len(molecules), "A")
    water = app.Modeller(topology, molecules.reshape(-1, 3) * unit.nanometer)
    water.addExtraParticles(forcefield)
    return forcefield, water


def _centred_water(width: float, seed: int) -> Array:
    return cut_water(np.full(3, width), np.random.default_rng(seed).uniform(0, 3, 3)) - width / 2


def _cube_of_water(n: int, edge: float, seed: int) -> Array:
    """Cut a cube of `n` molecules from the liquid, scale it, and part those that meet at its faces."""
    width = (n / 33) ** (1 / 3) + 1  # the liquid has 33 molecules per nm³
    molecules = _centred_water(width, seed)
    extent = np.abs(molecules[:, 0]).max(axis=1)
    order = np.argsort(extent, kind="stable")
    molecules = molecules[order[:n]]
    oxygens = push_apart(edge / 2 * (1 + molecules[:, 0] / extent[order[n]]), edge, 0.27)
    return np.array(molecules - molecules[:, :1] + oxygens[:, None])
