import numpy as np
import pytest
from scipy.integrate import solve_ivp

import mdfund
from support import KB, context, kinetic, positions, sample, velocities, water


def test_kinetic_energy_of_rigid_water_is_constant_to_round_off():
    integrator = mdfund.integrator(water().system, "2 fs", 300, "gauss")
    moving = context(water(), integrator, temperature=200)
    energies = sample(integrator, lambda: kinetic(water(), moving), 10, 3)
    np.testing.assert_allclose(energies, (6 * 48 - 4) * KB * 300 / 2, rtol=1e-13)


def test_follows_the_isokinetic_equations_to_second_order():
    """Velocity scaling also holds K, but follows these equations to first order only."""
    model = mdfund.systems.oscillator(4, k=100, displacement=0.2)
    start = np.random.default_rng(1).standard_normal((4, 3))
    start *= np.sqrt(11 * KB * 300 / (start**2).sum())

    def derivative(_, state):
        x, v = state.reshape(2, -1)
        force = -100 * x
        return np.concatenate([v, force - (v @ force) / (v @ v) * v])

    exact = solve_ivp(derivative, (0, 1), np.ravel([model.xyz, start]), rtol=1e-11, atol=1e-13).y[:, -1]
    errors = []
    for steps in (200, 400):
        integrator = mdfund.integrator(model.system, 1 / steps, 300, "gauss")
        moving = context(model, integrator)
        moving.setVelocities(start)
        integrator.step(steps)
        errors.append(np.abs(np.ravel([positions(moving), velocities(moving)]) - exact).max())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.03)
