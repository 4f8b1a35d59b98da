"""Free energies along a path of windows. All energies are in kT, and the samples independent.

`works[k]` has a row for each sample of window k, and a column for each window: its energy there, less
that in k.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import log_expit, logsumexp

from mdfund.analysis import Estimate
from mdfund.units import Array
from mdfund_protocols import mbar as multistate

Works = Sequence[Array]


def fep(works: Works, backward: bool = False) -> tuple[Estimate, Array]:
    """Return ΔG = −Σ ln⟨exp(−ΔU)⟩ from each window to the next, or back (Zwanzig), and its steps."""
    steps, variance = [], 0.0
    for k in range(len(works) - 1):
        log_mean, ratios = _average(-(works[k + 1][:, k] if backward else works[k][:, k + 1]))
        steps.append(log_mean if backward else -log_mean)
        variance += ratios.var(ddof=1) / len(ratios)
    return Estimate(sum(steps), variance**0.5), np.array(steps)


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
    return Estimate(sum(steps), sum(each.var(ddof=1) / len(each) for each in effects) ** 0.5), np.array(steps)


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
    with np.errstate(invalid="ignore"):  # without overlap there is no error
        found = solved.compute_free_energy_differences()
    estimate = Estimate(float(found["Delta_f"][0, -1]), float(found["dDelta_f"][0, -1]))
    return estimate, np.diff(found["Delta_f"][0]), multistate.overlap(solved)


def ti(couplings: Array, slopes: Sequence[Array]) -> tuple[Estimate, Array]:
    """Return ΔG = ∫⟨dU/dλ⟩ dλ by a cubic spline through the windows' means, and its steps.

    The error is that of the means alone, not that of the quadrature.
    """
    basis = np.diff(CubicSpline(couplings, np.eye(len(couplings))).antiderivative()(couplings), axis=0)
    means, variances = np.array([(each.mean(), each.var(ddof=1) / len(each)) for each in slopes]).T
    steps = basis @ means
    return Estimate(float(steps.sum()), float(np.sqrt(basis.sum(axis=0) ** 2 @ variances))), steps


def _average(logs: Array) -> tuple[float, Array]:
    """Return the logarithm of the mean of exp(logs), and each term over that mean."""
    log_mean = float(logsumexp(logs) - np.log(len(logs)))
    return log_mean, np.exp(logs - log_mean)
