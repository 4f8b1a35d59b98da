"""The free energy along any quantity, from its histogram."""

import numpy as np
from numpy.typing import ArrayLike

from mdfund.analysis import Column, Result, mean
from mdfund.contracts import InputError, error_context
from mdfund.units import KB, TEMPERATURE, QuantityLike


def potential_of_mean_force(
    series: ArrayLike,
    temperature: QuantityLike,
    bins: "int | ArrayLike" = 30,
    dimension: int = 1,
    label: str = "q",
) -> Result:
    """Return A(q) = −kT ln P(q) in kJ/mol, from 0 at its lowest, for a series from a canonical run.

    `series` has a row for each time, and may have a column for each of several like quantities. `bins` is a
    number or their edges. For a distance in space give `dimension=3`, which takes out the growth of shells.
    The columns are `q`, `free_energy_kJ_mol` and `error_kJ_mol`; the error allows for correlation in time.
    Bins that were never visited are NaN: this shows nothing above a few kT.
    """
    with error_context("temperature"):
        kT = KB * TEMPERATURE.read(temperature)
    values = np.asarray(series, float)
    if values.ndim not in (1, 2) or len(values) < 2 or not np.isfinite(values).all() or kT <= 0:
        raise InputError("give finite values for at least two times, and a temperature above 0 K")
    edges = np.histogram_bin_edges(values, bins)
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
