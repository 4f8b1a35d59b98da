"""Makes one table of the parts that a restarted run leaves, in one file or in several."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas

from mdfund.contracts import InputError
from mdfund.units import Array, Indices
from mdfund_plugins.analyses.series.tables import Table, line_of
from mdfund_plugins.analyses.series.times import JITTER, are_frequent, usual_step


def joined(files: list[list[Table]], has_dt: bool) -> Table:
    """Join the parts of each file. Where times overlap the later part holds, since the run went on from it.

    Times that start again may be those of a continuation or of another run. With dt they follow one another.
    """
    parts = [part for file in _in_order(files) for part in file]
    table = _stacked(parts)
    count = len(parts)
    if table.clock is not None:
        ticks = table.clock.to_numpy()
        starts = np.cumsum([len(part.rows) for part in parts[:-1]], dtype=int)
        back = 1 + np.flatnonzero(np.diff(ticks) <= JITTER * usual_step(ticks))
        unmarked = np.setdiff1d(back, starts)
        if are_frequent(unmarked):
            raise InputError(
                f"{table.name}: the rows are not evenly spaced: from {line_of(table.rows.index[back[0]])} "
                f"on, {table.clock.name} often repeats or goes back; write it with more digits, and give "
                "each walker or replica a column or a file of its own"
            )
        if len(back):
            table, count = _each_time_once(table, table.clock, back, has_dt), count + len(unmarked)
    if count == 1:
        return table
    order = f": {', '.join(dict.fromkeys(part.name for part in parts))}" if len(files) > 1 else ""
    return replace(table, notes=[f"The series is joined from {count} parts{order}.", *table.notes])


def _in_order(files: list[list[Table]]) -> list[list[Table]]:
    """A shell puts part10 before part2."""
    starts = []
    for first, *_ in files:
        if first.clock is not None:
            starts.append(first.clock.iloc[0] if first.times is None else first.times[0])
    if len(set(starts)) < len(files):
        return files
    return [files[place] for place in np.argsort(starts)]


def _stacked(parts: list[Table]) -> Table:
    """Columns are matched by name, and are empty in a part that lacks them."""
    first = parts[0]
    if len(parts) == 1:
        return first
    scales: dict[str, float] = {}
    periods: dict[str, float] = {}
    for part in parts:
        place = f"{part.name}: the part from line {part.rows.index[0]} on"
        if _kind_of_clock(part) != _kind_of_clock(first) or not set(part.rows) & set(first.rows):
            raise InputError(f"{place} has other columns than the first part; analyse them apart")
        for known, own in ((scales, part.scales), (periods, part.periods)):
            for name, value in own.items():
                if not np.isclose(known.setdefault(name, value), value):
                    raise InputError(f"{place} has another unit or period for {name}; analyse it apart")

    names = [part.name for part in parts]
    several = len(set(names)) > 1
    rows = pandas.concat([part.rows for part in parts], keys=names if several else None)
    times = clock = None
    if first.clock is not None:
        ticks = np.concatenate([np.asarray(p.clock if p.times is None else p.times) for p in parts])
        times = None if first.times is None else ticks
        clock = pandas.Series(ticks, rows.index, name=first.clock.name if times is None else "time_ps")
    name = f"{first.name} and its other parts" if several else first.name
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    unit_unstated = any(part.unit_unstated for part in parts)
    return Table(name, rows, times, clock, unit_unstated, scales, periods, first.numbers, notes)


def _kind_of_clock(table: Table) -> str:
    if table.times is not None:
        return "times"
    return "none" if table.clock is None else f"the column {table.clock.name}"


def _each_time_once(table: Table, clock: pandas.Series, back: Indices, has_dt: bool) -> Table:
    """`back` has the rows whose time is not after that of the row before."""
    ticks, notes = clock.to_numpy(), list(table.notes)
    step = usual_step(ticks)
    margin = JITTER * step
    again = back[(ticks[back] <= ticks[0] + margin) & (ticks[back] < ticks[back - 1] - margin)]
    if len(again):
        place = line_of(clock.index[again[0]])
        if not has_dt:
            raise InputError(
                f"{table.name}: the times start again at {place}; if the run goes on there, give the time "
                "between rows as dt (--dt), and otherwise analyse each run by itself"
            )
        ticks = _continued(ticks, table.rows, again, step)
        notes.append(
            f"Warning: {clock.name} starts again at {place}, and the rows are taken to follow one another; "
            "if they are of separate runs, analyse each by itself."
        )
    earliest_later = np.minimum.accumulate(np.append(ticks[1:], np.inf)[::-1])[::-1]
    kept = ticks < earliest_later - margin
    if not kept.all():
        notes.append(
            f"Times that repeat or overlap are taken once, from the later part; that leaves out "
            f"{(~kept).sum()} of the {len(kept)} rows, first {line_of(clock.index[kept.argmin()])}."
        )
    times = None
    if table.times is not None:
        times = (table.times + (ticks - clock.to_numpy()) * usual_step(table.times) / (step or 1))[kept]
    clock = pandas.Series(ticks, clock.index, name=clock.name)
    return replace(table, rows=table.rows[kept], times=times, clock=clock[kept], notes=notes)


def _continued(ticks: Array, rows: pandas.DataFrame, starts: Indices, step: float) -> Array:
    """Shift each part to follow the one before. A first row that repeats the last one gets the same time."""
    ticks = ticks.copy()
    for start, stop in pairwise([*starts, len(ticks)]):
        repeats = rows.iloc[start].equals(rows.iloc[start - 1])
        ticks[start:stop] += ticks[start - 1] - ticks[start] + (0 if repeats else step)
    return ticks
