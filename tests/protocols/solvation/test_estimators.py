"""Harmonic wells, between which the free energy is known: U = k (x − c)²/2 gives ΔG = ½ ln(k'/k)."""

import numpy as np
import pytest

from mdfund import analysis
from mdfund_protocols.solvation import estimators
from support import KB


def works(stiffness, centres, counts, seed=1):
    rng, stiffness, centres = np.random.default_rng(seed), np.array(stiffness), np.array(centres)
    found = []
    for k, count in enumerate(counts):
        energies = stiffness * (rng.normal(centres[k], stiffness[k] ** -0.5, (count, 1)) - centres) ** 2 / 2
        found.append(energies - energies[:, [k]])
    return found


def test_bar_with_unequal_numbers_of_samples():
    found = estimators.bar(two := works([1, 4], [0, 1], [20_000, 60_000]))[0]
    assert found.value == pytest.approx(np.log(2), abs=min(0.03, 4 * found.error))
    theirs = estimators.mbar(two)[0]  # which for two states is pymbar's BAR
    assert (found.value, found.error) == pytest.approx((theirs.value, theirs.error), rel=0.01)


@pytest.mark.parametrize("method", ["bar", "forward", "backward"])
def test_errors_are_the_scatter_of_repeats(method):
    path = np.geomspace(1, 3, 6), np.linspace(0, 1.5, 6), [300] * 6
    repeats = (works(*path, seed) for seed in range(100))
    found = [
        (estimators.bar(each) if method == "bar" else estimators.fep(each, method == "backward"))[0]
        for each in repeats
    ]
    values, errors = np.array([(each.value, each.error) for each in found]).T
    assert values.mean() == pytest.approx(np.log(3) / 2, abs=4 * values.std() / 10)
    assert errors.mean() == pytest.approx(values.std(), rel=0.28)  # four standard errors of the latter


def test_ti_follows_a_curved_integrand():
    """For U = (1 + 3λ) x²/2 it is 3/(2 + 6λ). The trapezoid rule would be 0.017 high."""
    lambdas, rng = np.linspace(0, 1, 6), np.random.default_rng(1)
    found = estimators.ti(
        lambdas, [1.5 * rng.normal(size=400_000) ** 2 / (1 + 3 * each) for each in lambdas]
    )[0]
    assert found.value == pytest.approx(np.log(2), abs=0.003 + 4 * found.error) and found.error < 0.001


def test_the_histogram_of_a_distance_gives_its_well():
    r = np.linalg.norm(np.random.default_rng(1).normal(size=(20_000, 2, 3)), axis=2)
    curve = analysis.potential_of_mean_force(r, 1 / KB, np.linspace(0.5, 3, 26), dimension=3)
    off, error = curve["free_energy_kJ_mol"] - curve["q"] ** 2 / 2, curve["error_kJ_mol"]
    assert np.mean(((off - np.average(off, weights=error**-2)) / error) ** 2) == pytest.approx(1, abs=0.9)
