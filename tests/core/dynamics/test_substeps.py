import numpy as np
import openmm
import pytest
from openmm import app, unit

import mdfund
from support import context, positions, water


@pytest.mark.parametrize("rigid", [True, False])
@pytest.mark.parametrize("platform", ["Reference", "CPU", "OpenCL"])
def test_forces_see_virtual_sites_where_they_are(platform, rigid, request):
    """OpenMM's leapfrog, started half a kick back, has the positions of velocity Verlet."""
    if platform == "OpenCL":
        request.getfixturevalue("opencl")
    model, h = water(model="tip4pew", rigid=rigid), 0.001
    ours = context(model, mdfund.integrator(model.system, h), platform)
    leapfrog = context(model, openmm.VerletIntegrator(h))
    forces = leapfrog.getState(forces=True).getForces(asNumpy=True)._value
    leapfrog.setVelocities(-h / 2 * forces / np.where(model.masses > 0, model.masses, np.inf)[:, None])
    for moving in (ours, leapfrog):
        moving.getIntegrator().step(30)
    # Stale sites put atoms 1e-3 nm off.
    np.testing.assert_allclose(
        positions(ours), positions(leapfrog), atol=1e-7 if platform == "Reference" else 3e-5
    )


def test_a_simulation_counts_whole_steps():
    model = water(model="tip4pew")
    integrator = mdfund.integrator(model.copy_system(), "2 fs", "300 K")
    simulation = app.Simulation(model.topology, model.system, integrator, openmm.Platform.getPlatform("CPU"))
    simulation.context.setPositions(model.positions)
    simulation.step(23)
    assert simulation.currentStep == 23
    assert simulation.context.getTime() / unit.picosecond == pytest.approx(0.046)
