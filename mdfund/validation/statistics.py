"""The statistics of the tests, on plain arrays, through physical_validation."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mdfund.analysis.statistics import initial_inefficiency, mean
from mdfund.base.errors import InputError
from mdfund.base.units import KB, Array

_BLOCKS = 30


@contextmanager
def _library() -> Iterator[Any]:
    """Import physical_validation, and keep pymbar's banners and its fits' complaints off the screen."""
    logging.getLogger("pymbar").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            import physical_validation
        except ImportError:
            raise InputError(
                "validation needs physical_validation; install mdfund with the extra 'validate'"
            ) from None
        yield physical_validation


def inefficiency(series: Array) -> float:
    """Return how many samples make an independent one, for the mean and for the width alike."""
    if series.std() <= 1e-9 * abs(series.mean()):
        return 1.0
    return max(initial_inefficiency(series), initial_inefficiency((series - series.mean()) ** 2))


def independent(series: Array) -> Array:
    return series[:: int(np.ceil(inefficiency(series)))]


def standard_error(series: Array) -> float:
    """That of `mean`, but at least that of blocks, so that one too small by chance fails no right method."""
    means = [block.mean() for block in np.array_split(series, _BLOCKS)]
    return max(mean(series).error, float(np.std(means, ddof=1) / np.sqrt(_BLOCKS)))


def kinetic_energy_p_value(kinetic: Array, dof: int, temperature: float) -> float:
    """Kolmogorov-Smirnov test of independent samples against the canonical gamma distribution."""
    with _library() as library:
        data = _data(library, "NVT", temperature, kinetic_energy=kinetic)
        data.system = library.data.SystemData(
            natoms=dof, nconstraints=2 * dof, ndof_reduction_tra=0, ndof_reduction_rot=0
        )
        return float(
            library.kinetic_energy.distribution(data, strict=True, verbosity=0, data_is_uncorrelated=True)
        )


def two_state_deviation(
    observable: str, samples: list[Array], states: list[tuple[float, float | None]]
) -> float:
    """Return by how many standard errors the slope of ln(p₂/p₁) is off, for two states (T, P)."""
    with _library() as library:
        runs = [
            _data(
                library, "NVT" if pressure is None else "NPT", temperature, pressure, **{observable: series}
            )
            for series, (temperature, pressure) in zip(samples, states, strict=True)
        ]
        try:
            return float(library.ensemble.check(*runs, verbosity=0, data_is_uncorrelated=True)[0])
        except library.util.error.InputError:
            return np.inf  # the states were chosen to overlap if the distribution is right, and they do not


def _data(
    library: Any, ensemble: str, temperature: float, pressure: float | None = None, **series: Array
) -> Any:
    # kJ/mol, nm, K, bar and ps are its base units.
    units = library.data.UnitData(KB, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0)
    return library.data.SimulationData(
        units=units,
        ensemble=library.data.EnsembleData(
            ensemble, natoms=1, volume=1.0, pressure=pressure, temperature=temperature
        ),
        observables=library.data.ObservableData(**series),
    )
