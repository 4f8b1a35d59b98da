"""The fit and the solver alone, on published equations of state."""

from functools import cache

import numpy as np
import pandas
import pytest

import mdfund
from lennard_jones import BAR, G_ML, KELVIN, KOLAFA_NEZBEDA, fluid, solid, states
from mdfund import InputError
from mdfund.analysis import EquationOfState
from mdfund.systems import EPSILON, MASS

DENSITIES = [0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]
TEMPERATURES = [0.7, 0.85, 1, 1.25, 1.5, 2]
ANCHOR = G_ML, 0.5 * KELVIN, solid(1, 0.5)[0] * EPSILON


def grid():
    """Between vapour and liquid the states are spoilt, as a bubble or a drop spoils them."""
    table = states(fluid, DENSITIES, TEMPERATURES)
    inside = (table.temperature_K < 1.1 * KELVIN) & table.density_g_ml.between(0.05 * G_ML, 0.65 * G_ML)
    table["ripple"] = np.where(table.density_g_ml < 0.75 * G_ML, 2, 0.1)
    table.loc[inside, "energy_kJ_mol"] -= 0.5
    table.loc[inside, "pressure_bar"] = 0
    return pandas.concat([table, states(solid, [0.96, 1, 1.05, 1.1], [0.3, 0.5, 0.7, 0.9])])


@cache
def argon():
    return EquationOfState(grid(), MASS, ANCHOR)


@pytest.mark.slow
def test_the_low_k_structure_factor_has_two_names():
    table = argon().states
    assert table.low_k_structure_factor.equals(table.ripple) and table.ripple.max() == 2
    renamed = EquationOfState(grid().rename(columns={"ripple": "low_k_structure_factor"}), MASS, ANCHOR)
    assert renamed.states.left_out.equals(table.left_out) and renamed.states.ripple.equals(table.ripple)
    with pytest.raises(InputError, match="columns differ"):
        EquationOfState(table.assign(ripple=0), MASS, ANCHOR)


@pytest.mark.slow
def test_the_critical_and_the_triple_point():
    critical, triple = argon().critical, argon().triple
    temperature, density = KOLAFA_NEZBEDA.solve_pure_critical(1.3, 0.3)
    assert critical["temperature_K"].value / KELVIN == pytest.approx(temperature, abs=0.02)
    assert critical["density_g_ml"].value / G_ML == pytest.approx(density, abs=0.01)
    assert triple["temperature_K"].value / KELVIN == pytest.approx(0.6816, abs=0.01)
    assert triple["pressure_bar"].value / BAR == pytest.approx(0.00104, rel=0.1)
    densities = triple["liquid_g_ml"].value, triple["solid_g_ml"].value
    assert np.divide(densities, G_ML) == pytest.approx([0.850, 0.964], abs=0.003)
    assert not argon().warnings


def test_boiling_and_the_states_within_it():
    found, liquid, vapour = (
        argon().coexisting("boiling", KELVIN),
        *KOLAFA_NEZBEDA.pure_VLE_T(1, 0.7, 0.03, 20),
    )
    assert (found["liquid_g_ml"], found["vapour_g_ml"]) == pytest.approx(
        (liquid * G_ML, vapour * G_ML), rel=0.02
    )
    table = argon().states
    assert (table.left_out[table.pressure_bar == 0] == "two-phase region").all()
    assert (table.left_out[table.temperature_K > 1.4 * KELVIN] == "").all()
    assert argon().coexisting("boiling", 1.5 * KELVIN) is argon().coexisting("boiling", "20 K") is None


def test_a_phase_takes_quantities_and_is_not_followed_far():
    assert argon().fluid.pressure(["1300 kg/m^3"], "120 K") == pytest.approx(argon().fluid.pressure(1.3, 120))
    with pytest.raises(InputError, match="widen the grid"):
        argon().fluid.pressure(1.3, 1000)


def test_melting_obeys_clausius_and_clapeyron():
    below, at, above = (argon().coexisting("melting", 100 + step) for step in (-0.1, 0, 0.1))
    volume = 1e-6 * MASS * (1 / at["liquid_g_ml"] - 1 / at["solid_g_ml"])  # m³/mol
    energy = 1e3 * (
        argon().fluid.energy(at["liquid_g_ml"], 100) - argon().solid.energy(at["solid_g_ml"], 100)
    )
    slope = (energy / volume / 1e5 + at["pressure_bar"]) / 100
    assert (above["pressure_bar"] - below["pressure_bar"]) / 0.2 == pytest.approx(slope, rel=1e-4)


def test_the_lines_and_their_picture():
    row = argon().lines.query("phase == 'solid'").iloc[1]
    assert row.energy_at_0K_kJ_mol + row.energy_slope_kJ_mol_K * 0.5 * KELVIN == pytest.approx(
        -7.70 * EPSILON, abs=0.01
    )
    ends = argon().coexistence.groupby("line").pressure_bar
    assert ends.min()["boiling"] == pytest.approx(ends.max()["sublimation"], rel=1e-5)
    assert len(mdfund.report.phase_diagram(argon()).axes[0].lines) == 5


def test_energy_within_molecules_moves_no_phase():
    table = grid().query("phase == 'fluid'")
    table = table.assign(energy_kJ_mol=table.energy_kJ_mol - 40 + 0.1 * table.temperature_K)
    found = EquationOfState(table, MASS, molecular=True)
    assert found.critical["temperature_K"].value / KELVIN == pytest.approx(1.34, abs=0.02)
    assert found.fluid.chemical_potential(0.8 * G_ML, KELVIN) == pytest.approx(-2.307 * EPSILON, abs=0.05)


def test_what_the_states_cannot_give_is_said():
    hot = EquationOfState(states(fluid, DENSITIES[2:], [1.6, 1.8, 2]), MASS)
    assert (
        hot.critical is None and ["dilute" in hot.warnings[0], "No critical" in hot.warnings[1]] == [True] * 2
    )
    with pytest.raises(InputError, match="needs 7 densities"):
        EquationOfState(states(fluid, DENSITIES[:4], TEMPERATURES), MASS)
    with pytest.raises(InputError, match="anchor"):
        EquationOfState(grid(), MASS)
