"""The multistate acceptance ratio (Shirts and Chodera, J. Chem. Phys. 129, 124105, 2008), by pymbar."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from mdfund.contracts import RunError
from mdfund.units import Array

LEAST_OVERLAP = 0.03  # Klimovich, Shirts and Mobley, J. Comput. Aided Mol. Des. 29, 397 (2015)
Solved = Any  # pymbar has no types


def solve(reduced: Array, counts: ArrayLike, guess: Array | None = None) -> Solved:
    """Return pymbar's MBAR. `reduced` has a row for each state, with the energy in kT of every sample."""
    logging.getLogger("pymbar").setLevel(logging.ERROR)  # it greets whoever imports it with two banners
    from pymbar import MBAR

    # Samples may be shifted alike in all states, which keeps the solver's numbers small.
    shifted = reduced - reduced.min(axis=0)
    start = _stepwise(shifted, np.asarray(counts)) if guess is None else guess
    # Without overlap it may never reach its tolerance, and its own limit of iterations would take minutes.
    solver = ({"method": "adaptive", "tol": 1e-9, "options": {"min_sc_iter": 0}},)
    solved = MBAR(shifted, counts, maximum_iterations=100, solver_protocol=solver, initial_f_k=start)
    if not abs(solved.W_nk.sum(axis=0) - 1).max() < 1e-3:
        raise RunError("MBAR has not converged, as the states hardly overlap; put more of them between")
    return solved


def _stepwise(reduced: Array, counts: np.ndarray) -> Array:
    """Guess the free energies from the mean works between neighbours; for Gaussian works that is exact."""
    works = [each.mean(axis=1) for each in np.split(np.diff(reduced, axis=0), counts.cumsum()[:-1], axis=1)]
    return np.cumsum(
        [0, *((works[step][step] + works[step + 1][step]) / 2 for step in range(len(works) - 1))]
    )


def overlap(solved: Solved) -> Array:
    """Return the chance that a sample of each state (a row) would be taken for one of each other."""
    return np.asarray(solved.N_k * (solved.W_nk.T @ solved.W_nk))


def effects(solved: Solved) -> list[Array] | None:
    """Return a series for each state, whose means add up to the noise in f_last − f_first, to first order.

    The free energies solve Σ_n W_ni = 1, whose derivative by them is the unit matrix less the `overlap`. If
    that leaves some states unconnected, the noise is unbounded, and None is returned.
    """
    derivative = (np.eye(len(solved.N_k)) - overlap(solved))[1:, 1:]  # the first free energy is fixed
    if np.linalg.svd(derivative, compute_uv=False).min() < 1e-12:
        return None
    by_sample = -solved.W_nk[:, 1:] @ np.linalg.inv(derivative)[-1]
    return [len(each) * each for each in np.split(by_sample, solved.N_k.cumsum()[:-1])]


def neighbours(overlaps: Array) -> Array:
    """Return the `overlap` of each state with the next, in whichever direction it is less."""
    return np.asarray(np.minimum(overlaps.diagonal(1), overlaps.diagonal(-1)))


def log_weights(reduced: Array, counts: ArrayLike, free: Array) -> Array:
    """Return −ln Σ N_k exp(f_k − u_k) for every sample: the logarithm of its weight where u is zero."""
    return -np.asarray(logsumexp(free[:, None] - reduced, axis=0, b=np.asarray(counts)[:, None]))


def weights(reduced: Array, counts: ArrayLike, free: Array, targets: Array) -> Array:
    """Return the weight of every sample in each target state: exp(−u) / Σ N_k exp(f_k − u_k), normalised."""
    logs = log_weights(reduced, counts, free) - targets
    return np.asarray(np.exp(logs - logsumexp(logs, axis=1, keepdims=True)))
