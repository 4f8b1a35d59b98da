"""Harmonic wells, between which the free energy is known: U = k (x − c)²/2 gives ΔG = ½ ln(k'/k)."""

import numpy as np
import pandas
import pytest

from mdfund import analysis
from mdfund_protocols import mbar
from mdfund_protocols.solvation import estimators
from mdfund_protocols.solvation.windows import Windows
from series import assert_covers, decaying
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


def shifted_wells(rng, time, count=3):
    """U/kT = (x − 1.6λ)²/2 + 3λ, so that ΔG = 3 kT; and kT = 1 kJ/mol."""
    couplings, logs = np.linspace(0, 1, count), []
    for own in couplings:
        x = 1.6 * own + decaying(rng, 500, time)
        energies = (x[:, None] - 1.6 * couplings) ** 2 / 2 + 3 * couplings
        columns = {
            f"du_{n:02}_kJ_mol": each - (x - 1.6 * own) ** 2 / 2 - 3 * own
            for n, each in enumerate(energies.T)
        }
        logs.append(pandas.DataFrame(columns | {"du_dcore_kJ_mol": 3 - 1.6 * (x - 1.6 * own)}))
    return Windows(logs, list(couplings), 1 / KB)


@pytest.mark.parametrize(
    ("time", "count", "repeats"),
    [
        pytest.param(5, 3, 300, marks=pytest.mark.slow),
        *(
            pytest.param(time, count, 1000, marks=pytest.mark.long)
            for time, count in [(0.01, 3), (5, 3), (5, 8)]
        ),
    ],
)
def test_errors_cover_the_truth_however_correlated_the_samples_are(time, count, repeats):
    rng = np.random.default_rng(1)
    calculations = [shifted_wells(rng, time, count) for _ in range(repeats)]
    for method in ("bar", "mbar", "ti", "fep"):
        found = [each.estimate(method)[0] for each in calculations]
        assert_covers([each.value - 3 for each in found], [each.error for each in found])


def test_repeating_each_sample_leaves_the_estimate_and_its_error():
    """Taken as independent, eight copies would have 0.35 times the error."""
    once = works([1, 2, 4], [0, 0.5, 1], [2000] * 3)
    for method in (estimators.bar, estimators.mbar, estimators.fep):
        first, second = method(once)[0], method([each.repeat(8, axis=0) for each in once])[0]
        assert second.value == pytest.approx(first.value, abs=1e-6)
        assert second.error == pytest.approx(first.error, rel=0.1)


def test_the_effects_of_independent_samples_give_pymbars_error():
    solved = mbar.solve(
        np.vstack(works([1, 2, 3, 4], [0, 1, 2, 3], counts := [5000, 9000, 3000, 7000])).T, counts
    )
    error = np.sqrt(sum(each.var() / len(each) for each in mbar.effects(solved)))
    assert error == pytest.approx(solved.compute_free_energy_differences()["dDelta_f"][0, -1], rel=0.05)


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
