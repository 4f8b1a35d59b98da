"""What several test modules share."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import openmm
from openmm import unit

import mdfund
from mdfund.dynamics.compose import DynamicsSettings
from mdfund.dynamics.dynamics import Dynamics
from mdfund.dynamics.platform import Hardware

ROOT = Path(__file__).parents[1]
KB = 0.00831446261815324  # kJ/mol/K, typed in so that tests do not take it from the code under test
KJ = unit.kilojoule_per_mole


def context(model, integrator=None, platform="Reference", temperature=None, seed=1, **properties):
    """A plain OpenMM Context on the model, ready to step."""
    integrator = integrator or openmm.VerletIntegrator(0.001)
    made = openmm.Context(model.system, integrator, openmm.Platform.getPlatform(platform), properties)
    made.setPositions(model.positions)
    made.applyConstraints(1e-10)
    made.computeVirtualSites()
    if temperature:
        masses = model.masses[:, None]
        spread = np.sqrt(KB * temperature / np.where(masses > 0, masses, np.inf))
        drawn = spread * np.random.default_rng(seed).standard_normal((len(masses), 3))
        if any(isinstance(force, openmm.CMMotionRemover) for force in model.system.getForces()):
            drawn -= (masses > 0) * (masses * drawn).sum(axis=0) / masses.sum()
        made.setVelocities(drawn)
        made.applyVelocityConstraints(1e-10)
    return made


def positions(context):
    return context.getState(positions=True).getPositions(asNumpy=True)._value


def velocities(context):
    return context.getState(velocities=True).getVelocities(asNumpy=True)._value


def potential(context):
    return context.getState(energy=True).getPotentialEnergy().value_in_unit(KJ)


def kinetic(model, context):
    """The kinetic energy from the velocities alone."""
    return 0.5 * model.masses @ (velocities(context) ** 2).sum(axis=1)


def sample(integrator, measure, count, every):
    values = []
    for _ in range(count):
        integrator.step(every)
        values.append(measure())
    return np.array(values)


def standard_error(series, blocks=10):
    """The error of the mean of a correlated series, from block averages."""
    return (
        np.std([block.mean() for block in np.array_split(np.asarray(series), blocks)], ddof=1) / blocks**0.5
    )


@cache
def water(n=48, **settings):
    """Water that has been at 300 K for a picosecond."""
    model = mdfund.systems.water_box(n, **settings)
    integrator = openmm.LangevinMiddleIntegrator(300, 10, 0.002 if settings.get("rigid", True) else 0.0005)
    integrator.setRandomNumberSeed(1)
    warm = context(model, integrator, "CPU", 300)
    integrator.step(500)
    return model.replace(positions=positions(warm))


def start(model, platform="Reference", seed=1, **method):
    """Dynamics in memory, as a stage would set it up."""
    return Dynamics(
        model, DynamicsSettings(**{"temperature": 300} | method), Hardware(platform=platform).choose(), seed
    )


def ideal_gas(n, masses=(40.0,)):
    """Atoms in a box that do not interact."""
    gas = mdfund.systems.lj_liquid(n, density=0.001, cutoff=0.1)
    for atom in range(n):
        gas.system.getForce(0).setParticleParameters(atom, 0, 0.3, 0)
        gas.system.setParticleMass(atom, masses[atom % len(masses)])
    return gas


def free_atoms(n=50):
    """An ideal gas without a box."""
    model = mdfund.systems.oscillator(n)
    model.system.removeForce(0)
    return model


def outputs(folder):
    """The content of the results in a run folder."""
    names = ("energies.csv", "trajectory.xtc", "trajectory.trr", "final.xml", "paths.csv")
    return {path.relative_to(folder): path.read_bytes() for name in names for path in folder.rglob(name)}


def cli(*arguments, cwd=None, **options):
    command = [sys.executable, "-m", "mdfund", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", cwd=cwd, check=False, **options)
