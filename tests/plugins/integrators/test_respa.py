import numpy as np
import openmm
import pytest

import mdfund
from mdfund_plugins import Respa
from support import context, start, water


@pytest.mark.parametrize("substeps", [(1,), (1, 1)])
def test_without_substeps_it_is_velocity_verlet(substeps):
    runs = [start(water(), integrator=scheme) for scheme in ("velocity-verlet", Respa(substeps=substeps))]
    for dynamics in runs:
        dynamics.step(5)
    np.testing.assert_allclose(runs[0].positions(), runs[1].positions(), atol=1e-11)


def test_default_levels():
    system = water(rigid=False).copy_system()
    mdfund.integrator(system, integrator="respa")
    forces = {force.getName(): force for force in system.getForces()}
    assert [forces[name].getForceGroup() for name in ("HarmonicBondForce", "NonbondedForce")] == [0, 1]
    assert forces["NonbondedForce"].getReciprocalSpaceForceGroup() == 2


@pytest.mark.slow
def test_flexible_water_stays_accurate_at_a_step_that_verlet_cannot_take():
    model = water(rigid=False, switch=0.4)

    def error(scheme):
        dynamics, energies = start(model, "CPU", timestep="2 fs", integrator=scheme, thermostat="none"), []
        for _ in range(40):
            dynamics.step(3)
            energies.append(dynamics.observe()["conserved_kJ_mol"])
        return np.std(energies)

    assert error(Respa(substeps=(2, 4))) < error("velocity-verlet") / 4


@pytest.mark.parametrize(
    ("levels", "message"),
    [({"NonbondedForse": 1}, "did you mean 'NonbondedForce'"), ({"reciprocal": 3}, "0 to 2")],
)
def test_refusals(levels, message):
    with pytest.raises(mdfund.InputError, match=message):
        start(water(), integrator=Respa(levels=levels))


@pytest.mark.parametrize("barostat", ["none", "monte-carlo"])
def test_real_space_is_evaluated_twice_a_step_unless_a_barostat_may_have_moved_the_box(barostat):
    system, calls = water().copy_system(), []
    counter = openmm.PythonForce(lambda state: calls.append(1) or (0.0, np.zeros((144, 3))))
    system.addForce(counter)
    integrator = mdfund.integrator(system, integrator="respa")
    if barostat != "none":
        system.addForce(openmm.MonteCarloBarostat(1, 300, 1000))
    moving = context(water().replace(system=system), integrator)
    moving.getIntegrator().step(10)
    assert len(calls) == (21 if barostat == "none" else 30)
