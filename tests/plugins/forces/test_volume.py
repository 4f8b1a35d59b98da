import numpy as np
import openmm
import pytest

from mdfund_plugins.forces.base.volume import volume_force

CUTOFF, FIRST = 0.9, np.array([[3, 0, 0], [0, 2, 0], [1, 0.5, 6]])


def measuring(platform, **properties):
    system, pairs = openmm.System(), openmm.NonbondedForce()
    pairs.setNonbondedMethod(pairs.CutoffPeriodic)
    pairs.setCutoffDistance(CUTOFF)
    for _ in range(2):
        system.addParticle(1)
        pairs.addParticle(0, 0.3, 1)
    pairs.setForceGroup(1)
    system.addForce(pairs)
    system.setDefaultPeriodicBoxVectors(*FIRST.tolist())
    system.addForce(volume_force("1000/v", FIRST, CUTOFF))
    integrator = openmm.VerletIntegrator(0.001)
    context = openmm.Context(system, integrator, openmm.Platform.getPlatform(platform), properties)
    context.setPositions([[0.3, -7, 2], [0.3, -7, 2.5]])
    return context


def boxes(count):
    """Yield the usual shapes, edges at which a trial length is on a boundary, and then random boxes."""
    yield 2 * CUTOFF * np.eye(3)
    yield 5 * FIRST
    yield 4 * np.array([[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.5**0.5]])
    yield 4 * np.array([[1, 0, 0], [1 / 3, 8**0.5 / 3, 0], [-1 / 3, 2**0.5 / 3, 6**0.5 / 3]])
    for factor in (2, 2.1, 2.2):
        yield factor * CUTOFF * np.diag([1, 1.8, 1.8**2])
    rng = np.random.default_rng(1)
    for _ in range(count):
        edges = np.exp(rng.uniform(np.log(2 * CUTOFF), np.log(10), 3))
        yield (np.eye(3) + np.tril(rng.uniform(-0.5, 0.5, (3, 3)), -1)) * edges


def tail(context):
    return context.getState(energy=True, groups={0}).getPotentialEnergy()._value


def check(context, tolerance):
    for box in boxes(50):
        context.setPeriodicBoxVectors(*box.tolist())
        assert tail(context) == pytest.approx(1000 / np.linalg.det(box), rel=tolerance)
    assert not context.getState(forces=True, groups={0}).getForces(asNumpy=True)._value.any()
    context.setPeriodicBoxVectors(*(1000 * FIRST).tolist())
    assert 0 <= tail(context) < 1000 / np.linalg.det(5 * FIRST)


@pytest.mark.parametrize("platform", ["Reference", pytest.param("CPU", marks=pytest.mark.slow)])
def test_it_measures_any_box(platform):
    check(measuring(platform), 1e-12)


@pytest.mark.parametrize(("precision", "tolerance"), [("mixed", 1e-4), ("double", 1e-12)])
def test_a_gpus_code_measures_any_box(opencl, precision, tolerance):
    check(measuring(opencl, Precision=precision), tolerance)
