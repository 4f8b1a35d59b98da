"""The multistate acceptance ratio (Shirts and Chodera, J. Chem. Phys. 129, 124105, 2008), by pymbar."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from mdfund.units import Array


def solve(reduced: Array, counts: ArrayLike, guess: Array | None = None) -> Any:
    """Return pymbar's MBAR. `reduced` has a row for each state, with the energy in kT of every sample."""
    logging.getLogger("pymbar").setLevel(logging.ERROR)  # it greets whoever imports it with two banners
    from pymbar import MBAR

    # Samples may be shifted alike in all states, which keeps the solver's numbers small.
    shifted = reduced - reduced.min(axis=0)
    # Without overlap it never converges, which callers warn of; its own limit would take minutes to reach.
    start = {"initialize": "BAR"} if guess is None else {"initial_f_k": guess}
    solver = ({"method": "adaptive", "tol": 1e-9, "options": {"min_sc_iter": 0}},)
    return MBAR(shifted, counts, maximum_iterations=100, solver_protocol=solver, **start)


def weights(reduced: Array, counts: ArrayLike, free: Array, targets: Array) -> Array:
    """Return the weight of every sample in each target state: exp(−u) / Σ N_k exp(f_k − u_k), normalised."""
    logs = -targets - logsumexp(free[:, None] - reduced, axis=0, b=np.asarray(counts)[:, None])
    return np.asarray(np.exp(logs - logsumexp(logs, axis=1, keepdims=True)))
