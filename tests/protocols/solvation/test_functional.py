import numpy as np
import pytest
from scipy.linalg import block_diag

from mdfund import InputError, analysis
from mdfund.analysis import Estimate, Solvation
from mdfund_protocols.solvation.functional import Distributions, bin_edges, in_solution, in_solvent
from support import KB

EDGES = np.linspace(-5.25, 30.25, 72)
ENERGIES = (EDGES[1:] + EDGES[:-1]) / 2


def ideal(*species):
    """Independent molecules: for each species their number, and the share that is not at zero energy."""
    rows, exact = [], 0.0
    for count, share in species:
        chances = share / 70 * (ENERGIES != 0) + (1 - share) * (ENERGIES == 0)
        weights = chances * np.exp(-ENERGIES)
        rho0 = count * chances
        rows.append((count * weights / weights.sum(), rho0, np.diag(rho0) - np.outer(rho0, rho0) / count))
        exact -= count * np.log(weights.sum())
    rho, rho0, chi = zip(*rows, strict=True)
    return Distributions(EDGES, np.array(rho), np.array(rho0), block_diag(*chi)), exact


def free_energy(found):
    return (found.solution * found.energies).sum() + found.terms(1.0).sum()


@pytest.mark.parametrize("species", [[(500, 1e-3)], [(500, 4e-4), (200, 1e-3)]], ids=str)
def test_an_ideal_solvent_has_its_exact_free_energy(species):
    found, exact = ideal(*species)
    assert abs(exact) > 1 and free_energy(found) == pytest.approx(exact, abs=1e-3)


def test_the_closures():
    assert in_solution(np.array([-0.7, 0, 3, -1e4])) == pytest.approx([-0.390504, 0, 1.5, -9999], abs=1e-6)
    assert in_solvent(np.array([-0.7, 0, 3])) == pytest.approx([-0.288669, 0, 1.5], abs=1e-6)


def test_bins_that_one_side_never_reached_are_filled_in():
    found, exact = ideal((500, 1e-3))
    rho, rho0, chi = found.solution.copy(), found.reference.copy(), found.correlation.copy()
    rho[:, ENERGIES > 15], rho0[:, 0], chi[0], chi[:, 0] = 0, 0, 0, 0
    assert free_energy(Distributions(EDGES, rho, rho0, chi)) == pytest.approx(exact, abs=0.02)


def test_bins_rise_and_merging_keeps_the_molecules():
    assert (np.diff(edges := bin_edges(-200)) > 0).all() and edges[0] <= -200 and 0 in edges
    merged = ideal((500, 1e-3), (200, 1e-3))[0].merged(4)
    assert merged.reference.sum(axis=1) == pytest.approx([500, 200])
    assert abs(merged.correlation.sum(axis=0)).max() < 1e-9


def test_transfer_and_correlation():
    def result(charges, kelvin=300):
        parts = {"electrostatic": Estimate(charges), "tail": Estimate(1)}
        return Solvation("any", kelvin, Estimate(charges / 2, 0.3), {"components": parts})

    energy, log_p = analysis.transfer(result(0), result(-2 * KB * 300 * np.log(100)))
    assert (log_p.value, energy.error) == pytest.approx((2, 0.3 * 2**0.5))
    table = analysis.correlate([result(each) for each in (1, 5, 6)])
    assert table.to_dict("index") == {"electrostatic": pytest.approx({"correlation": 1, "slope": 0.5})}
    with pytest.raises(InputError, match="at 310 K"):
        analysis.transfer(result(0), result(0, 310))
