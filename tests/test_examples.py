import runpy

import pytest

import mdfund
from support import KB, ROOT, context, kinetic, sample, standard_error, water


def test_own_script(capsys):
    runpy.run_path(str(ROOT / "examples/own_script.py"))
    assert abs(float(capsys.readouterr().out.split()[-2])) < 1  # kJ/mol, of a kinetic energy of 320


@pytest.mark.long
def test_the_example_plugin_holds_rigid_water_at_its_target():
    collisions = runpy.run_path(str(ROOT / "examples/plugin/mdfund_collisions.py"))["Collisions"]
    integrator = mdfund.integrator(water().system, "2 fs", 330, collisions(rate="50/ps"), seed=1)
    moving = context(water(), integrator, "CPU")
    integrator.step(500)
    temperatures = sample(integrator, lambda: 2 * kinetic(water(), moving) / 285 / KB, 400, 5)
    assert temperatures.mean() == pytest.approx(330, abs=5 * standard_error(temperatures))
