"""Nosé's and Bussi's thermostats, higher-order chains and separate baths."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import mdfund
from mdfund_plugins import Berendsen, Bussi, Nose, NoseHoover, NoseHooverChain
from support import KB, free_atoms, ideal_gas, start, water


def test_nose_follows_nose_hoover_in_real_time():
    model = mdfund.systems.oscillator(3, k=100, displacement=0.2)
    nose = start(model, timestep=1e-4, thermostat=Nose(tau=0.2, canonical_in="real-time"))
    nose.step(5000)
    elapsed = nose.observe()["real_time_ps"]
    hoover = start(model, timestep=elapsed / 5000, thermostat=NoseHoover(tau=0.2))
    hoover.step(5000)
    assert abs(elapsed - 0.5) > 0.02
    np.testing.assert_allclose(nose.positions(), hoover.positions(), atol=1e-5)
    np.testing.assert_allclose(nose.velocities(), hoover.velocities(), atol=1e-4)


@pytest.mark.parametrize(("weights", "order"), [(1, 2), (3, 4), (5, 4), (7, 6)])
def test_order_of_the_chain_s_own_integration(weights, order):
    """Without forces, all the error is the chain's."""
    gas, kT, tau = free_atoms(2).replace(velocities=np.full((2, 3), 3.0)), KB * 300, 0.1

    def derivative(_, y):
        twice_kinetic, first, second = y
        return (
            -2 * first * twice_kinetic,
            (twice_kinetic / (6 * kT) - 1) / tau**2 - first * second,
            6 * first**2 - tau**-2,
        )

    exact = solve_ivp(derivative, (0, 0.2), [54, 0, 0], method="DOP853", rtol=1e-13, atol=1e-13).y[0, -1]
    errors = []
    for substeps in (4, 8) if order < 6 else (2, 4):
        chain = NoseHooverChain(tau=tau, length=2, yoshida=weights, substeps=substeps)
        dynamics = start(gas, timestep=0.04, thermostat=chain)
        dynamics.step(5)
        errors.append(abs(2 * dynamics.observe()["kinetic_kJ_mol"] - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("atoms", [1, 30])
def test_bussi_draws_the_canonical_kinetic_energy_and_accounts_for_it(atoms):
    dynamics, rows = start(free_atoms(atoms), thermostat=Bussi(tau="0.1 fs")), []
    for _ in range(3000):
        dynamics.step(1)
        rows.append(dynamics.observe())
    law = stats.gamma(1.5 * atoms, scale=KB * 300)
    assert stats.kstest([row["kinetic_kJ_mol"] for row in rows], law.cdf).pvalue > 1e-4
    assert np.ptp([row["conserved_kJ_mol"] for row in rows]) < 1e-9


def test_bussi_relaxes_with_its_time_constant():
    dynamics = start(free_atoms(3000), thermostat=Bussi(tau=0.1))
    dynamics.set_temperature(3000)
    dynamics.step(50)
    assert dynamics.observe()["temperature_K"] == pytest.approx(3000 - 2700 / np.e, rel=5 * (2 / 9000) ** 0.5)


@pytest.mark.parametrize("groups", [["index < 10", "index >= 10"], [range(10)]])
def test_separate_baths_bring_a_hot_and_a_cold_part_to_one_temperature(groups):
    drawn = start(free_atoms(40)).velocities() * np.where(np.arange(40) < 10, 3, 0.3)[:, None]
    dynamics = start(free_atoms(40).replace(velocities=drawn), thermostat=Berendsen(tau=0.01, groups=groups))
    dynamics.step(150)
    twice_kinetic = np.square(dynamics.velocities())
    assert [part.mean() / KB for part in np.split(twice_kinetic, [10])] == pytest.approx([300, 300])


def test_baths_share_the_frozen_centre_of_mass_by_their_masses():
    dynamics = start(ideal_gas(4, masses=(1, 3)), thermostat=Bussi(groups=[[0, 2]]))
    assert [bath.dof for _, bath in dynamics.integrator.baths] == [6 - 0.75, 6 - 2.25]
    assert dynamics.integrator.degrees_of_freedom == 9


@pytest.mark.parametrize(
    ("groups", "message"), [(["all", "resid 0"], "overlaps"), (["element O"], "select whole molecules")]
)
def test_refused_groups(groups, message):
    with pytest.raises(mdfund.InputError, match=message):
        start(water(), thermostat=Bussi(groups=groups))


def test_a_seldom_exchange_covers_the_same_time():
    ends = []
    for interval in (1, 5):
        dynamics = start(free_atoms(5), thermostat=Berendsen(tau=0.05, interval=interval))
        dynamics.set_temperature(600)
        dynamics.step(7)
        dynamics.step(13)
        ends.append(dynamics.observe()["temperature_K"])
    assert ends[0] == pytest.approx(ends[1], rel=1e-12)
