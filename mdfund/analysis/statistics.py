"""Means of time series, with errors that allow for the correlation between samples."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from mdfund.base.errors import InputError
from mdfund.base.units import Array

FEWEST_SAMPLES = 10
"""With fewer independent samples than this, an error estimate is itself unreliable, and mostly too small."""


@dataclass(frozen=True)
class Estimate:
    """A number with its standard error, which is NaN where there is none."""

    value: float
    error: float = math.nan

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        if not 0 < self.error < math.inf or self.error < 1e-9 * abs(self.value):
            return f"{self.value:.6g}"
        if (size := max(abs(self.value), self.error)) < 1e-3:
            power = math.floor(math.log10(size))
            return f"({Estimate(self.value / 10**power, self.error / 10**power)})e{power}"
        digits = max(0, 1 - math.floor(math.log10(self.error)))
        return f"{self.value:.{digits}f} ± {self.error:.{digits}f}"


def lagged_products(series: ArrayLike) -> Array:
    """Return ⟨x(t) x(t + lag)⟩ over all origins t, for every lag, along the first axis and by FFT."""
    values = np.asarray(series, dtype=float)
    count = len(values)
    size = fft.next_fast_len(2 * count, real=True)  # padded, or the end would wrap round to the start
    transform = fft.rfft(values, size, axis=0)
    sums = fft.irfft(transform.real**2 + transform.imag**2, size, axis=0)[:count]
    return np.asarray(sums / np.arange(count, 0, -1).reshape(-1, *[1] * (values.ndim - 1)))


def effective_samples(series: ArrayLike) -> float:
    """Return the number of independent samples that would give the mean as exactly: n / (1 + 2 Σ R(lag)).

    The sum over the autocorrelation R ends where it turns to noise, by Geyer's initial monotone sequence
    (Statist. Sci. 7, 473, 1992). The result is never more than n. pymbar's `timeseries` gives much the
    same, but is slow to import and sums lag by lag, where one FFT gives them all.
    """
    values = _checked(series)
    count = len(values)
    if count < 2 or np.ptp(values) == 0:
        return float(count)
    covariance = lagged_products(values - values.mean()) * np.arange(count, 0, -1)
    pairs = covariance[: count // 2 * 2].reshape(-1, 2).sum(axis=1)
    inefficiency = 2 * np.minimum.accumulate(pairs).clip(0).sum() / covariance[0] - 1
    return float(count / max(1.0, inefficiency))


def mean(series: ArrayLike) -> Estimate:
    """Return the mean of evenly spaced samples of a steady series, and its standard error.

    The error is √(variance / (`effective_samples` − 1)). It cannot know of motions slower than the series
    is long (Komeiji, section 12.1).
    """
    values = _checked(series)
    samples = effective_samples(values)
    error = math.sqrt(values.var() / (samples - 1)) if samples > 1 else math.nan
    return Estimate(float(values.mean()), error)


def across(values: ArrayLike) -> Estimate:
    """Return the mean of independent values, such as those of replicas, and its standard error s/√n."""
    found = _checked(values)
    return Estimate(
        float(found.mean()), float(found.std(ddof=1) / len(found) ** 0.5) if len(found) > 1 else math.nan
    )


def jackknife(without: ArrayLike) -> Array:
    """Return the standard error of a result, from what it becomes when each block in turn is left out."""
    values = np.asarray(without, float)
    return np.asarray(values.std(axis=0) * (len(values) - 1) ** 0.5)


def equilibrated_from(series: ArrayLike) -> int:
    """Return the index from which a series is steady: the start that leaves the most independent samples.

    At most the first half is dropped, so a result near the middle hints that the series has not settled
    (Chodera, J. Chem. Theory Comput. 12, 1799, 2016).
    """
    values = _checked(series)
    starts = np.unique(np.linspace(0, len(values) // 2, 41).astype(int))
    return int(max(starts, key=lambda start: effective_samples(values[start:])))


def _checked(series: ArrayLike) -> Array:
    values = np.asarray(series, dtype=float)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise InputError("a series must be a non-empty list of finite numbers; drop any empty cells first")
    return values
