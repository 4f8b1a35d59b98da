"""What every analysis returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import mdtraj
import numpy as np
import pandas
from numpy.typing import ArrayLike

from mdfund.analysis.statistics import Estimate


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
    """A table, the numbers that sum it up, and notes on how it was made. `mdfund.report.plot` draws it."""

    title: str
    columns: Sequence[Column]
    """The abscissa, the main value, then any others. The main value of a "map" is a square matrix."""
    values: Mapping[str, Estimate] = field(default_factory=dict)
    """Numbers such as means, by names that end in the unit."""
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
