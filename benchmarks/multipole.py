"""The cell multipole method against OpenMM's sum over all pairs, on droplets of water."""

import time
from collections.abc import Callable
from functools import cache
from itertools import count, product

import numba
import numpy as np
import openmm
from openmm import app

import mdfund
from benchmarks.timing import CPU, race
from mdfund_plugins import CellMultipole

SIZES = (3_000, 5_500, 10_000, 18_000, 32_000, 56_000, 100_000)
METHOD = CellMultipole()
THREADS = 2


@cache
def liquid() -> mdfund.Model:
    """A cube of rigid water that has been at 300 K for a picosecond."""
    model = mdfund.systems.water_box(1000)
    integrator = openmm.LangevinMiddleIntegrator(300, 10, 0.002)
    integrator.setRandomNumberSeed(1)
    context = openmm.Context(model.system, integrator, CPU, {"Threads": str(THREADS)})
    context.setPositions(model.positions)
    integrator.step(500)
    state = context.getState(positions=True, enforcePeriodicBox=True)
    return model.replace(positions=state.getPositions(asNumpy=True))


def droplet(atoms: int) -> mdfund.Model:
    """A sphere cut out of copies of the liquid, with its non-bonded terms only."""
    cube = liquid()
    shifts = np.array(list(product(range(-3, 3), repeat=3))) @ cube.box._value
    waters = (shifts[:, None] + cube.xyz).reshape(-1, 3, 3)
    waters = waters[np.argsort(np.linalg.norm(waters[:, 0], axis=1))[: atoms // 3]]
    (source,) = (force for force in cube.system.getForces() if isinstance(force, openmm.NonbondedForce))
    kinds = [
        (atom, source.getParticleParameters(atom.index)) for atom in next(cube.topology.residues()).atoms()
    ]
    topology, system, force = app.Topology(), openmm.System(), openmm.NonbondedForce()
    chain = topology.addChain()
    for first in range(0, 3 * len(waters), 3):
        residue = topology.addResidue("HOH", chain)
        for atom, parameters in kinds:
            topology.addAtom(atom.name, atom.element, residue)
            system.addParticle(atom.element.mass._value)
            force.addParticle(*(value._value for value in parameters))
        for i, j in ((0, 1), (0, 2), (1, 2)):
            force.addException(first + i, first + j, 0, 1, 0)
    system.addForce(force)
    return mdfund.Model(topology, system, waters.reshape(-1, 3))


def evaluator(model: mdfund.Model) -> Callable[[], np.ndarray]:
    """Return a function that gives the forces. It moves the model, so no neighbour list is used twice."""
    numba.set_num_threads(min(THREADS, numba.config.NUMBA_NUM_THREADS))
    context = openmm.Context(model.system, openmm.VerletIntegrator(0.001), CPU, {"Threads": str(THREADS)})
    xyz, calls = model.xyz, count()

    def forces() -> np.ndarray:
        context.setPositions(xyz + 0.2 * (next(calls) % 2))
        return context.getState(forces=True).getForces(asNumpy=True)._value

    return forces


def rms(forces: np.ndarray) -> float:
    return float(np.sqrt(np.square(forces).sum(axis=1).mean()))


def timed(forces: Callable[[], np.ndarray], patience: float) -> tuple[np.ndarray, float]:
    """Return the forces, and the shortest time of as many evaluations as begin within so many seconds."""
    began = time.perf_counter()
    first = forces()
    times = [time.perf_counter() - began]
    while sum(times) < patience:
        times.append(race({"": forces}, rounds=1, warm_up=False)[""][0])
    return first, min(times)


def main() -> None:
    print(f"cell-multipole with theta = {METHOD.theta} against all pairs, {THREADS} threads each")
    trees, errors, theirs = {}, [], []
    for atoms in SIZES:
        model = droplet(atoms)
        exact, seconds = timed(evaluator(model), patience=2)
        trees[f"{atoms:7,} atoms"] = tree = evaluator(METHOD.apply(model))
        errors.append(rms(tree() - exact) / rms(exact))
        theirs.append(seconds)
    ours = np.array([times.min() for times in race(trees, rounds=5, warm_up=False).values()])
    for row in zip(trees, ours, theirs, errors, strict=True):
        print("{}: tree {:.3f} s, all pairs {:.3f} s, rms force error {:.3%}".format(*row))

    sizes, ratios = np.log(SIZES), np.log(ours / theirs)
    large = np.array(SIZES) >= 10_000
    exponent = np.polyfit(sizes[large], np.log(ours[large]), 1)[0]
    if not (slower := np.flatnonzero(ratios > 0)).size:
        crossover = SIZES[0]
    elif (last := slower[-1]) == len(SIZES) - 1:
        crossover = np.inf
    else:
        crossover = np.exp(np.interp(0, ratios[[last + 1, last]], sizes[[last + 1, last]]))
    for what, value, target in (
        (f"largest error: {max(errors):.3%}", 100 * max(errors), 0.1),
        (f"the tree is faster from {crossover:,.0f} atoms on", crossover, 50_000),
        (f"exponent of its time from 10,000 atoms on: {exponent:.2f}", exponent, 1.25),
    ):
        print(f"{what}  (target {target:,}: {'met' if value <= target else 'MISSED'})")


if __name__ == "__main__":
    main()
