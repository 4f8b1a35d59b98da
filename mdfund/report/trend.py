"""Decides whether a correlated series is steady, drifts, or is too short to tell."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from mdfund.analysis import effective_samples
from mdfund.base.units import Array

FEWEST_ROWS = 8
ENOUGH_SAMPLES = 25
"""With so many independent samples, the error of a change is 0.7 times the fluctuation."""
_FALSE_ALARMS = 2e-4  # nominal, for each test


def margin(error: float, samples: float) -> float:
    """Return the deviation that chance hardly ever exceeds, for an error estimated from so many samples."""
    # The correlation behind the error is itself estimated, which leaves about a third as many degrees of
    # freedom. Without that, a stretch of a slow swing is taken for a drift once in twenty times.
    return float(error * stats.t.isf(_FALSE_ALARMS / 2, max(samples / 3, 1)))


@dataclass(frozen=True)
class Trend:
    """The straight line through a series of evenly spaced values."""

    change: float
    """From the first value to the last."""
    fluctuation: float
    """The standard deviation about the line."""
    samples: float
    """How many of the values are independent, judged by their distances from the line."""

    @classmethod
    def of(cls, series: Array) -> "Trend":
        progress, centred = np.linspace(-0.5, 0.5, len(series)), series - series.mean()
        change = progress @ centred / (progress @ progress)
        scatter = centred - change * progress
        return cls(float(change), float(scatter.std(ddof=2)), min(effective_samples(scatter), len(series)))

    @property
    def error(self) -> float:
        """The standard error of the change."""
        return float(self.fluctuation * np.sqrt(12 / self.samples))

    def exceeds(self, limit: float) -> bool:
        """Tell whether the change is larger than `limit`, and than chance can explain."""
        return abs(self.change) > max(limit, margin(self.error, self.samples))


def has_step(series: Array) -> bool:
    """Tell whether the level jumps, which a line through everything would take for a long correlation."""
    if len(series) < 4 * ENOUGH_SAMPLES:
        return False
    quarters = np.array_split(series, 4)
    trends = [Trend.of(quarter) for quarter in quarters]
    # Medians, because one quarter holds the step. Its limit is at least seven errors of a difference.
    sampled = np.median([trend.samples for trend in trends]) >= ENOUGH_SAMPLES
    limit = 2 * np.median([trend.fluctuation for trend in trends])
    return bool(sampled and np.ptp([quarter.mean() for quarter in quarters]) > limit)
