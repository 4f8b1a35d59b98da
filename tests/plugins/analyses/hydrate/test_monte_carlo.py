from itertools import permutations

import numpy as np
import pytest

from mdfund import InputError
from mdfund.analysis import CageLattice, kinetic_monte_carlo

A, K = 1.2, 1e-9
OUT, IN, PENTAGON, HEXAGON = (
    ("512", 5, "51262"),
    ("51262", 5, "512"),
    ("51262", 5, "51262"),
    ("51262", 6, "51262"),
)
EVEN = dict.fromkeys((OUT, IN, PENTAGON, HEXAGON), K)
UNEVEN = {OUT: K / 2, IN: 2 * K, PENTAGON: K / 4, HEXAGON: 3 * K}


def agrees(found, exact, within):
    """Four standard errors must cover the difference, and be no more than this share."""
    assert abs(found.value - exact) < 4 * found.error < within * exact


@pytest.mark.parametrize(("rates", "exact"), [(EVEN, 0.75), ({HEXAGON: K}, 1 / 12)])
def test_the_two_analytic_constants(cell, rates, exact):
    agrees(kinetic_monte_carlo(cell, rates, lag=8, hops=500_000)["d_nm2_per_ps"], exact * K * A**2, 0.05)


@pytest.mark.slow
def test_direction_matters(cell):
    small = 2 * 4 / (2 * 4 + 6)  # there are 2 small cages to 6, each 4 times as likely
    from_large = 4 * UNEVEN[IN] * 5 / 16 + 8 * UNEVEN[PENTAGON] * 3 / 8 + 2 * UNEVEN[HEXAGON] / 4
    exact = A**2 * (small * 12 * UNEVEN[OUT] * 5 / 16 + (1 - small) * from_large) / 6
    agrees(kinetic_monte_carlo(cell, UNEVEN, lag=8, hops=300_000)["d_nm2_per_ps"], exact, 0.05)


def test_guests_block_each_other(cell):
    found = kinetic_monte_carlo(cell, EVEN, filling=0.5, hops=100_000)
    agrees(found["rate_per_guest_per_ps"], 13.5 * K * 4 / 7, 0.03)  # 4 of the 7 other cages are empty


@pytest.mark.slow
def test_one_hole_against_the_master_equation(crystal):
    """A tagged guest and the hole have 992 states, so the correlation of its hops can be solved for."""
    cell = CageLattice(crystal())
    states = {state: number for number, state in enumerate(permutations(range(32), 2))}
    generator, drift, square = np.zeros((992, 992)), np.zeros((992, 3)), np.zeros(992)
    for (tagged, hole), row in states.items():
        for ring, side in np.argwhere(cell.faces == hole):
            origin, vector = cell.faces[ring, 1 - side], cell.steps[ring] * (2 * side - 1)
            rate = UNEVEN[cell.types[origin], len(cell.rings[ring]), cell.types[hole]] / K
            generator[row, states[hole if origin == tagged else tagged, origin]] += rate
            generator[row, row] -= rate
            if origin == tagged:
                drift[row] += rate * vector
                square[row] += rate * vector @ vector
    chance = np.array([1 if cell.types[hole] == "512" else 4 for _, hole in states], float)
    memory = (drift * np.linalg.solve(generator - 1e-9 * np.eye(992), drift)).sum(axis=1)
    exact = K * np.average(square + 2 * memory, weights=chance) / 6
    assert exact < 0.95 * K * np.average(square, weights=chance) / 6
    found = kinetic_monte_carlo(cell, UNEVEN, filling=31 / 32, hops=600_000, lag=12)
    agrees(found["d_nm2_per_ps"], exact, 0.05)


def test_files_that_guests_seldom_leave_are_flagged(cell):
    for rates, flagged in ((EVEN, False), (EVEN | {HEXAGON: 100 * K}, True)):
        assert ("single files" in str(kinetic_monte_carlo(cell, rates, 0.5, hops=6000))) == flagged


@pytest.mark.long
def test_the_error_is_the_scatter_between_seeds(cell):
    found = [kinetic_monte_carlo(cell, EVEN, hops=20_000, seed=seed)["d_nm2_per_ps"] for seed in range(200)]
    scores = [(each.value - 0.75 * K * A**2) / each.error for each in found]
    assert abs(np.mean(scores)) < 4 / 200**0.5
    assert np.std(scores) == pytest.approx(1.03, abs=4 / 400**0.5)  # Student's t with 31 degrees of freedom


@pytest.mark.parametrize(
    ("rates", "options", "words"),
    [
        ({}, {}, "at least one"),
        ({HEXAGON: -1}, {}, "rates"),
        ({("512", 6, "512"): K}, {}, "has no hop"),
        ({OUT: K}, {}, "no way back"),
        (EVEN, {"filling": 1}, "nothing moves"),
        (EVEN, {"hops": 100}, "need at least"),
        ({HEXAGON: K}, {"filling": 0.5}, "single files"),
    ],
)
def test_refusals(cell, rates, options, words):
    with pytest.raises(InputError, match=words):
        kinetic_monte_carlo(cell, rates, **options)
