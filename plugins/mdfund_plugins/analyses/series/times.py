"""The time of each row of a table: the file's own, or those from `dt`."""

from typing import Any

import numpy as np
import pandas

from mdfund.base import read_positive
from mdfund.contracts import InputError
from mdfund.units import TIME, Array, Indices
from mdfund_plugins.analyses.series.tables import Table, line_of

JITTER = 0.05  # of the interval, by which the rounding of a file may move a time
PICOSECONDS = {"ps": 1.0, "ns": 1e3, "fs": 1e-3, "us": 1e6, "ms": 1e9, "s": 1e12}


def times_of(table: Table, dt: Any) -> tuple[Array, list[str]]:
    """Return the times in ps, and notes. They keep the file's origin unless `dt` contradicts the file."""
    if dt is None:
        if table.times is None:
            raise InputError(
                f"{table.name} has no times with a unit; give the time between rows as dt (--dt), "
                "or in a file a column such as time_ps"
            )
        assumed = "The file states no unit of time, so its program's default, ps, is taken; dt overrules it."
        return table.times, [assumed] if table.unit_unstated else []

    interval = read_positive("dt", dt, TIME)
    from_zero = interval * np.arange(len(table.rows), dtype=float)
    if table.unit_unstated and table.clock is not None:
        for unit, size in PICOSECONDS.items():
            if (times := _agreeing(size * table.clock.to_numpy(), interval)) is not None:
                as_expected = unit == "ps" if table.times is not None else times[0] == 0
                note = f"By dt, the column {table.clock.name} is taken as the time in {unit}."
                return times, [] if as_expected else [note]
    if table.times is None or len(table.times) < 2:
        return from_zero, []
    if (times := _agreeing(table.times, interval)) is None:
        times = from_zero
    elif abs(times[-1] - table.times[-1]) <= interval / 2:
        return times, []
    return times, [
        f"The times are from dt, and differ from those in {table.name}, which start at "
        f"{table.times[0]:g} ps and are {usual_step(table.times):.6g} ps apart; leave out dt to use those."
    ]


def _agreeing(times: Array, interval: float) -> Array | None:
    """Return times from the same origin, if these are `interval` apart but for gaps or rounding."""
    elapsed = interval * np.arange(len(times), dtype=float)
    has_gaps = abs(times - times[0] - elapsed).max() > interval / 2
    if has_gaps and np.isclose(usual_step(times), interval, rtol=1e-6, atol=0):
        return times
    if np.isclose(times[-1] - times[0], elapsed[-1], rtol=0.01, atol=0):
        return np.asarray(times[0] + elapsed)
    return None


def usual_step(ticks: Array) -> float:
    """Return the median of the steps forward, or 0 if there is none."""
    steps = np.diff(ticks)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def is_clock(column: Array) -> bool:
    """It always rises, or else its steps are mostly equal: it jumps back where a run was restarted."""
    steps = np.diff(column)
    if (steps > 0).all():
        return True
    return bool(steps.any() and np.isclose(steps, np.median(steps), rtol=1e-3, atol=0).mean() > 0.9)


def are_frequent(rows: Indices) -> bool:
    """Tell whether these rows follow one another too closely to be where a run was restarted."""
    return len(rows) >= 5 and bool(np.median(np.diff(rows)) <= 10)


def require_even(clock: pandas.Series) -> None:
    ticks = clock.to_numpy(float)
    even, interval = np.linspace(ticks[0], ticks[-1], len(ticks), retstep=True)
    if not interval > 0 or abs(ticks - even).max() > JITTER * interval:
        steps = np.diff(ticks)
        worst = abs(steps - usual_step(ticks)).argmax()
        raise InputError(
            f"the rows are not evenly spaced: {clock.name} goes from {ticks[worst]:.10g} to "
            f"{ticks[worst + 1]:.10g} at {line_of(clock.index[worst + 1])}; choose a part with begin and "
            "end, or write the times with more digits"
        )
