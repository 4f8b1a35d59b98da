import numpy as np
import openmm
import pytest

from examples.studies import phase_diagram
from examples.studies.study import Study
from lennard_jones import BAR, G_ML, KELVIN, fluid, solid
from mdfund import InputError, systems
from mdfund.systems import EPSILON, SIGMA
from mdfund_protocols import PhaseDiagram
from mdfund_protocols.phases.substance import Substance
from support import ideal_gas, water

SMOOTH = {"cutoff": 2.2 * SIGMA, "switch": 1.8 * SIGMA, "tail": True}
FLUID = {"densities": np.linspace(0.1, 1.5, 7), "temperatures": [100, 150, 200]}
SOLID = {"crystal_densities": [1.6, 1.65, 1.7, 1.75], "crystal_temperatures": [30, 50, 70]}


@pytest.mark.long
def test_argon_agrees_with_the_published_equations(tmp_path):
    found = phase_diagram.simulate(Study(tmp_path, "default", 1, {"platform": "CPU"}))
    for row in found.states[found.states.left_out == ""].itertuples():
        _, u, p = {"fluid": fluid, "solid": solid}[row.phase](
            row.density_g_ml / G_ML, row.temperature_K / KELVIN
        )
        assert row.energy_kJ_mol / EPSILON == pytest.approx(
            u, abs=0.03 + 3 * row.energy_error_kJ_mol / EPSILON
        )
        assert row.pressure_bar / BAR == pytest.approx(p, abs=0.1 + 3 * row.pressure_error_bar / BAR)
    assert 1.30 < found.critical["temperature_K"].value / KELVIN < 1.42
    assert found.triple["temperature_K"].value / KELVIN == pytest.approx(0.69, abs=0.04)


@pytest.mark.slow
def test_an_ideal_gas_has_no_excess_and_no_critical_point(tmp_path):
    short = {"duration": "20 ps", "timestep": "1 ps", "platform": "Reference", "workers": 1, "seed": 1}
    found = PhaseDiagram(**FLUID, **short).run(ideal_gas(100), tmp_path, quiet=True)
    assert found.fluid.pressure(1.0, 120) == pytest.approx(83.14462618 * 120 / 40)
    assert found.fluid.chemical_potential(1.0, 120) == pytest.approx(0, abs=1e-6)
    assert "No critical point" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "states.csv").read_text().count("\n") == 22

    class Mine(PhaseDiagram):
        pass

    again = Mine(**FLUID, **short, report=False).run(ideal_gas(100), tmp_path, quiet=True)
    assert again.to_json() == found.to_json()


def test_scaling_keeps_molecules_rigid():
    thin = Substance(water()).at(0.5)
    assert thin.masses.sum() / 602.214076 / thin.box._value.diagonal().prod() == pytest.approx(0.5)
    assert thin.xyz[1::3] - thin.xyz[::3] == pytest.approx(water().xyz[1::3] - water().xyz[::3])


@pytest.mark.parametrize(
    ("words", "model", "changes"),
    [
        ("needs 7 different", systems.lj_liquid, {"densities": [0.1, 1]}),
        ("takes none", systems.lj_liquid, {"forces": [openmm.CMMotionRemover()]}),
        ("need a `crystal`", systems.lj_liquid, SOLID),
        ("several kinds", lambda: ideal_gas(100, masses=(1, 2)), {}),
        ("under 100 molecules", lambda: ideal_gas(50), {}),
        ("without the tail", lambda: systems.lj_liquid(108, tail=False), {}),
        ("cutoff", systems.lj_liquid, {"densities": np.linspace(0.1, 3, 7)}),
        ("plain cutoff", lambda: systems.lj_liquid(108, 1.0), SOLID | {"crystal": systems.lj_crystal(3)}),
        ("other masses, forces", systems.lj_liquid, SOLID | {"crystal": systems.lj_crystal(3, **SMOOTH)}),
    ],
)
def test_refusals_write_nothing(tmp_path, words, model, changes):
    with pytest.raises(InputError, match=words):
        PhaseDiagram(**FLUID | changes).run(model(), tmp_path / "out")
    assert not (tmp_path / "out").exists()
