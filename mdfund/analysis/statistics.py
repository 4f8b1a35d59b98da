"""Means of time series, with errors that allow for the correlation between samples."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from mdfund.base.errors import InputError
from mdfund.base.units import Array

FEWEST_SAMPLES = 10
"""With fewer independent samples than this, an error estimate is itself unreliable, and mostly too small."""
_NARROW, _WIDE = 16, 256  # frequencies in a fit of the spectrum
_AGREEMENT = 1.7  # the factor by which the narrow fit scatters: one standard error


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


def mean(series: ArrayLike) -> Estimate:
    """Return the mean of evenly spaced samples of a steady series, and its standard error √(S(0)/n).

    The power spectrum S, which the cosine transform gives, is fitted with S(0)/(1 + a k²) over its 16 lowest
    frequencies k (Müller and Watson, Low-Frequency Econometrics, NBER paper 21564, 2015). So a weak slow
    motion counts in full, and a vibration only as far as it does not cancel. The error covers the truth
    about 68% of the time, and is itself uncertain by about 30%. It is too small for a series that is
    under about ten times as long as its slowest motion (Komeiji, section 12.1).
    """
    values = _checked(series)
    return Estimate(float(values.mean()), _error_of_mean(values))


def effective_samples(series: ArrayLike) -> float:
    """Return how many independent samples would give the error that `mean` states, but never more than n."""
    values = _checked(series)
    error = _error_of_mean(values)
    return float(min(len(values), 1 + values.var() / error**2) if error > 0 else len(values))


def slow_samples(series: ArrayLike) -> float:
    """Return the `effective_samples` of at most 64 block means, in which fast noise hides no slow motion."""
    values = _checked(series)
    edges = np.linspace(0, len(values), min(64, len(values)) + 1).astype(int)
    return effective_samples(np.add.reduceat(values - values[0], edges[:-1]) / np.diff(edges))


def _error_of_mean(values: Array) -> float:
    count = len(values)
    if count < 2:
        return math.nan
    power = fft.dct(values - values[0], norm="ortho")[1:] ** 2
    narrow, wide = (_power_at_zero(power[:band], count) for band in (_NARROW, _WIDE))
    # The fit over more frequencies is more precise, but holds only if the slowest ones agree with it.
    if count > 2 * _NARROW and narrow / _AGREEMENT < wide < narrow * _AGREEMENT:
        return math.sqrt(wide / count)
    # Student's factor restores the coverage that an uncertain error loses.
    return math.sqrt(narrow / count) * float(special.stdtrit(len(power[:_NARROW]), special.ndtr(1)))


def _power_at_zero(power: Array, count: int) -> float:
    """Return the height of the likeliest Lorentzian, for powers that are squares of Gaussian amplitudes."""
    if len(power) < 4:  # too few to show a shape
        return float(power.mean())
    inverses, geometric_means = _lorentzians(len(power), count)
    heights = inverses @ power / len(power)
    return float(heights[np.argmin(heights / geometric_means)])


@lru_cache(maxsize=16)
def _lorentzians(band: int, count: int) -> tuple[Array, Array]:
    """Return rows of 1 + a k², for spectra from one that rises tenfold to one that is halved at k = 1."""
    frequencies = np.sin(np.pi / 2 * np.arange(1, band + 1) / count)  # exact for a sampled exponential decay
    inverses = 1 + np.outer(np.geomspace(0.1, band**2, 200) - 1, (frequencies / frequencies[-1]) ** 2)
    return inverses, np.exp(np.log(inverses).mean(axis=1))


def initial_inefficiency(series: Array) -> float:
    """Return 1 + 2 Σ R(lag), at least 1, over the first decay of the autocorrelation R.

    The sum ends by Geyer's initial monotone sequence (Statist. Sci. 7, 473, 1992). It scatters little, which
    suits the choice of a start or a stride, but it misses slow motions, and so is no basis for an error.
    """
    count = len(series)
    if count < 2 or np.ptp(series) == 0:
        return 1.0
    covariance = lagged_products(series - series.mean()) * np.arange(count, 0, -1)
    pairs = covariance[: count // 2 * 2].reshape(-1, 2).sum(axis=1)
    return float(max(1.0, 2 * np.minimum.accumulate(pairs).clip(0).sum() / covariance[0] - 1))


def across(values: ArrayLike) -> Estimate:
    """Return the mean of independent values, such as those of replicas, and its standard error s/√n."""
    found = _checked(values)
    return Estimate(
        float(found.mean()), float(found.std(ddof=1) / len(found) ** 0.5) if len(found) > 1 else math.nan
    )


def jackknife(without: ArrayLike) -> Array:
    """Return the standard error of a result, from what it becomes when each block in turn is left out.

    Give the blocks in the order of time, since their correlation is allowed for as in `mean`.
    """
    values = np.asarray(without, float)
    return np.asarray(np.apply_along_axis(_error_of_mean, 0, values) * (len(values) - 1))


def equilibrated_from(series: ArrayLike) -> int:
    """Return the index from which a series is steady: the start that leaves the most independent samples.

    At most the first half is dropped, so a result near the middle hints that the series has not settled
    (Chodera, J. Chem. Theory Comput. 12, 1799, 2016).
    """
    values = _checked(series)
    starts = np.unique(np.linspace(0, len(values) // 2, 41).astype(int))
    return int(max(starts, key=lambda start: (len(values) - start) / initial_inefficiency(values[start:])))


def _checked(series: ArrayLike) -> Array:
    values = np.asarray(series, dtype=float)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise InputError("a series must be a non-empty list of finite numbers; drop any empty cells first")
    return values
