"""What holds for every thermostat."""

import numpy as np
import pytest

import mdfund
from support import KB, context, kinetic, positions, sample, standard_error, velocities, water

DETERMINISTIC = [
    {"type": "nose-hoover-chain", "tau": "50 fs"},
    {"type": "nose-hoover", "tau": "50 fs"},
    {"type": "berendsen", "tau": "50 fs"},
    {"type": "gauss"},
    {"type": "nose", "tau": "100 fs"},
    {"type": "rescale"},
]
ALL = [*DETERMINISTIC, {"type": "bussi", "tau": "20 fs"}, {"type": "langevin", "friction": "20/ps"}]


def label(thermostat):
    return thermostat["type"]


@pytest.mark.parametrize("thermostat", ALL, ids=label)
@pytest.mark.long
def test_holds_rigid_water_at_its_target(thermostat):
    model, target = water(), 330
    dof = 6 * 48 - 3 - (label(thermostat) in ("gauss", "rescale"))
    integrator = mdfund.integrator(model.system, "2 fs", target, thermostat, seed=1)
    moving = context(model, integrator, "CPU", temperature=250)
    integrator.step(500)
    temperatures = sample(integrator, lambda: 2 * kinetic(model, moving) / dof / KB, 400, 5)
    error = standard_error(temperatures)
    assert error < 4  # so that forgetting the constraints, a third of the count, could not pass
    assert temperatures.mean() == pytest.approx(target, abs=5 * error + 1e-6)


@pytest.mark.parametrize("thermostat", ALL, ids=label)
def test_starts_from_rest(thermostat):
    integrator = mdfund.integrator(water().system, "1 fs", 300, thermostat, seed=1)
    moving = context(water(), integrator)
    integrator.step(5)
    assert 0 < kinetic(water(), moving) < 1.01 * 285 * KB * 300 / 2


@pytest.mark.parametrize("platform", ["CPU", "OpenCL"])
@pytest.mark.parametrize("thermostat", DETERMINISTIC, ids=label)
def test_platforms_agree(thermostat, platform, request):
    properties = {"Precision": "mixed"} if platform == "OpenCL" and request.getfixturevalue("opencl") else {}
    model, ends = water(), []
    for name, options in (("Reference", {}), (platform, properties)):
        integrator = mdfund.integrator(model.system, "2 fs", 600, thermostat)
        moving = context(model, integrator, name, temperature=300, **options)
        integrator.step(20)
        ends.append((positions(moving), velocities(moving)))
    # The thermostats themselves move atoms by 1e-3 nm or more in this time.
    np.testing.assert_allclose(ends[0][0], ends[1][0], atol=5e-5)
    np.testing.assert_allclose(ends[0][1], ends[1][1], atol=5e-3)
