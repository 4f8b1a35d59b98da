"""The commands that apply `fourier` to a series from a run (Komeiji, section 12.12)."""

import re
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from mdfund.analysis import fourier
from mdfund.analysis.components import projections
from mdfund.analysis.fit import centre
from mdfund.analysis.frames import Frames
from mdfund.analysis.periodic import assembled, minimum_image
from mdfund.analysis.result import Column, Result, analysis, few_samples
from mdfund.analysis.statistics import Estimate, effective_samples
from mdfund.errors import InputError, located, unknown
from mdfund.model.selection import Selection
from mdfund.units import Array, Rate, Time

Of = str | tuple[Selection, Selection]
_UNITS = {"kJ_mol": "kJ/mol", "g_ml": "g/ml", "nm3": "nm³", "nm": "nm", "K": "K", "bar": "bar", "ps": "ps"}


@dataclass(frozen=True)
class _Series:
    name: str
    """It ends in the unit."""
    times: Array
    values: Array
    interval: float
    notes: list[str]

    @property
    def words(self) -> tuple[str, str]:
        """The quantity and its unit, as on an axis."""
        for ending, unit in _UNITS.items():
            if self.name.endswith(f"_{ending}"):
                return self.name.removesuffix(f"_{ending}"), unit
        return self.name, "1"


@analysis
def autocorrelation(
    frames: Frames, of: Of = "potential_kJ_mol", longest: Annotated[Time, Field(gt=0)] | None = None
) -> Result:
    """The autocorrelation of a series: how long it remembers its value.

    R(u) = ⟨δf(t) δf(t + u)⟩ / ⟨δf²⟩ for the deviations δf from the mean, by FFT (Komeiji, section 12.12).
    The correlation time is ∫R du up to where R first falls to zero or to noise, and never under half the
    sampling interval. For an array of your own, call `fourier.autocorrelation`.

    of: a column of energies.csv; two selections, as in ["resid 0", "resid 9"], for the distance between
        their centres of mass; or a principal component of `pca` with its defaults, as in "pc1".
    longest: the longest lag; half the series.
    """
    series = _series(frames, of)
    lags, covariance = fourier.autocorrelation(series.values, series.interval)
    shown, count = lags <= (longest or lags[-1] / 2) * (1 + 1e-6), len(lags)
    samples = effective_samples(series.values)
    return Result(
        f"Autocorrelation of {series.words[0]}",
        [
            Column("lag_ps", "Lag (ps)", lags[shown]),
            Column("autocorrelation", "Autocorrelation", covariance[shown] / covariance[0]),
        ],
        {
            f"fluctuation_{series.name}": Estimate(np.sqrt(covariance[0])),
            "correlation_time_ps": Estimate(series.interval * count / samples / 2),
            "independent_samples": Estimate(samples),
        },
        [*series.notes, *few_samples(series.values)],
    )


@analysis
def spectrum(
    frames: Frames, of: Of = "potential_kJ_mol", segments: Annotated[int, Field(ge=1)] = 1
) -> Result:
    """The power spectrum of a series: at which frequencies it fluctuates.

    P(ν) = 2 |∫ δf exp(−2πiνt) dt|² / τ for a record of length τ, whose integral over ν is the variance
    (Komeiji, section 12.12). It is given as a share of that variance for each 1/ps. For an array of your
    own, call `fourier.spectrum`.

    of: a column of energies.csv; two selections, as in ["resid 0", "resid 9"], for the distance between
        their centres of mass; or a principal component of `pca` with its defaults, as in "pc1".
    segments: the number of pieces to average over; more give a smoother and coarser spectrum.
    """
    series = _series(frames, of)
    frequency, power = fourier.spectrum(series.values, series.interval, segments)
    peak = frequency[power.argmax()]
    return Result(
        f"Spectrum of {series.words[0]}",
        [
            Column("frequency_per_ps", "Frequency (1/ps)", frequency),
            Column("power_ps", "Power / variance (ps)", power / series.values.var()),
            Column("wavenumber_per_cm", "Wavenumber (1/cm)", fourier.WAVENUMBER * frequency, "unplotted"),
        ],
        {
            f"fluctuation_{series.name}": Estimate(series.values.std()),
            "peak_per_ps": Estimate(peak),
            "peak_per_cm": Estimate(fourier.WAVENUMBER * peak),
        },
        [*series.notes, f"Any motion faster than {frequency[-1]:g} /ps shows at a false, lower frequency."],
    )


