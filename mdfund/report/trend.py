"""Decides whether a correlated series is steady, drifts, jumps, or is too short to tell."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from mdfund.analysis.statistics import effective_samples, initial_inefficiency, lagged_products, slow_samples
from mdfund.base.units import Array

FEWEST_ROWS = 8
ENOUGH_SAMPLES = 25
"""With so many independent samples, the error of a change is 0.7 times the fluctuation."""
_FALSE_ALARMS = 2e-4  # nominal, for each test


@dataclass(frozen=True)
class Trend:
    """The straight line through a series of evenly spaced values."""

    change: float
    """From the first value to the last."""
    fluctuation: float
    """The standard deviation about the line."""
    samples: float
    """How many of the values are independent, judged by their distances from the line."""
    freedom: float
    """The degrees of freedom of an error that rests on `samples`."""

    @classmethod
    def of(cls, series: Array, slow_motions: bool = True) -> "Trend":
        progress, centred = np.linspace(-0.5, 0.5, len(series)), series - series.mean()
        change = progress @ centred / (progress @ progress)
        scatter = centred - change * progress
        samples = support = len(series) / initial_inefficiency(scatter)
        if slow_motions and len(series) >= ENOUGH_SAMPLES:
            # The line has taken up the slowest of them, so the more cautious count is kept.
            samples = min(samples, effective_samples(scatter))
            support = min(support, max(slow_samples(scatter), 12))
        # The correlation behind the error is itself estimated, which leaves about a third as many degrees of
        # freedom. Without that, a stretch of a slow swing is taken for a drift once in twenty times.
        return cls(float(change), float(scatter.std(ddof=2)), samples, max(1, support / 3))

    @property
    def error(self) -> float:
        """The standard error of the change."""
        return float(self.fluctuation * np.sqrt(12 / self.samples))

    def margin(self, error: float) -> float:
        """Return the deviation that chance hardly ever exceeds, for an error that rests on `samples`."""
        return float(error * -special.stdtrit(self.freedom, _FALSE_ALARMS / 2))

    def exceeds(self, limit: float) -> bool:
        """Tell whether the change is larger than `limit`, and than chance can explain."""
        return abs(self.change) > max(limit, self.margin(self.error))


def may_be_beats(series: Array, width: Trend, limit: float) -> bool:
    """Tell whether chance explains the trend of the `width`, since a vibration keeps its amplitude for long.

    Squares correlate as R², and an estimate of Σ R² over all lags is half noise. Few beats are fourfold.
    """
    covariance = lagged_products(series - series.mean()) * np.arange(len(series), 0, -1)
    samples = min(width.samples, len(series) / (np.sum((covariance / covariance[0]) ** 2) - 0.5))
    first, *_, last = (quarter.std() for quarter in np.array_split(series, 4))
    is_proven = replace(width, samples=samples, freedom=max(1, samples / 3)).exceeds(limit)
    return bool(not is_proven and last / 4 < first < 4 * last)


def has_shift(series: Array) -> bool:
    """Tell whether the level shifts, however gently, which a line would take for a long correlation."""
    if len(series) < 4 * ENOUGH_SAMPLES:
        return False
    quarters = np.array_split(series, 4)
    trends = [Trend.of(quarter) for quarter in quarters]
    # Medians, because one quarter holds the shift. Its limit is at least seven errors of a difference.
    sampled = np.median([trend.samples for trend in trends]) >= ENOUGH_SAMPLES
    limit = 2.5 * np.median([trend.fluctuation for trend in trends])
    return bool(sampled and np.ptp([quarter.mean() for quarter in quarters]) > limit)


def find_jump(series: Array, least: float = 0.0) -> int | None:
    """Return the first row of a new level, if the series jumps by more than `least` and two fluctuations.

    A step is the mean of the next 1, 2, 4, … rows less that of as many before. A jump is a step that chance
    does not explain, judged by all steps of that width, and that is sudden, which a relaxation is not.
    """
    count, tails = len(series), np.inf
    if count < 2 * FEWEST_ROWS:
        return None
    fifths = np.array_split(series, 5)
    least = max(least, 2 * np.median([Trend.of(part, slow_motions=False).fluctuation for part in fifths]))
    sums = np.cumsum(np.append(0, series - series.mean()))
    for width in 2 ** np.arange(int(np.log2(count)) - 2):
        steps = (sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) / width
        steps = np.abs(steps - np.median(steps))  # a drift is no jump
        usual, large = np.quantile(steps, [0.5, 0.95]) / [0.674, 1.96]  # each is σ for Gaussian steps
        if usual <= 1e-6 * large:  # the series mostly stands still over so few rows
            continue
        # A skewed series has rare large steps by nature. A jump swells the tails too, but only of wide steps.
        tails = min(tails, large / usual)
        # A relaxation slows down, so its steps are never far above those since half the time.
        squares, ends = np.cumsum(np.append(0, steps**2)), np.arange(1, len(steps) - width + 1)
        starts = np.maximum(0, ends // 2 - width)
        earlier = np.sqrt((squares[ends] - squares[starts]) / (ends - starts))
        sudden = np.where(steps[width:] > 3 * earlier, steps[width:], 0)
        size, row = sudden.max(), int(sudden.argmax() + 2 * width)
        if size <= least:
            continue
        chance = usual * -special.stdtrit(count / width / 2, _FALSE_ALARMS / 2 * width / count)
        if 32 * width >= count:  # so few steps say less than the scatter about the two levels does
            rest = Trend.of(np.concatenate([part - part.mean() for part in np.split(series, [row])]))
            chance = min(chance, rest.margin(rest.fluctuation * np.sqrt(2 * count / rest.samples / width)))
        if size > chance * max(1, tails) ** 4:
            return row
    return None
