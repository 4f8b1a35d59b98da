import numpy as np
import pytest
from scipy.integrate import solve_ivp

import mdfund
from mdfund_plugins import Gauss, NoseHooverChain
from support import KB, KJ, context, positions, sample, velocities


@pytest.mark.parametrize("length", [1, 2, 5])
def test_follows_the_chain_equations(length):
    model, tau, kT = mdfund.systems.oscillator(2, k=100, displacement=0.2), 0.1, KB * 300
    masses = kT * tau**2 * np.array([6] + [1] * (length - 1))

    def derivative(_, state):
        x, v, momenta = state[:6], state[6:12], state[12:]
        rates = momenta / masses
        forces = np.concatenate([[v @ v - 6 * kT], momenta[:-1] * rates[:-1] - kT])
        return np.concatenate([v, -100 * x - rates[0] * v, forces - momenta * np.append(rates[1:], 0)])

    integrator = mdfund.integrator(model.system, "0.1 fs", 300, NoseHooverChain(tau=tau, length=length))
    moving = context(model, integrator, temperature=300)
    start = np.concatenate([np.ravel([positions(moving), velocities(moving)]), np.zeros(length)])
    exact = solve_ivp(derivative, (0, 0.5), start, rtol=1e-11, atol=1e-13).y[:12, -1]
    integrator.step(5000)
    np.testing.assert_allclose(np.ravel([positions(moving), velocities(moving)]), exact, atol=2e-5)


@pytest.mark.parametrize("thermostat", [NoseHooverChain(tau="50 fs"), Gauss()], ids=repr)
def test_error_of_the_conserved_energy_falls_as_the_square_of_the_step(thermostat):
    model = mdfund.systems.water_droplet(30)

    def error(timestep):
        integrator = mdfund.integrator(model.system, timestep, 330, thermostat, constraint_tolerance=1e-10)
        moving = context(model, integrator, temperature=300)
        return sample(
            integrator, lambda: integrator.conserved_energy(moving) / KJ, 25, round(0.002 / timestep)
        ).std()

    assert error(0.002) / error(0.001) == pytest.approx(4, rel=0.1)
