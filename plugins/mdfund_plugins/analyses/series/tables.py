"""Series side by side, whichever file or array they come from."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas

from mdfund.contracts import InputError
from mdfund.units import Array
from mdfund_plugins.analyses.fourier import as_array
from mdfund_plugins.analyses.series.names import in_nm, numbered

ARRAY = "the array"


@dataclass(frozen=True)
class Table:
    """The index of `rows` is the line of each in its file, or the file and the line if there are several."""

    name: str
    rows: pandas.DataFrame
    """The columns of values, in which a cell may still be text."""
    times: Array | None = None
    """In ps."""
    clock: pandas.Series | None = None
    """The column that shows whether rows are missing: times in any unit, or else steps."""
    unit_unstated: bool = False
    """Whether the clock may be a time whose unit the file does not state. Any `times` take it as ps."""
    scales: dict[str, float] = field(default_factory=dict)
    """The factor that brings a column to the unit in its name."""
    periods: dict[str, float] = field(default_factory=dict)
    """Those that the source declares, in the unit of the cells."""
    numbers: dict[str, str] = field(default_factory=dict)
    """What else a column may be called: column_2, and so on."""
    notes: list[str] = field(default_factory=list)

    def renamed(self, names: dict[str, str]) -> "Table":
        periods = {names.get(name, name): period for name, period in self.periods.items()}
        numbers = {names.get(name, name): number for name, number in self.numbers.items()}
        return replace(self, rows=self.rows.rename(columns=names), periods=periods, numbers=numbers)

    def in_nm(self) -> "Table":
        """Return it with every length named as one in nm, and the scales that make it so."""
        lengths = {name: in_nm(name) for name in self.rows}
        scales = dict(lengths.values())
        if not scales or len(scales) < len(self.rows.columns):
            raise InputError(
                "it needs one or more columns of numbers besides the time, each with a name of its own"
            )
        return replace(self.renamed({old: new for old, (new, _) in lengths.items()}), scales=scales)


def line_of(label: int | tuple[str, int]) -> str:
    """Say where a row is, by its label in the index."""
    return f"line {label[1]} of {label[0]}" if isinstance(label, tuple) else f"line {label}"


def numbers(column: pandas.Series) -> Array:
    """Return a column's values, and refuse a cell that has none."""
    values = pandas.to_numeric(column, errors="coerce").to_numpy(float)
    bad = column[~np.isfinite(values)]
    if len(bad):
        cell = "no value" if pandas.isna(bad.iloc[0]) else repr(str(bad.iloc[0]))
        raise InputError(
            f"{line_of(bad.index[0])} has {cell} for {column.name}; a series needs a plain number in every "
            "row, so correct it, or choose a part with begin and end"
        )
    return np.asarray(values)


def as_clock(column: pandas.Series) -> pandas.Series:
    return pandas.Series(numbers(column), column.index, name=column.name)


def from_array(values: Any) -> Table:
    """Take a series, or several with a column for each."""
    if isinstance(values, pandas.DataFrame):
        raise InputError("give the column of the table that holds the series, or the table's CSV file")
    array = as_array(values)
    if array.ndim not in (1, 2) or not array.size or not np.isfinite(array).all():
        raise InputError("an array must hold finite numbers, with a row for each time; drop any empty cells")
    names = ["value"] if array.ndim == 1 else numbered(array.shape[1])
    return Table(ARRAY, pandas.DataFrame(array, columns=names))
