import numpy as np
import openmm
import pytest
from openmm import app

import mdfund
from mdfund_plugins import ConjugateGradient, SteepestDescent
from support import context, positions, potential, water

NAMES = ["steepest-descent", "conjugate-gradient", "l-bfgs"]


def particles(masses, xyz, force, constraints=()):
    system, topology = openmm.System(), app.Topology()
    residue = topology.addResidue("X", topology.addChain())
    for mass in masses:
        system.addParticle(mass)
        topology.addAtom("X", None, residue)
    for constraint in constraints:
        system.addConstraint(*constraint)
    system.addForce(force)
    return mdfund.Model(topology, system, xyz)


def wells(centres, stiffness):
    force = openmm.CustomExternalForce("k*((x-a)^2 + 2*(y-b)^2 + 5*(z-c)^2)")
    for name in "abck":
        force.addPerParticleParameter(name)
    for index, (centre, k) in enumerate(zip(centres, stiffness, strict=True)):
        force.addParticle(index, [*centre, k])
    return force


def bowl():
    return particles([1, 1], [[0.1, 0.05, 0.02], [0.03, -0.08, 0.06]], wells(np.zeros((2, 3)), [100, 3000]))


@pytest.mark.parametrize("name", NAMES)
def test_reaches_the_minimum_of_a_quadratic(name):
    still = context(bowl())
    assert mdfund.minimize(still, name, steps=20000, tolerance=1e-4).converged
    np.testing.assert_allclose(positions(still), 0, atol=1e-5)


def test_steepest_descent_moves_by_its_step_length_and_lengthens_it():
    still = context(bowl())
    mdfund.minimize(still, SteepestDescent(first_step=1e-6), steps=2)
    assert np.linalg.norm(positions(still) - bowl().xyz) == pytest.approx(2.2e-6, rel=1e-6)


def test_conjugate_gradient_takes_one_step_for_each_variable_of_a_quadratic():
    assert mdfund.minimize(context(bowl()), ConjugateGradient(), steps=6, tolerance=1e-3).converged
    assert not mdfund.minimize(context(bowl()), SteepestDescent(), steps=60, tolerance=1e-3).converged


@pytest.mark.parametrize("name", NAMES)
def test_finds_the_constrained_minimum_whatever_the_masses(name):
    """A rod of 0.1 nm between two equal wells lies midway. Mass-weighted SHAKE stalls off centre."""
    force = wells([(-0.2, 0, 0), (0.2, 0, 0)], [1000, 1000])
    still = context(particles([16, 1], [[0.1, 0.03, 0], [0.18, -0.03, 0]], force, [(0, 1, 0.1)]))
    descent = mdfund.minimize(still, name, steps=5000, tolerance=1e-3)
    np.testing.assert_allclose(positions(still), [[-0.05, 0, 0], [0.05, 0, 0]], atol=1e-5)
    assert descent.point.rms_force < 0.1  # the unprojected force is 300


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", ["tip3p", "tip4pew"])
def test_water_stays_rigid_while_its_energy_falls(name, kind):
    model = water(model=kind)
    still = context(model, platform="CPU")
    before = potential(still)
    descent = mdfund.minimize(still, name, steps=30, tolerance=0)
    assert descent.steps == 30
    assert potential(still) == pytest.approx(descent.point.energy, abs=0.05)
    assert potential(still) < before - 200
    for index in range(model.system.getNumConstraints()):
        i, j, length = model.system.getConstraintParameters(index)
        assert np.linalg.norm(descent.point.x[i] - descent.point.x[j]) == pytest.approx(
            length._value, rel=1e-7
        )


@pytest.mark.parametrize("name", NAMES)
def test_fixed_atoms_stay(name):
    model = bowl()
    model.system.setParticleMass(1, 0)
    still = context(model)
    assert mdfund.minimize(still, name, tolerance=0.01).converged
    np.testing.assert_array_equal(positions(still)[1], model.xyz[1])


def test_a_small_change_of_energy_ends_it_but_not_before_the_first_step():
    assert mdfund.minimize(context(bowl()), tolerance=0, energy_tolerance=1e6).steps == 1
