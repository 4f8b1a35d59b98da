"""Small systems of known behaviour, for tests and learning. The same arguments give the same Model."""

from functools import partial
from itertools import product
from numbers import Integral

import numpy as np
import openmm
from openmm import app, unit
from scipy.spatial import KDTree

from mdfund.base.arguments import positive
from mdfund.base.errors import InputError, unknown
from mdfund.model.box import ROOM, check_cutoff
from mdfund.model.model import Model
from mdfund.model.system import nonbonded
from mdfund.units import G_PER_ML, LENGTH, Array, Dimension, QuantityLike, strip_units
from mdfund_plugins.builders import forcefields
from mdfund_plugins.builders.shapes import wall_note
from mdfund_plugins.builders.three_site import FLEXIBLE
from mdfund_plugins.builders.water import append_water, cut_water

# Argon, in nm, kJ/mol and Da.
SIGMA = 0.3405
EPSILON = 0.238 * 4.184
MASS = 39.948

_WATER_MASS = 18.015324  # Da, in OpenMM's force fields


def oscillator(
    n: int = 1,
    mass: QuantityLike = "1 Da",
    k: QuantityLike = "1 kJ/mol/nm^2",
    displacement: QuantityLike = "1 nm",
) -> Model:
    """Return `n` independent particles in the well U = k r²/2, displaced along x. The period is 2π √(m/k)."""
    check_count("n", n)
    well = openmm.CustomExternalForce("k*(x^2 + y^2 + z^2)/2")
    well.addPerParticleParameter("k")
    stiffness = positive("k", k, Dimension("a force constant", "kJ/mol/nm^2"))
    for index in range(n):
        well.addParticle(index, [stiffness])
    topology, system = _atoms(n, positive("mass", mass, Dimension("a mass", "Da")))
    system.addForce(well)
    return Model(topology, system, [[LENGTH.read(displacement), 0, 0]] * n)


def lj_crystal(
    cells: int = 4,
    density: float = 1.0,
    cutoff: "QuantityLike | None" = None,
    switch: "QuantityLike | None" = None,
    tail: bool | None = None,
) -> Model:
    """Return a perfect fcc crystal of 4·cells³ argon atoms. The other arguments are those of `lj_liquid`."""
    check_count("cells", cells)
    edge = _argon_edge(4 * cells**3, density)
    corners = np.array(list(product(range(cells), repeat=3)))
    basis = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2
    sites = (corners[:, None] + basis + 0.25).reshape(-1, 3)
    return _argon(sites * edge / cells, edge, cutoff, switch, tail)


def lj_liquid(
    n: int = 256,
    density: float = 0.776,
    cutoff: "QuantityLike | None" = None,
    switch: "QuantityLike | None" = None,
    seed: int = 0,
    tail: bool | None = None,
) -> Model:
    """Return `n` argon atoms in a cube at the reduced density N σ³/V: disordered, but without overlaps.

    The cutoff is 3 σ, or less in a small box. It is a plain one with the tail correction, unless `switch`
    gives the distance from which the potential goes smoothly to zero; then there is no tail correction.
    `tail` overrules that. With both, the correction makes up for the switch too, which suits a crystal.
    """
    check_count("n", n)
    edge = _argon_edge(n, density)
    # Random spheres jam when they fill 64% of space, so a dense liquid gets smaller ones.
    diameter = SIGMA * min(1.05, (0.58 * 6 / np.pi / density) ** (1 / 3))
    points = np.random.default_rng(seed).uniform(0, edge, (n, 3))
    return _argon(_push_apart(points, edge, diameter), edge, cutoff, switch, tail)


