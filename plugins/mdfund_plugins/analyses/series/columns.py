"""From the columns of a table to an evenly spaced series."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas

from mdfund.analysis import choose_frames
from mdfund.base import read_positive
from mdfund.contracts import InputError, error_context, unknown
from mdfund.units import TIME, Array
from mdfund_plugins.analyses.series.tables import Table, in_nm, numbers

# How the name of a column ends, and how that unit is written.
_UNITS = {unit: unit for unit in ("nm", "rad", "deg", "K", "bar", "ps")}
_UNITS |= {"kJ_mol": "kJ/mol", "g_ml": "g/ml", "nm2": "nm²", "nm3": "nm³"}
_HALF_TURN = {"rad": np.pi, "deg": 180.0}
_JITTER = 0.05  # of the interval, by which the rounding of a file may move a time


@dataclass(frozen=True)
class TimeSeries:
    name: str
    """It ends in the unit, if that is known."""
    times: Array
    values: Array
    """Pooled series have a column each."""
    interval: float
    notes: list[str]
    from_frames: bool = False

    @property
    def words(self) -> tuple[str, str]:
        """The quantity and its unit, as on an axis."""
        return _words(self.name)


def named(columns: list[str], wanted: str | None, usual: str) -> list[str]:
    """Return the column of this name, which may lack its unit, or else all that match it as a pattern."""
    if wanted is None:
        if usual not in columns and len(columns) > 1:
            more = "…" if len(columns) > 12 else ""
            raise InputError(f"column: name the series; there are {', '.join(columns[:12])}{more}")
        return [usual] if usual in columns else columns
    for name in (wanted, *(f"{wanted}_{ending}" for ending in _UNITS), in_nm(wanted)[0]):
        if name in columns:
            return [name]
    names = [name for name in columns if fnmatchcase(name, wanted)]
    if not names:
        raise InputError(f"column: {unknown('series', wanted, columns)}")
    if len({_words(name)[1] for name in names}) > 1:
        raise InputError(f"column: those that match {wanted!r} differ in their units; pool only like series")
    return names


def _words(name: str) -> tuple[str, str]:
    for ending, written in _UNITS.items():
        if name.endswith(f"_{ending}") and not name.endswith((f"_mol_{ending}", f"_per_{ending}")):
            return name.removesuffix(f"_{ending}"), written
    return name, "as given"


def of_table(table: Table, names: list[str], begin: Any, end: Any, stride: int, dt: Any) -> TimeSeries:
    times, notes = table.times, []
    if dt is not None:
        interval = read_positive("dt", dt, TIME)
        if times is not None and abs(times[-1] - times[0] - interval * (len(times) - 1)) > interval / 2:
            notes.append(f"The times are from dt, and differ from those in {table.name}.")
        times = interval * np.arange(len(table.rows), dtype=float)
    if times is None:
        raise InputError(
            f"{table.name} has no times with a unit; give the time between rows as dt (--dt), "
            "or in a file a column such as time_ps"
        )
    rows = choose_frames(table.name, times, begin, end, stride)
    span, kept = slice(rows.start, rows.stop), slice(rows.start, rows.stop, rows.step)
    with error_context(table.name):
        if len(rows) < 3:
            raise InputError("a series needs at least three rows; take more of it")
        if table.clock is not None:
            _require_even(table.clock.iloc[span])
        values = np.column_stack([numbers(table.rows[n].iloc[span]) * table.scales.get(n, 1) for n in names])
    times, some = times[kept], "All" if stride == 1 else f"One in {stride},"
    notes.insert(0, f"{some} {len(times)} rows of {table.name} from {times[0]:g} to {times[-1]:g} ps.")
    if len(names) > 1:
        notes.append(f"{len(names)} series are pooled, from {names[0]} to {names[-1]}.")
    if any(table.scales.get(name, 1) != 1 for name in names):
        notes.append("The values are converted to nm.")
    if abs(np.diff(values, axis=0)).max() > _HALF_TURN.get(_words(names[0])[1], np.inf):
        notes.append(
            "Warning: the angle jumps by over half a turn, as where it wraps, and that counts as motion; "
            "analyse its cosine, or undo the wrapping with numpy.unwrap."
        )
    return TimeSeries(names[0], times, values[::stride], (times[-1] - times[0]) / (len(times) - 1), notes)


def _require_even(clock: pandas.Series) -> None:
    ticks = clock.to_numpy(float)
    even, interval = np.linspace(ticks[0], ticks[-1], len(ticks), retstep=True)
    if not interval > 0 or abs(ticks - even).max() > _JITTER * interval:
        steps = np.diff(ticks)
        worst = abs(steps - np.median(steps)).argmax()
        raise InputError(
            f"the rows are not evenly spaced: {clock.name} goes from {ticks[worst]:.10g} to "
            f"{ticks[worst + 1]:.10g} at line {clock.index[worst + 1]}; choose a part with begin and end, "
            "or write the times with more digits"
        )
