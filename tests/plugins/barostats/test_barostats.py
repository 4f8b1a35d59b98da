import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import mdfund
from mdfund.validation import statistics
from mdfund_plugins import MTK, Andersen, BerendsenBarostat, CRescale, MonteCarlo, PositionRestraint
from support import KB, ideal_gas, start, water

BAR = 0.0602214076


def series(dynamics, column, count, every):
    rows = []
    for _ in range(count):
        dynamics.step(every)
        rows.append(dynamics.observe()[column])
    return np.array(rows)


def volume(dynamics):
    return dynamics.observe()["volume_nm3"]


@pytest.mark.parametrize("removal", [pytest.param("none", marks=pytest.mark.long), "translation"])
@pytest.mark.parametrize(
    "barostat",
    [
        MTK(tau=0.2, interval=1),
        pytest.param(MTK(tau=0.2, interval=1, chains=1), marks=pytest.mark.long),
        pytest.param(CRescale(tau=0.1, compressibility=0.15, interval=1), marks=pytest.mark.long),
    ],
    ids=["mtk", "mtk-one-chain", "c-rescale"],
)
@pytest.mark.slow
def test_volume_distribution_of_an_ideal_gas(barostat, removal):
    """p(V) ∝ V^(g/3) exp(−PV/kT). With five atoms, one more or less in the exponent is plain to see."""
    thermostat = {"type": "bussi", "tau": 0.05}
    dynamics = start(
        ideal_gas(5, (1, 16)), timestep=0.02, thermostat=thermostat, barostat=barostat, remove_motion=removal
    )
    volumes = series(dynamics, "volume_nm3", 2000, 7)[100:] * BAR / (KB * 300)
    law, error = stats.gamma(6 - (removal == "translation")), statistics.standard_error(volumes)
    assert error < 0.25
    assert volumes.mean() == pytest.approx(law.mean(), abs=4 * error)
    assert stats.kstest(statistics.independent(volumes), law.cdf).pvalue > 1e-4


@pytest.mark.slow
def test_andersen_follows_its_equations():
    """For an ideal gas K ∝ V^(−2/3), so the piston is a particle in one dimension."""
    piston = Andersen(tau=0.5, interval=1)
    dynamics = start(ideal_gas(10), timestep="0.5 fs", thermostat="none", barostat=piston, pressure=2)
    first = dynamics.observe()
    v0, mass = first["volume_nm3"], 30 * KB * 300 * 0.5**2 / (3 * first["volume_nm3"]) ** 2

    def derivative(_, y):
        return y[1] / mass, 2 * first["kinetic_kJ_mol"] * (v0 / y[0]) ** (2 / 3) / (3 * y[0]) - 2 * BAR

    exact = solve_ivp(derivative, (0, 2), [v0, 0], t_eval=0.2 * np.arange(1, 11), rtol=1e-10).y[0]
    assert np.ptp(exact) > 0.2 * v0
    np.testing.assert_allclose(series(dynamics, "volume_nm3", 10, 400), exact, rtol=1e-4)


def test_berendsen_follows_its_equation():
    barostat = BerendsenBarostat(tau=0.5, compressibility=0.2, interval=1)
    dynamics = start(ideal_gas(10), thermostat="none", barostat=barostat, pressure=2)
    first = dynamics.observe()
    goal = 2 * first["kinetic_kJ_mol"] / 3 / (2 * BAR)
    exact = goal + (first["volume_nm3"] - goal) * np.exp(-0.2 * 2 / 0.5 * 0.2 * np.arange(1, 11))
    np.testing.assert_allclose(series(dynamics, "volume_nm3", 10, 100), exact, rtol=1e-3)


def test_c_rescale_moves_alike_without_its_conserved_energy():
    rows = []
    for logs in (True, False):
        dynamics = start(
            ideal_gas(10), barostat=CRescale(tau=0.1, compressibility=0.1, interval=2, log_conserved=logs)
        )
        dynamics.step(10)
        rows.append(dynamics.observe())
    assert rows[0].pop("conserved_kJ_mol") and rows[0] == rows[1]


@pytest.mark.parametrize("barostat", [Andersen, MTK, CRescale])
@pytest.mark.long
def test_conserves_with_virtual_sites_a_restraint_and_a_triclinic_box(barostat):
    model = water(model="tip4pew", cutoff=0.48, switch=0.38, ewald_tolerance=1e-5)
    skewed = model.box._value + np.array([[0, 0, 0], [0.01, 0, 0], [0.01, -0.01, 0]])
    model = PositionRestraint(atoms="resid 0 to 3").apply(model.replace(box=skewed))
    dynamics = start(model, "CPU", timestep="1 fs", barostat=barostat(interval=5), pressure=3000)
    before, conserved = volume(dynamics), series(dynamics, "conserved_kJ_mol", 30, 10)
    work = 3000 * BAR * abs(volume(dynamics) - before)
    assert conserved.std() < 0.15 < work
    box = dynamics.context.getState().getPeriodicBoxVectors(asNumpy=True)._value
    np.testing.assert_allclose(box / box[0, 0], skewed / skewed[0, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("settings", "pattern"),
    [
        ({}, "aaa"),
        ({"scaling": "anisotropic"}, "abc"),
        ({"scaling": "anisotropic", "axes": "z"}, "11c"),
        ({"scaling": "membrane", "surface_tension": "10 bar nm"}, "aac"),
        ({"scaling": "membrane", "axes": "xy"}, "aa1"),
    ],
)
def test_monte_carlo_forms(settings, pattern):
    """Equal letters are axes that change together, and 1 is an axis that stays."""
    gas = ideal_gas(10)
    dynamics = start(gas, barostat=MonteCarlo(interval=1, **settings))
    dynamics.set_temperature(310)
    dynamics.step(50)
    stretch = np.diag(dynamics.context.getState().getPeriodicBoxVectors(asNumpy=True)._value) / np.diag(
        gas.box._value
    )
    np.testing.assert_array_equal(np.isclose(stretch, 1), [letter == "1" for letter in pattern])
    np.testing.assert_array_equal(
        np.isclose(stretch, stretch[0]), [letter == pattern[0] for letter in pattern]
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"barostat": MTK(chains=1), "thermostat": "langevin"}, "use chains = 2"),
        ({"barostat": {"type": "monte-carlo", "axes": "z"}}, "anisotropic"),
        ({"barostat": {"type": "monte-carlo", "surface_tension": 1}}, "membrane"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(mdfund.InputError, match=message):
        start(ideal_gas(3), **settings)