def water_box(
    n: int = 216,
    model: str = "tip3p",
    density: QuantityLike = "0.997 g/ml",
    cutoff: "QuantityLike | None" = None,
    switch: "QuantityLike | None" = None,
    rigid: bool | None = None,
    ewald_tolerance: float = 5e-4,
    seed: int = 0,
) -> Model:
    """Return `n` water molecules in a cube, with PME, ready for dynamics but not equilibrated.

    The cutoff is 0.9 nm, or less in a small box; `switch` acts on the Lennard-Jones term as in `lj_liquid`.
    The molecules are `rigid` unless the model is a flexible one.
    """
    check_count("n", n)
    if rigid and model in FLEXIBLE:
        raise InputError(f"rigid: {model} water is never constrained; leave this argument out")
    rigid = model not in FLEXIBLE if rigid is None else rigid
    if not 0 < ewald_tolerance <= 0.01:
        raise InputError(f"ewald_tolerance: must be above 0 and at most 0.01, not {ewald_tolerance}")
    mass_density = positive("density", density, Dimension("a density", "g/ml")) * G_PER_ML
    edge = (n * _WATER_MASS / mass_density) ** (1 / 3)

    forcefield, water = _water(model, _cube_of_water(n, edge, seed))
    water.topology.setUnitCellDimensions([edge] * 3)
    create = partial(forcefields.create_system, forcefield, water.topology, model)
    system = create(nonbondedMethod=app.PME, rigidWater=rigid)
    force = nonbonded(system)
    force.setEwaldErrorTolerance(ewald_tolerance)
    set_cutoff(force, edge, 0.9, cutoff, switch)

    # The minimiser is much faster without constraints and PME, and neither matters for mending the seams.
    rough = create(nonbondedMethod=app.CutoffPeriodic, rigidWater=False)
    set_cutoff(nonbonded(rough), edge, 0.7, None, None)
    context = quick_context(rough, water.positions, "CPU", Threads="1")
    # Stop at about the energy of the liquid. The smaller the cube, the more of it is seam.
    openmm.LocalEnergyMinimizer.minimize(context, maxIterations=5 + round(400 / n ** (2 / 3)))
    context = quick_context(system, context.getState(positions=True).getPositions(), "Reference")
    context.applyConstraints(1e-10)
    return Model(water.topology, system, context.getState(positions=True).getPositions(asNumpy=True))


def water_droplet(
    n: int = 125, radius: "QuantityLike | None" = None, model: str = "tip3p", seed: int = 0
) -> Model:
    """Return a ball of `n` water molecules about the origin, with no box, no cutoff and no wall.

    It has the density of the liquid, and its oxygens lie within `radius`, for which the notes give a wall.
    By default that is the radius which the liquid would fill. Komeiji's figure 4A1.2 has 125 in 1 nm.
    """
    check_count("n", n)
    full = round((3 * n * _WATER_MASS / (4 * np.pi * 0.997 * G_PER_ML)) ** (1 / 3), 3)
    if (wall := full if radius is None else positive("radius", radius, LENGTH)) < 0.95 * full:
        raise InputError(f"radius: {n} waters fill {full:g} nm, and do not fit into {wall:g} nm")
    width = 2 * full + 1
    molecules = cut_water(np.full(3, width), np.random.default_rng(seed).uniform(0, 3, 3)) - width / 2
    molecules = molecules[np.argsort(np.linalg.norm(molecules[:, 0], axis=1), kind="stable")[:n]]
    molecules -= molecules[:, 0].mean(axis=0)
    # Only those that stick out are drawn in; squeezing the whole ball would strain every contact.
    reach = np.linalg.norm(molecules[:, :1], axis=2, keepdims=True)
    molecules -= molecules[:, :1] * (1 - wall / np.maximum(reach, wall))

    forcefield, water = _water(model, molecules)
    system = forcefields.create_system(forcefield, water.topology, model, rigidWater=model not in FLEXIBLE)
    context = quick_context(system, water.positions, "Reference")
    context.applyConstraints(1e-10)
    positions = context.getState(positions=True).getPositions(asNumpy=True)
    return Model(water.topology, system, positions, notes=[wall_note(wall)])


def _water(model: str, molecules: Array) -> tuple[app.ForceField, app.Modeller]:
    files = forcefields.FAMILIES["amber14"].waters
    if model not in files:
        raise InputError(unknown("water model", model, files))
    forcefield, topology = forcefields.load((files[model],)), app.Topology()
    append_water(topology, len(molecules), "A")
    water = app.Modeller(topology, molecules.reshape(-1, 3) * unit.nanometer)
    water.addExtraParticles(forcefield)
    return forcefield, water


