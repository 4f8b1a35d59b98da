"""Contestants take turns, so that a machine whose speed wanders treats them alike."""

import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import openmm
from openmm import app

import mdfund
from mdfund.dynamics.compose import DynamicsSettings
from mdfund.dynamics.dynamics import Dynamics
from mdfund.dynamics.platform import Platform

CPU = openmm.Platform.getPlatform("CPU")


@cache
def villin(**settings: object) -> mdfund.Model:
    """The villin headpiece in water, 8,867 atoms, after 500 steps at 300 K."""
    model = mdfund.prepare(Path(app.__file__).parent / "data" / "test.pdb", **settings)
    context = start(model, openmm.LangevinMiddleIntegrator(300, 10, 0.002 if not settings else 0.0005))
    context.getIntegrator().step(500)
    state = context.getState(positions=True, velocities=True)
    return model.replace(
        positions=state.getPositions(asNumpy=True), velocities=state.getVelocities(asNumpy=True)
    )


def start(model: mdfund.Model, integrator: openmm.Integrator) -> openmm.Context:
    integrator.setConstraintTolerance(1e-6)
    context = openmm.Context(model.system, integrator, CPU)
    context.setPositions(model.positions)
    if model.velocities is not None:
        context.setVelocities(model.velocities)
    return context


def dynamics(model: mdfund.Model, **method: object) -> Dynamics:
    """What a stage runs, without its output."""
    settings = DynamicsSettings(temperature=300, **method).with_intervals({})
    return Dynamics(model, settings, Platform("CPU"), seed=1)


def race(
    contestants: dict[str, Callable[[], object]], rounds: int, warm_up: bool = True
) -> dict[str, np.ndarray]:
    """Return the seconds that each contestant took in each round."""
    times: dict[str, list[float]] = {name: [] for name in contestants}
    for number in range(rounds + warm_up):
        for name in list(contestants)[:: -1 if number % 2 else 1]:
            began = time.perf_counter()
            contestants[name]()
            times[name].append(time.perf_counter() - began)
    return {name: np.array(taken[warm_up:]) for name, taken in times.items()}


def report(what: str, ours: np.ndarray, theirs: np.ndarray, target: float | None = None) -> None:
    """Print our speed over theirs, with its standard error over the rounds."""
    ratio = theirs.sum() / ours.sum()
    error = np.std(theirs - ratio * ours, ddof=1) / ours.mean() / np.sqrt(len(ours))
    verdict = "" if target is None else f"  (target {target}: {'met' if ratio >= target else 'MISSED'})"
    print(f"{what}: {ratio:.3f} ± {error:.3f}{verdict}", flush=True)
