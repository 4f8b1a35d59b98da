"""The commands that apply `fourier` to a series (Komeiji, section 12.12)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mdfund.analysis import Column, Estimate, Result, analysis, effective_samples
from mdfund.contracts import InputError
from mdfund.units import Array, Rate, Time
from mdfund_plugins.analyses import fourier
from mdfund_plugins.analyses.series.columns import TimeSeries
from mdfund_plugins.analyses.series.periods import about_mean
from mdfund_plugins.analyses.series.source import ColumnChoice, PeriodChoice, SeriesSource
from mdfund_plugins.analyses.wording import few_samples

_USUAL = "potential_kJ_mol"


@analysis
def autocorrelation(
    signals: SeriesSource,
    column: ColumnChoice = None,
    longest: Annotated[Time, Field(gt=0)] | None = None,
    period: PeriodChoice = None,
) -> Result:
    """The autocorrelation of a series: how long it remembers its value.

    R(u) = ⟨δf(t) δf(t + u)⟩ / ⟨δf²⟩ for the deviations δf from the mean, by FFT (Komeiji, section 12.12).
    The correlation time is ∫R du up to where R first falls to zero or to noise, and never under half the
    sampling interval. A periodic series is unwrapped. If it goes all the way round, f is the point
    (cos θ, sin θ) on its circle, and the fluctuation is measured the short way from its circular mean.

    longest: the longest lag; half the series.
    """
    series = signals.one(column, _USUAL, period=period)
    components, fluctuation, notes = _components(series)
    lags, covariances = fourier.autocorrelation(components, series.interval)
    covariance = covariances.sum(axis=1)
    shown, count = lags <= (longest or lags[-1] / 2) * (1 + 1e-6), len(lags)
    each = np.array([effective_samples(component) for component in components.T])
    samples = float(each[0] if len(each) == 1 else 1 / np.average(1 / each, weights=covariances[0]))
    return Result(
        f"Autocorrelation of {series.words[0]}",
        [
            Column("lag_ps", "Lag (ps)", lags[shown]),
            Column("autocorrelation", "Autocorrelation", covariance[shown] / covariance[0]),
        ],
        {
            f"fluctuation_{series.name}": Estimate(
                fluctuation if series.goes_round else np.sqrt(covariance[0])
            ),
            "correlation_time_ps": Estimate(series.interval * count / samples / 2),
            "independent_samples": Estimate(samples),
        },
        [*notes, *few_samples(components[:, each.argmin()])],
    )


@analysis
def spectrum(
    signals: SeriesSource,
    column: ColumnChoice = None,
    segments: Annotated[int, Field(ge=1)] = 1,
    period: PeriodChoice = None,
) -> Result:
    """The power spectrum of a series: at which frequencies it fluctuates.

    P(ν) = 2 |∫ δf exp(−2πiνt) dt|² / τ for a record of length τ, whose integral over ν is the variance
    (Komeiji, section 12.12). It is given as a share of that variance for each 1/ps. A periodic series is
    taken as by `autocorrelation`.

    segments: the number of pieces to average over; more give a smoother and coarser spectrum.
    """
    series = signals.one(column, _USUAL, period=period)
    components, fluctuation, notes = _components(series)
    frequency, powers = fourier.spectrum(components, series.interval, segments)
    power = powers.sum(axis=1)
    peak = frequency[power.argmax()]
    return Result(
        f"Spectrum of {series.words[0]}",
        [
            Column("frequency_per_ps", "Frequency (1/ps)", frequency),
            Column("power_ps", "Power / variance (ps)", power / components.var(axis=0).sum()),
            Column("wavenumber_per_cm", "Wavenumber (1/cm)", fourier.WAVENUMBER * frequency, "unplotted"),
        ],
        {
            f"fluctuation_{series.name}": Estimate(fluctuation),
            "peak_per_ps": Estimate(peak),
            "peak_per_cm": Estimate(fourier.WAVENUMBER * peak),
        },
        [*notes, f"Any motion faster than {frequency[-1]:g} /ps shows at a false, lower frequency."],
    )


@analysis
def band_filter(
    signals: SeriesSource,
    column: ColumnChoice = None,
    low: Annotated[Rate, Field(ge=0)] = 0.0,
    high: Annotated[Rate, Field(gt=0)] | None = None,
    period: PeriodChoice = None,
) -> Result:
    """A series with only the frequencies of one band left in it.

    The Fourier components with low ≤ |ν| < high are kept, and so is the mean (Komeiji, section 12.12). The
    series is taken to repeat, so the result rings at ends that do not match. A periodic series is
    unwrapped, and is refused if it goes all the way round in steps too long to follow.

    low: the lowest frequency, such as "3 /ps", which is 100 /cm.
    high: the frequency at which the band ends.
    """
    if not low and high is None:
        raise InputError("give the band with low, high or both, as in high = '3 /ps'")
    series = signals.one(column, _USUAL, period=period)
    notes = list(series.notes)
    if series.period and series.goes_round:
        if abs(np.diff(series.values)).max() > 0.4 * series.period:
            raise InputError(
                f"{series.name} goes round its period in steps of up to half a turn, so its path cannot be "
                "followed; record it more often, or filter its cosine"
            )
        notes.append("The series goes all the way round, so its turns count as slow motion.")
    average = series.values.mean()
    kept = fourier.band_filter(series.values - average, series.interval, low, high or np.inf)
    quantity, unit = series.words
    label = f"{quantity.capitalize()} ({unit})"
    return Result(
        f"{quantity.capitalize()} from {low:g} " + (f"to {high:g} /ps" if high else "/ps up"),
        [
            Column("time_ps", "Time (ps)", series.times),
            Column(f"filtered_{series.name}", f"Filtered ({unit})", kept + average),
            Column(series.name, label, series.values),
        ],
        {"share_of_variance": Estimate(kept.var() / series.values.var())},
        notes,
    )


def _components(series: TimeSeries) -> tuple[Array, float, list[str]]:
    """Return the columns whose correlations add up to that of the series, its fluctuation, and its notes."""
    if not (series.period and series.goes_round):
        return series.values[:, None], float(series.values.std()), series.notes
    deviations = about_mean(series.values, series.period)
    angles = 2 * np.pi * deviations / series.period
    note = (
        "The series goes all the way round its period, so it is taken as a point on a circle, by its cosine "
        "and sine. The fluctuation is about the circular mean."
    )
    fluctuation = float(np.sqrt(np.mean(deviations**2)))
    return np.column_stack([np.cos(angles), np.sin(angles)]), fluctuation, [*series.notes, note]
