"""Steady series with a true mean of 0, of the kinds that simulations give."""

import numpy as np
from scipy import stats
from scipy.signal import lfilter


def decaying(rng, rows, time, sign=1):
    """Gaussian with unit variance, and a correlation that falls by e in `time` rows."""
    keep, noise = sign * np.exp(-1 / time), rng.normal(size=rows)
    noise[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], noise)


def vibrating(rng, rows, period, time):
    """A damped oscillator of unit variance, driven by noise."""
    first, second = 2 * np.exp(-1 / time) * np.cos(2 * np.pi / period), -np.exp(-2 / time)
    variance = (1 - second) / ((1 + second) * ((1 - second) ** 2 - first**2))
    return lfilter([variance**-0.5], [1, -first, -second], rng.normal(size=rows + 8 * time))[-rows:]


KINDS = {
    "white": lambda rng: rng.normal(size=1000),
    "white and short": lambda rng: rng.normal(size=20),
    "anticorrelated": lambda rng: decaying(rng, 1000, 3, sign=-1),
    "one decay": lambda rng: decaying(rng, 1000, 5),
    "one slow decay": lambda rng: decaying(rng, 1000, 50),
    "vibration": lambda rng: vibrating(rng, 2000, 10, 20),
    "slow vibration": lambda rng: vibrating(rng, 2000, 100, 200),
    "vibration and slow mode": lambda rng: vibrating(rng, 20_000, 10, 20) + 0.5 * decaying(rng, 20_000, 200),
    "fast and weak slow mode": lambda rng: decaying(rng, 5000, 1) + 0.3 * decaying(rng, 5000, 200),
    "fast and faint slow mode": lambda rng: decaying(rng, 5000, 1) + 0.1 * decaying(rng, 5000, 200),
    "three decays": lambda rng: sum(
        size * decaying(rng, 10_000, time) for size, time in [(1, 1), (0.5, 15), (0.2, 300)]
    ),
    "exponential": lambda rng: rng.exponential(size=1000) - 1,
    "log-normal": lambda rng: np.exp(decaying(rng, 2000, 10)) - np.exp(0.5),
}


def assert_covers(deviations, errors):
    """One error covers the truth in 64% to 72% of all repeats, give or take what chance does to so few."""
    count, covered = len(errors), np.count_nonzero(np.abs(deviations) < errors)
    assert stats.binom.ppf(1e-3, count, 0.64) <= covered <= stats.binom.isf(1e-3, count, 0.72), (
        covered / count
    )
