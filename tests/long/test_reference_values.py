"""Real liquids against NIST, and barostats against each other. Each test prints what it measured."""

import numpy as np
import openmm
import pytest

import mdfund
from mdfund.systems import EPSILON, SIGMA
from mdfund.validation.statistics import standard_error
from support import KB, start

pytestmark = pytest.mark.long


def warmed(model, steps, **method):
    dynamics = start(model, "CPU", thermostat={"type": "langevin", "friction": 5}, **method)
    dynamics.step(steps)
    dynamics.synchronize()
    box = dynamics.context.getState().getPeriodicBoxVectors()
    return model.replace(positions=dynamics.positions(), velocities=dynamics.velocities(), box=box)


def test_lennard_jones_liquid_has_nist_s_energy_and_pressure():
    """NIST's Monte Carlo values at T* = 0.85 and ρ* = 0.776: 500 atoms, cutoff 3 σ, tail corrections."""
    state = {"temperature": 0.85 * EPSILON / KB, "timestep": "10 fs"}
    dynamics = start(warmed(mdfund.systems.lj_liquid(500, 0.776), 5000, **state), "CPU", **state)
    manometer, rows = mdfund.VirialPressure(dynamics.context), []
    for _ in range(2400):
        dynamics.step(60)
        pressure = manometer.read().bar * 0.0602214076 * SIGMA**3 / EPSILON
        pressure += 0.85 * 0.776 / 500  # NIST's ideal-gas term counts the frozen centre of mass too
        rows.append((dynamics.observe()["potential_kJ_mol"] / 500 / EPSILON, pressure))
    for name, series, (value, error) in zip(
        "UP", np.array(rows).T, [(-5.5121, 0.0005), (0.0068, 0.0018)], strict=True
    ):
        print(f"{name}* = {series.mean():.4f} ± {standard_error(series):.4f}; NIST {value} ± {error}")
        assert series.mean() == pytest.approx(value, abs=3.5 * np.hypot(error, standard_error(series)))


def test_mtk_conserves_its_energy_in_900_waters():
    model = warmed(mdfund.systems.water_box(900, switch=0.8, ewald_tolerance=1e-5), 2500, pressure=1)
    dynamics, energies = start(model, "CPU", barostat="mtk"), []
    for _ in range(100):
        dynamics.step(50)
        energies.append(dynamics.observe()["conserved_kJ_mol"])
    print(f"rms over 10 ps: {np.std(energies):.2f} kJ/mol; last minus first {energies[-1] - energies[0]:.2f}")
    assert np.std(energies) < 2.5


def test_barostats_agree_on_water():
    """Rigid TIP3P with a switched Lennard-Jones term. A reaction field allows the length that this needs."""
    model = mdfund.systems.water_box(125, cutoff=0.68, switch=0.58)
    force = next(force for force in model.system.getForces() if isinstance(force, openmm.NonbondedForce))
    force.setNonbondedMethod(force.CutoffPeriodic)
    force.setReactionFieldDielectric(1e10)
    model, found = warmed(model, 10_000, pressure=1), []
    for barostat in (
        {"type": "monte-carlo", "interval": 10},
        "mtk",
        {"type": "c-rescale", "tau": 1.0, "interval": 10},
    ):
        dynamics, rows = start(model, "CPU", thermostat="bussi", barostat=barostat), []
        for _ in range(4000):
            dynamics.step(100)
            rows.append([dynamics.observe()[column] for column in ("density_g_ml", "volume_nm3")])
        density, volume = np.array(rows).T
        kappa = (volume - volume.mean()) ** 2 / (KB * 300 * volume.mean()) * 0.0602214076 * 1e6
        found.append([(series.mean(), standard_error(series)) for series in (density, kappa)])
        print(
            "{}: {:.4f} ± {:.4f} g/ml, {:.1f} ± {:.1f} /Mbar".format(
                dynamics.method.barostat.name, *np.ravel(found[-1])
            )
        )
    for (density, kappa), (other_density, other_kappa) in zip(found, found[1:] + found[:1], strict=True):
        assert density[0] == pytest.approx(other_density[0], rel=0.005)
        assert kappa[0] == pytest.approx(other_kappa[0], abs=3.5 * np.hypot(kappa[1], other_kappa[1]))
