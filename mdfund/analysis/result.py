"""What every analysis returns, and what makes a function an analysis."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, wraps
from typing import Any, Literal, get_type_hints

import mdtraj
import numpy as np
import pandas
from numpy.typing import ArrayLike
from pydantic import create_model

from mdfund.analysis.frames import Frames
from mdfund.analysis.statistics import FEWEST_SAMPLES, Estimate, effective_samples
from mdfund.base.errors import InputError
from mdfund.base.settings import Settings, reading_text


@dataclass(frozen=True)
class Column:
    """One quantity of a result."""

    name: str
    """Its name in a table, ending in the unit, as in `rmsd_nm`."""
    label: str
    """Its name on an axis, with the unit in brackets, as in `RMSD (nm)`."""
    values: ArrayLike
    role: Literal["value", "theory", "error", "unplotted"] = "value"
    """A "theory" is drawn dashed, and an "error" as a band, with the last "value" before it."""
    legend: str = ""
    """Tells apart columns with the same label, which share a panel."""


@dataclass(frozen=True, repr=False)
class Result:
    """A table, the figures that sum it up, and notes on how it was made. `mdfund.report.plot` draws it."""

    title: str
    columns: Sequence[Column]
    """The abscissa, the main value, then any others. The main value of a "map" is a square matrix."""
    values: Mapping[str, Estimate] = field(default_factory=dict)
    """Figures such as means, by names that end in the unit."""
    notes: Sequence[str] = ()
    style: Literal["lines", "points", "map", "angles"] = "lines"
    """How to draw it; "angles" are points on a square from −180° to 180°."""
    structures: Mapping[str, mdtraj.Trajectory] = field(default_factory=dict)
    """Animations, by the name of their file."""

    @cached_property
    def table(self) -> pandas.DataFrame:
        """The columns, as they are in the CSV file."""
        first, main = self.columns[:2]
        if self.style != "map":
            return pandas.DataFrame({column.name: column.values for column in self.columns})
        table = pandas.DataFrame(np.asarray(main.values), columns=np.asarray(first.values))
        table.insert(0, first.name, first.values, allow_duplicates=True)
        return table

    def __getitem__(self, name: str) -> Any:
        """Return a column as an array, or one of the `values`."""
        found = {**self.values, **{column.name: np.asarray(column.values) for column in self.columns}}
        if name not in found:
            raise KeyError(f"{name!r}; choose from {', '.join(found)}")
        return found[name]

    def __repr__(self) -> str:
        values = (f"  {name} = {value}" for name, value in self.values.items())
        return "\n".join([self.title, *values, *(f"  {note}" for note in self.notes)])


def few_samples(series: ArrayLike) -> list[str]:
    """Return a note if the error of this series' mean cannot be trusted."""
    if (samples := effective_samples(series)) >= FEWEST_SAMPLES or np.size(series) == 1:
        return []
    return [f"Only about {samples:.0f} of the frames are independent, so the error is likely too small."]


_OPENING = ("top", "stage", "begin", "end", "stride", "dt")


def analysis(function: Callable[..., Result]) -> Callable[..., Result]:
    """Make `function(source, **options)` a command of `mdfund analyze`.

    The annotation of its first argument, `Frames` or `SeriesSource`, says what it works on. It may be given
    anything that this class opens, with the keywords of the class, such as `begin` and `dt`. Its options are
    checked and converted by their annotations, as a plugin's settings are: a `Length` takes "0.5 nm".
    """
    names = list(inspect.signature(function).parameters)[1:]

    @wraps(function)
    def checked(source: Any, /, *given: Any, **options: Any) -> Result:
        if len(given) > len(names) or options.keys() & names[: len(given)]:
            raise TypeError(f"{function.__name__} takes the frames and, once each, {', '.join(names)}")
        opening = {key: options.pop(key) for key in _OPENING if key in options and key not in names}
        settings = options_of(function)(**dict(zip(names, given, strict=False)), **options)
        with reading_text(None):
            if not isinstance(source, kind := source_of(function)):
                source = kind(source, **opening)
            elif opening:
                raise InputError(f"{', '.join(opening)}: give that to {kind.__name__}, which is open already")
            result = function(source, **dict(settings))
        return replace(result, notes=[*source.notes, *result.notes])

    vars(checked).update(kind="analysis", name=function.__name__)  # as the registry asks of every plugin
    return checked


@cache
def source_of(function: Callable[..., Result]) -> type[Any]:
    """Return the class that opens what an analysis works on."""
    kind: type[Any] = get_type_hints(function).get(next(iter(inspect.signature(function).parameters)), Frames)
    return kind


@cache
def options_of(function: Callable[..., Result]) -> type[Settings]:
    """Return the settings that an analysis takes after its source."""
    hints = get_type_hints(function, include_extras=True)
    _, *parameters = inspect.signature(function).parameters.values()
    fields: dict[str, Any] = {
        p.name: (hints[p.name], ... if p.default is p.empty else p.default) for p in parameters
    }
    return create_model(function.__name__, __base__=Settings, **fields)
