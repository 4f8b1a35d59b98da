"""Chooses which replica goes to which temperature next.

Putting replica i at temperature m(i) has the weight w = exp(−Σ β_m(i) H_i), with H = U + PV. Every scheme
cuts the ladder into blocks of neighbours, and moves among the permutations of each block so that w is kept.
"""

from collections.abc import Callable
from functools import cache, reduce
from itertools import pairwise, permutations

import numpy as np

from mdfund.units import Array, Indices

Rule = Callable[[Array, int], Array]
"""From the logarithms of all weights and the present candidate, to the probability of going to each."""


def metropolis(log_weights: Array, now: int) -> Array:
    """Propose one of the other candidates at random, and accept it with min(1, w'/w)."""
    chances = np.exp(np.minimum(log_weights - log_weights[now], 0)) / (len(log_weights) - 1)
    chances[now] = 0
    chances[now] = max(0, 1 - chances.sum())
    return np.asarray(chances)


def suwa_todo(log_weights: Array, now: int) -> Array:
    """Lay the weights round a ring as arcs, turn it by the largest, and see which the present one covers.

    A turn keeps lengths, so as much flows into each candidate as out of it, though not pair by pair. Nothing
    stays where it is, unless it has more than half of all weight.
    """
    weights = np.exp(log_weights - log_weights.max())
    ends = np.cumsum(np.tile(weights, 2))  # twice round, as the turned arc may pass the start
    start = (ends[now - 1] if now else 0.0) + weights.max()
    length = max(weights[now], 1e-300)
    covered = np.clip(ends - start, 0, length) / length
    covered[-1] = 1
    return np.asarray(np.diff(covered, prepend=0).reshape(2, -1).sum(axis=0))


SCHEMES: dict[str, tuple[int, Rule]] = {
    "neighbour": (2, metropolis),
    "metropolis-permutation": (8, metropolis),
    "permutation": (8, suwa_todo),
}
"""The size of a block, and the rule within it."""


def blocks(states: int, size: int, trial: int) -> list[slice]:
    """Cut the ladder into blocks. At every other trial they shift by half, so that replicas can pass."""
    first = size // 2 if trial % 2 and states > size else 0
    edges = sorted({0, *range(first, states, size), states})
    return [slice(low, high) for low, high in pairwise(edges) if high - low > 1]


def options(rule: Rule, replicas: Indices, betas: Array, energies: Array) -> tuple[Indices, Array]:
    """Return every order of a block's sorted `replicas`, and the probability of going to it.

    The candidates are listed from the sorted replicas. A list that depended on the present order would give
    the ring another order at every trial, and the flows would no longer balance.
    """
    count = len(replicas)
    orders, codes = _permutations(count)
    now = int((codes == replicas.argsort().argsort() @ count ** np.arange(count)).argmax())
    own = energies[np.sort(replicas)] - energies[replicas].mean()
    terms = (-beta * own[ranks] for beta, ranks in zip(betas, orders.T, strict=True))
    return orders, rule(reduce(np.add, terms), now)


def exchange(
    scheme: str, replicas: Indices, betas: Array, energies: Array, trial: int, rng: np.random.Generator
) -> Indices:
    """Return the replica at each temperature after one trial. `energies` is H for each replica."""
    (size, rule), after = SCHEMES[scheme], replicas.copy()
    for block in blocks(len(betas), size, trial):
        orders, chances = options(rule, replicas[block], betas[block], energies)
        after[block] = np.sort(replicas[block])[orders[rng.choice(len(chances), p=chances)]]
    return after


@cache
def _permutations(count: int) -> tuple[Indices, Indices]:
    """Return them with a number that names each.

    Their order is fixed but scrambled: in a dictionary's, the next on the ring would move only the last.
    """
    orders = np.asfortranarray(np.random.default_rng(0).permutation(list(permutations(range(count)))))
    return orders, orders @ count ** np.arange(count)
