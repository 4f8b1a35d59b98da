"""Free energies along a path of windows. All energies are in kT, and the samples evenly spaced in time.

`works[k]` has a row for each sample of window k, and a column for each window: its energy there, less
that in k.

To first order, each estimate is a sum over the windows of a mean of its samples' effects on it. So its error
is that of a mean, and allows for their correlation.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import log_expit, logsumexp

from mdfund.analysis import Estimate, mean
from mdfund.units import Array
from mdfund_protocols import mbar as multistate

Works = Sequence[Array]
_ALLOWANCE = 0.09  # by which the root mean square of the errors from `mean` exceeds the true error


def fep(works: Works, backward: bool = False) -> tuple[Estimate, Array]:
    """Return ΔG = −Σ ln⟨exp(−ΔU)⟩ from each window to the next, or back (Zwanzig), and its steps."""
    steps, effects = [], []
    for k in range(len(works) - 1):
        log_mean, ratios = _average(-(works[k + 1][:, k] if backward else works[k][:, k + 1]))
        steps.append(log_mean if backward else -log_mean)
        effects.append(ratios)
    return Estimate(sum(steps), _error(effects)), np.array(steps)


def bar(works: Works) -> tuple[Estimate, Array]:
    """Return ΔG by Bennett's acceptance ratio between neighbours, and its steps.

    With f(x) = 1/(1 + eˣ), C solves Σ_A f(ΔU − C) = Σ_B f(C − ΔU), and ΔG = C + ln(N_A/N_B). A window serves
    two steps with the same samples, so each sample's effects on both are added before the variance is taken.
    """
    steps, effects = [], [np.zeros(len(each)) for each in works]
    for k in range(len(works) - 1):
        there, back = works[k][:, k + 1], works[k + 1][:, k]
        shift = _bennetts_constant(there, back)
        steps.append(shift + np.log(len(there) / len(back)))
        effects[k] -= _average(log_expit(shift - there))[1]
        effects[k + 1] += _average(log_expit(-shift - back))[1]
    return Estimate(sum(steps), _error(effects)), np.array(steps)


def _bennetts_constant(there: Array, back: Array) -> float:
    def excess(shift: float) -> float:
        return float(logsumexp(log_expit(shift - there)) - logsumexp(log_expit(-shift - back)))

    both = np.concatenate([there, -back])
    return float(brentq(excess, both.min() - 50, both.max() + 50, maxiter=500))


def mbar(works: Works) -> tuple[Estimate, Array, Array]:
    """Return ΔG by MBAR from all windows at once, its steps, and the overlap matrix."""
    solved = multistate.solve(
        np.vstack(works).T, [len(each) for each in works], np.cumsum([0, *bar(works)[1]])
    )
    steps, effects = np.diff(solved.f_k), multistate.effects(solved)
    error = np.nan if effects is None else _error(effects)
    return Estimate(float(steps.sum()), error), steps, multistate.overlap(solved)


def ti(couplings: Array, slopes: Sequence[Array]) -> tuple[Estimate, Array]:
    """Return ΔG = ∫⟨dU/dλ⟩ dλ by a cubic spline through the windows' means, and its steps.

    The error is that of the means alone, not that of the quadrature.
    """
    basis = np.diff(CubicSpline(couplings, np.eye(len(couplings))).antiderivative()(couplings), axis=0)
    steps = basis @ [each.mean() for each in slopes]
    effects = [weight * each for weight, each in zip(basis.sum(axis=0), slopes, strict=True)]
    return Estimate(float(steps.sum()), _error(effects)), steps


def _error(effects: Sequence[Array]) -> float:
    """Return the error of a sum of the means of independent windows."""
    if not all(np.isfinite(each).all() for each in effects):
        return np.nan
    variances = np.array([mean(each).error ** 2 for each in effects])
    if not (total := variances.sum()):
        return 0.0
    # The more windows share the sum, the less of each error's allowance for its own scatter is needed.
    shared = 1 - np.sum((variances / total) ** 2)
    return float(np.sqrt(total) / (1 + _ALLOWANCE * shared))


def _average(logs: Array) -> tuple[float, Array]:
    """Return the logarithm of the mean of exp(logs), and each term over that mean."""
    log_mean = float(logsumexp(logs) - np.log(len(logs)))
    return log_mean, np.exp(logs - log_mean)
