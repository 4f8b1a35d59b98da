"""The rules of exchange keep Boltzmann's distribution exactly."""

from functools import reduce
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, strategies

from mdfund_protocols.exchange import schemes


def flows(weights, rule=schemes.suwa_todo):
    return np.array([weight * rule(np.log(weights), now) for now, weight in enumerate(weights)])


@given(strategies.lists(strategies.floats(-60, 0), min_size=2, max_size=40))
def test_the_flows_balance(logs):
    weights = np.exp(np.array(logs) - max(logs))
    found = flows(weights)
    assert found.min() >= 0
    assert abs(found.sum(axis=0) - weights).max() < 1e-12 and abs(found.sum(axis=1) - weights).max() < 1e-12
    assert found.trace() == pytest.approx(max(0, 2 - weights.sum()), abs=1e-12)  # the least that can stay


def test_the_flows_are_those_of_the_published_formula():
    weights = np.sort(np.random.default_rng(1).random(7))[[6, 2, 0, 5, 1, 4, 3]]
    sums, (w_i, w_j) = np.cumsum(weights), np.meshgrid(weights, weights, indexing="ij")
    delta = sums[:, None] - np.roll(sums, 1) + weights[0]
    published = np.maximum(0, np.minimum.reduce([delta, w_i + w_j - delta, w_i, w_j]))
    assert flows(weights) == pytest.approx(published, abs=1e-12)
    assert flows(np.array([6.0, 1, 2])) == pytest.approx(np.array([[3, 1, 2], [1, 0, 0], [2, 0, 0]]))


def test_an_assignment_without_weight_is_left():
    assert schemes.suwa_todo(np.array([-1e5, 0, -1e4]), 0).tolist() == [0, 1, 0]


def chain(rule, size, betas, energies, trial, options=schemes.options):
    """The probability of going from any assignment to any other in one trial."""
    orders = list(permutations(range(len(betas))))
    steps = [np.eye(len(orders))]
    for block in schemes.blocks(len(betas), size, trial):
        steps.append(step := np.zeros_like(steps[0]))
        for row, order in zip(step, map(np.array, orders), strict=True):
            for candidate, chance in zip(*options(rule, order[block], betas[block], energies), strict=True):
                order[block] = np.sort(order[block])[candidate]
                row[orders.index(tuple(order))] += chance
    weights = np.exp(-energies[np.array(orders)] @ betas)
    return reduce(np.matmul, steps), weights / weights.sum()


@pytest.mark.parametrize(("count", "most"), [(3, 8), (4, 8), (5, 4)])  # the last has shifting blocks
@pytest.mark.parametrize("scheme", schemes.SCHEMES)
def test_the_exact_chain_keeps_boltzmanns_distribution_and_reaches_all(scheme, count, most):
    rng, (size, rule) = np.random.default_rng(count), schemes.SCHEMES[scheme]
    betas, energies = np.linspace(1, 0.4, count), 3 * rng.normal(size=count)
    (even, boltzmann), (odd, _) = (chain(rule, min(size, most), betas, energies, trial) for trial in (0, 1))
    assert max(abs(boltzmann @ each - boltzmann).max() for each in (even, odd)) < 1e-14
    lazy = (np.eye(len(even)) + even @ odd) / 2
    assert abs(np.linalg.matrix_power(lazy, 2**16) - boltzmann).max() < 1e-8


def test_candidates_listed_from_the_present_order_would_not():
    def relative(rule, replicas, betas, energies):
        candidates = replicas[list(permutations(range(3))),]
        return candidates, rule(-energies[candidates] @ betas, 0)

    moves, boltzmann = chain(
        schemes.suwa_todo, 8, np.array([1, 0.7, 0.4]), np.array([0.0, 1, 3]), 0, relative
    )
    assert abs(boltzmann @ moves - boltzmann).max() > 0.01


def test_a_long_ladder_is_cut_into_blocks_that_shift():
    edges = [[(block.start, block.stop) for block in schemes.blocks(21, 8, trial)] for trial in (0, 1)]
    assert edges == [[(0, 8), (8, 16), (16, 21)], [(0, 4), (4, 12), (12, 20)]]
    replicas, rng = np.arange(21), np.random.default_rng(1)
    for trial in range(6):
        replicas = schemes.exchange(
            "permutation", replicas, np.linspace(1, 0.9, 21), rng.random(21), trial, rng
        )
    assert sorted(replicas) == list(range(21)) and abs(replicas - np.arange(21)).max() >= 8