@analysis
def band_filter(
    frames: Frames,
    of: Of = "potential_kJ_mol",
    low: Annotated[Rate, Field(ge=0)] = 0.0,
    high: Annotated[Rate, Field(gt=0)] | None = None,
) -> Result:
    """A series with only the frequencies of one band left in it.

    The Fourier components with low ≤ |ν| < high are kept, and so is the mean (Komeiji, section 12.12). The
    series is taken to repeat, so the result rings at ends that do not match. For an array of your own,
    call `fourier.band_filter`.

    of: a column of energies.csv; two selections, as in ["resid 0", "resid 9"], for the distance between
        their centres of mass; or a principal component of `pca` with its defaults, as in "pc1".
    low: the lowest frequency, such as "3 /ps", which is 100 /cm.
    high: the frequency at which the band ends.
    """
    if not low and high is None:
        raise InputError("give the band with low, high or both, as in high = '3 /ps'")
    series = _series(frames, of)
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
        series.notes,
    )


def _series(frames: Frames, of: Of) -> _Series:
    with located("of"):
        if not isinstance(of, str):
            note = f"The distance between the centres of mass of {of[0]!r} and {of[1]!r}."
            found = _Series("distance_nm", frames.times, _distance(frames, *of), frames.interval, [note])
        elif number := re.fullmatch(r"pc([1-9]\d*)", of):
            result = projections(frames, components=int(number[1]))
            notes = [note for note in result.notes if note not in frames.notes]
            found = _Series(f"{of}_nm", frames.times, result[f"{of}_nm"], frames.interval, notes)
        else:
            found = _logged(frames, of)
        if not np.ptp(found.values) > 0:
            raise InputError(f"{found.name} never changes; choose another series")
    return found


def _logged(frames: Frames, name: str) -> _Series:
    rows = frames.energies.dropna(axis="columns", how="all")
    if "time_ps" not in rows or len(rows) < 3:
        raise InputError(
            "energies.csv has too few rows with times; choose a stage of dynamics, or more of it"
        )
    if name not in rows:
        raise InputError(unknown("series", name, [*rows.columns[2:], "pc1"]))
    rows = rows[["step", "time_ps", name]].dropna()
    steps = np.diff(rows["step"])
    if steps[-1] < steps[0]:  # a stage also logs its last step
        rows, steps = rows[:-1], steps[:-1]
    if np.ptp(steps):
        raise InputError("the rows of energies.csv are not evenly spaced; choose a part with begin and end")
    times = rows["time_ps"].to_numpy()
    note = f"All {len(rows)} rows of energies.csv from {times[0]:g} to {times[-1]:g} ps."
    return _Series(name, times, rows[name].to_numpy(float), (times[-1] - times[0]) / len(steps), [note])


def _distance(frames: Frames, first: Selection, second: Selection) -> Array:
    """Within one molecule the distance is the direct one; between two, that to the nearest image."""
    ends = frames.select(first), frames.select(second)
    both, distances = np.union1d(*ends), []
    one_molecule = not np.ptp(frames.molecule_of[both])
    weights = [np.where(np.isin(both, end), frames.masses[both] if len(end) > 1 else 1, 0) for end in ends]
    for chunk in assembled(frames, both):
        apart = centre(chunk.xyz, weights[0]) - centre(chunk.xyz, weights[1])
        distances.append(
            np.linalg.norm(minimum_image(apart, None if one_molecule else chunk.box)[:, 0], axis=1)
        )
    return np.concatenate(distances)
