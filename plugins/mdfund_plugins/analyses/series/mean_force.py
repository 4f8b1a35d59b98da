"""The free energy along any quantity, from its histogram."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdfund.analysis import Column, Result, mean
from mdfund.contracts import InputError, error_context
from mdfund.units import KB, TEMPERATURE, QuantityLike
from mdfund_plugins.analyses.series.columns import TimeSeries
from mdfund_plugins.analyses.series.names import NO_UNIT
from mdfund_plugins.analyses.series.periods import read_period


def potential_of_mean_force(
    series: "ArrayLike | TimeSeries",
    temperature: QuantityLike,
    bins: "int | ArrayLike" = 30,
    dimension: int = 1,
    label: str = "q",
    period: Any = None,
) -> Result:
    """Return A(q) = −kT ln P(q) in kJ/mol, from 0 at its lowest, for a series from a canonical run.

    `series` has a row for each time, and may have a column for each of several like quantities. `bins` is a
    number or their edges. For a distance in space give `dimension=3`, which takes out the growth of shells.
    The columns are `q`, `free_energy_kJ_mol` and `error_kJ_mol`; the error allows for correlation in time.
    Bins that were never visited are NaN: this shows nothing above a few kT.

    With a `period`, values that differ by it fall in the same bin, and a number of bins divides the whole
    period if the values span over half of it. A series from `SeriesSource.one` brings its own.
    """
    with error_context("temperature"):
        kT = KB * TEMPERATURE.read(temperature)
    unit = NO_UNIT
    if isinstance(series, TimeSeries):
        period, unit, series = series.period if period is None else period, series.words[1], series.values
    values = np.asarray(series, float)
    if values.ndim not in (1, 2) or len(values) < 2 or not np.isfinite(values).all() or kT <= 0:
        raise InputError("give finite values for at least two times, and a temperature above 0 K")
    with error_context("period"):
        period = 0.0 if period is None else read_period(period, unit)
    edges = np.histogram_bin_edges(values, bins)
    if period:
        if np.ptp(values) > period / 2:
            low = 0.0 if values.min() >= 0 and values.max() <= period else -period / 2
            edges = np.histogram_bin_edges(values, bins, (low, low + period))
        if edges[-1] - edges[0] > period * (1 + 1e-6):
            raise InputError("bins: they span more than the period; give edges within one")
        outside = (values < edges[0]) | (values > edges[-1])
        values = np.where(outside, edges[0] + (values - edges[0]) % period, values)
    if dimension > 1 and edges[0] < 0:
        raise InputError("a distance cannot be negative; leave out dimension")
    values = values.reshape(len(values), -1)
    places = np.where(values == edges[-1], len(edges) - 1, np.searchsorted(edges, values, "right"))
    found = [mean((places == number).mean(axis=1)) for number in range(1, len(edges))]
    shares = np.array([each.value or np.nan for each in found])
    if np.isnan(shares).all():
        raise InputError("no value lies within the bins; check their unit")
    energies = -kT * np.log(shares / np.diff(edges**dimension))
    name = "Free energy (kJ/mol)"
    columns = (
        Column("q", label, (edges[1:] + edges[:-1]) / 2),
        Column("free_energy_kJ_mol", name, energies - np.nanmin(energies)),
        Column("error_kJ_mol", name, kT * np.array([each.error for each in found]) / shares, "error"),
    )
    return Result("Potential of mean force", columns)
