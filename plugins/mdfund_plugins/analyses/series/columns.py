"""From the columns of a table to an evenly spaced series."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdfund.analysis import choose_frames
from mdfund.contracts import InputError, error_context
from mdfund.units import Array
from mdfund_plugins.analyses.series import periods
from mdfund_plugins.analyses.series.names import words
from mdfund_plugins.analyses.series.tables import Table, numbers
from mdfund_plugins.analyses.series.times import require_even, times_of


@dataclass(frozen=True)
class TimeSeries:
    name: str
    """It ends in the unit, if that is known."""
    times: Array
    values: Array
    """Pooled series have a column each. Periodic ones are unwrapped."""
    interval: float
    notes: list[str]
    from_frames: bool = False
    period: float | None = None
    """The difference after which values mean the same, such as 2π for a dihedral."""

    @property
    def words(self) -> tuple[str, str]:
        """The quantity and its unit, as on an axis."""
        return words(self.name)

    @property
    def goes_round(self) -> bool:
        """Whether it passes through a whole period, and so has no mean to return to."""
        return self.period is not None and bool(np.ptp(self.values) >= self.period)


def of_table(table: Table, names: list[str], begin: Any, end: Any, stride: int, dt: Any) -> TimeSeries:
    times, notes = times_of(table, dt)
    rows = choose_frames(table.name, times, begin, end, stride)
    span, kept = slice(rows.start, rows.stop), slice(rows.start, rows.stop, rows.step)
    with error_context(table.name):
        if len(rows) < 3:
            raise InputError("a series needs at least three rows; take more of it")
        if table.clock is not None:
            require_even(table.clock.iloc[span])
        values = np.column_stack([numbers(table.rows[n].iloc[span]) * table.scales.get(n, 1) for n in names])
    times, some = times[kept], "All" if stride == 1 else f"One in {stride},"
    notes.insert(0, f"{some} {len(times)} rows of {table.name} from {times[0]:g} to {times[-1]:g} ps.")
    if len(names) > 1:
        notes.append(f"{len(names)} series are pooled, from {names[0]} to {names[-1]}.")
    if any(table.scales.get(name, 1) != 1 for name in names):
        notes.append("The values are converted to nm.")
    interval = (times[-1] - times[0]) / (len(times) - 1)
    return TimeSeries(names[0], times, values[::stride], interval, notes)


def declared_period(table: Table, names: list[str]) -> float | None:
    declared = {table.periods[n] * table.scales.get(n, 1) if n in table.periods else None for n in names}
    if len(declared) > 1:
        raise InputError("column: those that match differ in their periods; pool only like series")
    return declared.pop()


def with_period(series: TimeSeries, period: float | None) -> TimeSeries:
    """Unwrap pooled series by their period. 0 says that there is none, and None that it is unknown."""
    quantity, unit = series.words
    values, notes = series.values, list(series.notes)
    if period == 0:
        return series
    if period:
        path = periods.unwrapped(values, period)
        if np.ptp(values) > 1.01 * period:
            notes.append(f"The values span {np.ptp(values):.4g}, which is more than the period; check both.")
        if not np.array_equal(path, values):
            notes.append(
                f"The series wraps with the period {period:.6g}, and is unwrapped; the option period "
                "overrules that."
            )
            return replace(series, values=path, notes=notes, period=period)
    for column in values.T:
        if apparent := periods.apparent_period(column, unit):
            key = "2pi" if apparent == periods.TURNS["rad"] else f"{apparent:.3g}"
            jump = "over half a turn" if apparent in periods.TURNS.values() else "its whole range"
            notes.append(
                f"Warning: {quantity} jumps by {jump}, as where it wraps, and that counts as motion; give "
                f"its period, as in period = {key}, or period = 0 if it has none."
            )
            break
    return replace(series, notes=notes, period=period)