def _cube_of_water(n: int, edge: float, seed: int) -> Array:
    """Cut a cube of `n` molecules from the liquid, scale it, and part those that meet at its faces."""
    width = (n / 33) ** (1 / 3) + 1  # the liquid has 33 molecules per nm³
    molecules = cut_water(np.full(3, width), np.random.default_rng(seed).uniform(0, 3, 3)) - width / 2
    reach = np.abs(molecules[:, 0]).max(axis=1)
    order = np.argsort(reach, kind="stable")
    molecules = molecules[order[:n]]
    oxygens = _push_apart(edge / 2 * (1 + molecules[:, 0] / reach[order[n]]), edge, 0.27)
    return np.array(molecules - molecules[:, :1] + oxygens[:, None])


def _push_apart(points: Array, edge: float, diameter: float) -> Array:
    """Move spheres in a periodic cube until none overlaps another by more than 1%, or they jam."""
    for _ in range(500):
        points = points % edge % edge  # the first can round up to the edge itself
        first, second = KDTree(points, boxsize=edge).query_pairs(diameter, output_type="ndarray").T
        apart = (points[first] - points[second] + edge / 2) % edge - edge / 2
        distance = np.linalg.norm(apart, axis=1, keepdims=True)
        if (distance > 0.99 * diameter).all():
            break
        push = apart * (diameter / distance - 1) / 2
        np.add.at(points, first, push)
        np.add.at(points, second, -push)
    return points


def _argon_edge(n: int, density: float) -> float:
    if not isinstance(density, int | float) or not 0 < density < 10:
        raise InputError(
            f"density: must be the reduced density N σ³/V, a number such as 0.8, not {density!r}"
        )
    return float(SIGMA * (n / density) ** (1 / 3))


def _argon(
    points: Array,
    edge: float,
    cutoff: "QuantityLike | None",
    switch: "QuantityLike | None",
    tail: bool | None,
) -> Model:
    topology, system = _atoms(len(points), MASS)
    topology.setUnitCellDimensions([edge] * 3)
    system.setDefaultPeriodicBoxVectors(*topology.getPeriodicBoxVectors())
    pairs = openmm.NonbondedForce()
    pairs.setNonbondedMethod(pairs.CutoffPeriodic)
    for _ in points:
        pairs.addParticle(0, SIGMA, EPSILON)
    set_cutoff(pairs, edge, 3 * SIGMA, cutoff, switch)
    pairs.setUseDispersionCorrection(switch is None if tail is None else tail)
    system.addForce(pairs)
    system.addForce(openmm.CMMotionRemover())
    return Model(topology, system, points)


def _atoms(n: int, mass: float) -> tuple[app.Topology, openmm.System]:
    topology, system = app.Topology(), openmm.System()
    chain = topology.addChain("A")
    for _ in range(n):
        topology.addAtom("Ar", app.element.argon, topology.addResidue("AR", chain))
        system.addParticle(mass)
    return topology, system


def set_cutoff(
    force: openmm.NonbondedForce,
    edge: float,
    usual: float,
    cutoff: "QuantityLike | None",
    switch: "QuantityLike | None",
) -> None:
    end = min(usual, edge / 2 / ROOM) if cutoff is None else positive("cutoff", cutoff, LENGTH)
    check_cutoff(end, edge * np.eye(3))
    force.setCutoffDistance(end)
    force.setUseDispersionCorrection(switch is None)
    if switch is not None:
        if (start := positive("switch", switch, LENGTH)) >= end:
            raise InputError(f"switch: must be shorter than the cutoff of {end:g} nm")
        force.setUseSwitchingFunction(True)
        force.setSwitchingDistance(start)


def quick_context(
    system: openmm.System, positions: unit.Quantity, platform: str, **options: str
) -> openmm.Context:
    context = openmm.Context(
        system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatform(platform), options
    )
    context.setPositions(strip_units(positions, unit.nanometer))
    return context


def check_count(name: str, value: object) -> None:
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name}: must be a whole number from 1 up, not {value!r}")
