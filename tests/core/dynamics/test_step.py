"""Folding kicks and scalings into fewer passes must not change what is computed."""

import numpy as np
import openmm
import pytest

import mdfund
from mdfund.contracts import Scheme
from support import KJ, context, kinetic, positions, velocities, water


def test_constrained_verlet_equals_the_textbook_rattle():
    textbook = openmm.CustomIntegrator(0.002)
    textbook.addPerDofVariable("free", 0)
    textbook.addUpdateContextState()
    textbook.addComputePerDof("v", "v + dt*f/m/2")
    textbook.addComputePerDof("x", "x + dt*v")
    textbook.addComputePerDof("free", "x")
    textbook.addConstrainPositions()
    textbook.addComputePerDof("v", "v + (x - free)/dt + dt*f/m/2")
    textbook.addConstrainVelocities()
    ours = mdfund.integrator(water().system)
    a, b = (context(water(), integrator, temperature=300) for integrator in (textbook, ours))
    textbook.step(10)
    ours.step(10)
    np.testing.assert_allclose(positions(a), positions(b), atol=1e-10)
    np.testing.assert_allclose(velocities(a), velocities(b), atol=1e-8)


@pytest.mark.parametrize("thermostat", ["nose-hoover-chain", "berendsen", "rescale", "gauss"])
def test_one_call_equals_single_steps(thermostat):
    whole, single = (mdfund.integrator(water().system, "2 fs", "400 K", thermostat) for _ in range(2))
    a, b = (context(water(), integrator, temperature=300) for integrator in (whole, single))
    whole.step(10)
    for _ in range(10):
        single.step(1)
    np.testing.assert_allclose(velocities(a), velocities(b), atol=1e-6)
    assert a.getState(energy=True).getKineticEnergy() / KJ == pytest.approx(kinetic(water(), a), rel=1e-12)


def test_new_velocities_between_calls_are_noticed():
    model = mdfund.systems.oscillator(20)
    integrator = mdfund.integrator(model.system, "2 fs", "300 K", "rescale")
    moving = context(model, integrator, temperature=300)
    integrator.step(3)
    before, fast = positions(moving), 100 * velocities(moving)
    moving.setVelocities(fast)
    integrator.step(1)
    np.testing.assert_allclose(positions(moving) - before, 0.002 * fast / 100, atol=1e-5)


@pytest.mark.parametrize("name", ["x", "f", "m"])
def test_a_variable_cannot_hide_one_of_openmm(name):
    class Hiding(Scheme):
        name = "hiding"

        def write(self, moves):
            moves.step.assign(name, "x + dt*v")

    with pytest.raises(mdfund.InputError, match="OpenMM's own variable"):
        mdfund.integrator(mdfund.systems.oscillator().system, integrator=Hiding())
