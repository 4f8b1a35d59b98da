"""`mdfund.integrator` in a plain OpenMM script."""

import io

import numpy as np
import openmm
import pandas
import pytest
from openmm import app, unit

import mdfund
from support import KB, KJ, context, kinetic, positions, velocities, water


def simulation(system, **settings):
    integrator = mdfund.integrator(system, timestep="2 fs", temperature="300 K", seed=1, **settings)
    made = app.Simulation(water().topology, system, integrator, openmm.Platform.getPlatform("Reference"))
    made.context.setPositions(water().positions)
    made.context.setVelocitiesToTemperature(300, 1)
    return made


def test_reporters_see_the_true_temperature():
    run, log = simulation(water().system), io.StringIO()
    run.reporters.append(app.StateDataReporter(log, 15, step=True, temperature=True))
    run.step(30)
    steps, temperatures = pandas.read_csv(io.StringIO(log.getvalue())).to_numpy().T
    assert steps.tolist() == [15, 30]
    assert temperatures[-1] == pytest.approx(2 * kinetic(water(), run.context) / (6 * 48 - 3) / KB)


def test_openmm_barostat_acts_and_then_nothing_is_conserved():
    system = water().copy_system()
    system.addForce(barostat := openmm.MonteCarloBarostat(1, 300, 2))
    barostat.setRandomNumberSeed(1)
    run = simulation(system)
    before = run.context.getState().getPeriodicBoxVolume()
    run.step(40)
    assert run.context.getState().getPeriodicBoxVolume() != before
    assert run.integrator.conserved_energy(run.context) is None


def test_momentum_is_removed():
    run = simulation(water().system)
    run.context.setVelocities(velocities(run.context) + 1)
    run.step(2)
    assert np.abs(water().masses @ velocities(run.context) / water().masses.sum()).max() < 1e-3


@pytest.mark.parametrize("kind", ["Checkpoint", "State"])
def test_checkpoints_carry_the_bath(kind, tmp_path):
    first, second, path = simulation(water().system), simulation(water().system), str(tmp_path / "saved")
    first.integrator.setTemperature(350 * unit.kelvin)
    first.step(20)
    getattr(first, f"save{kind}")(path)
    getattr(second, f"load{kind}")(path)
    first.integrator.setTemperature(300 * unit.kelvin)  # the second keeps its own set point, as OpenMM's do
    first.step(10)
    second.step(10)
    assert second.integrator.getTemperature() == 300 * unit.kelvin
    np.testing.assert_array_equal(positions(first.context), positions(second.context))
    assert first.integrator.conserved_energy(first.context) == second.integrator.conserved_energy(
        second.context
    )


def test_a_new_set_point_leaves_the_conserved_energy_continuous():
    run = simulation(water().system, thermostat={"type": "nose-hoover-chain", "tau": "50 fs"})
    run.step(30)
    before = run.integrator.conserved_energy(run.context) / KJ
    run.integrator.setTemperature("600 K")
    assert run.integrator.conserved_energy(run.context) / KJ == pytest.approx(before, abs=1e-9)


def test_langevin_is_openmm_s_own():
    run = simulation(water().system, thermostat="langevin")
    assert isinstance(run.integrator, openmm.LangevinMiddleIntegrator)
    run.integrator.setTemperature(310 * unit.kelvin)
    assert run.integrator.getTemperature() == 310 * unit.kelvin
    assert run.integrator.conserved_energy(run.context) is None
    assert run.integrator.velocity_lag == 0.5


def test_a_thermostat_needs_a_temperature():
    with pytest.raises(mdfund.InputError, match="needs a temperature"):
        mdfund.integrator(water().system, thermostat="gauss")


def test_a_later_change_of_the_degrees_of_freedom_is_refused():
    model = mdfund.systems.oscillator(5)
    integrator = mdfund.integrator(model.system, temperature=300)
    model.system.addForce(openmm.CMMotionRemover())
    kept = context(model, integrator)
    with pytest.raises(mdfund.InputError, match="degrees of freedom changed"):
        kept.getIntegrator().step(1)
