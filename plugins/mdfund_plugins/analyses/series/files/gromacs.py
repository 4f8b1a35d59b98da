"""The .xvg files of GROMACS."""

import re
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas

from mdfund.contracts import InputError
from mdfund_plugins.analyses.series.files.cells import Lines, program_rows
from mdfund_plugins.analyses.series.files.grace import DataSet, read_sets
from mdfund_plugins.analyses.series.files.gromacs_labels import Curve, curves, picoseconds
from mdfund_plugins.analyses.series.names import distinct, numbered, with_unit
from mdfund_plugins.analyses.series.periods import TURNS
from mdfund_plugins.analyses.series.tables import Table, as_clock
from mdfund_plugins.analyses.series.times import JITTER, are_frequent, is_clock, usual_step

HEADER: re.Pattern[str] = re.compile(r"(?im)^(@\s*(title|[xy]axis|type|s\d+|legend|with|target)\b|&[ \t]*$)")
_TITLE = re.compile(r'(?im)^@\s*title\s+"')
_X_LABEL = re.compile(r'(?im)^@\s*xaxis\s+label\s+"')
_BARE_TIME = re.compile(r"(?i)(\w+ )?time|t|")
_COUNTER = re.compile(r"(?i)frame|step|snapshot")


def is_bare(text: str) -> bool:
    """Tell whether it begins with numbers and spaces, as what `-xvg none` writes does."""
    return bool(re.match(r"\s*[-+]?\d[^\n,;]*\n", text))


def read(name: str, text: str) -> list[Table]:
    """Files that were put end to end each begin with their header."""
    headers = list(_TITLE.finditer(text)) or list(_X_LABEL.finditer(text))
    parts = []
    for lines in Lines(text).cut(header.start() for header in headers[1:]):
        if sets := read_sets(lines):
            parts += _tables(name, sets)
    return parts


def _tables(name: str, sets: list[DataSet]) -> list[Table]:
    """Sets over the same x are columns. Those that follow one another, under one legend, are parts."""
    cells, notes = [], []
    for each in sets:
        rows, assumed = program_rows(each.lines)
        notes += assumed
        if each.type not in ("xy", "nxy"):
            rows = rows.iloc[:, :2]
            notes.append(f"Of @TYPE {each.type} the values are taken, and not the error bars after them.")
        cells.append(rows)
    if cells[0].shape[1] == 3 and re.fullmatch(r"\w*[A-Za-z]\w*--?\d+", str(cells[0].iloc[0, 2])):
        return [_by_residue(name, pandas.concat(cells), notes)]

    xs = [as_clock(rows[0].rename("column_1")) for rows in cells]
    longest = max(xs, key=len)
    if all(np.array_equal(x, longest.iloc[: len(x)]) for x in xs):
        return [_table(name, longest, sets, cells, notes)]
    follow = (np.diff([x.iloc[0] for x in xs]) > 0).all()
    alike = len({(each.graph, rows.shape[1]) for each, rows in zip(sets, cells, strict=True)}) == 1
    if not follow or not alike or len(sets[0].graph.legends) >= cells[0].shape[1]:
        raise InputError(
            f"its {len(sets)} sets differ in their times; put the one to analyse in a file alone"
        )
    return [_table(name, x, [each], [rows], notes) for x, each, rows in zip(xs, sets, cells, strict=True)]


def _table(
    name: str, x: pandas.Series, sets: list[DataSet], cells: list[pandas.DataFrame], notes: list[str]
) -> Table:
    values = pandas.concat([rows.iloc[:, 1:].set_axis(x.index[: len(rows)]) for rows in cells], axis=1)
    found: list[Curve] = []
    for graph, members in groupby(zip(sets, cells, strict=True), lambda pair: pair[0].graph):
        more, remarks = curves(graph, sum(rows.shape[1] - 1 for _, rows in members))
        found, notes = found + more, notes + remarks
    numbers = numbered(1 + len(found))[1:]
    names = distinct([with_unit(c.quantity or n, c.unit) for c, n in zip(found, numbers, strict=True)])
    table = Table(
        name,
        values.set_axis(names, axis=1),
        periods={name: curve.period for name, curve in zip(names, found, strict=True) if curve.period},
        numbers=dict(zip(names, numbers, strict=True)),
        notes=list(dict.fromkeys(notes)),
    )
    label = next(filter(None, (each.graph.labels.get("xaxis") for each in sets)), "")
    return _with_x(table, x, label)


def _with_x(table: Table, x: pandas.Series, label: str) -> Table:
    """x is the time, a count of frames, a series like the others, or what a profile runs along."""
    rises = is_clock(x.to_numpy()) or (np.diff(x) >= 0).all()
    unit = picoseconds(label)
    if unit or (_BARE_TIME.fullmatch(label) and (label or rises) and len(table.rows.columns)):
        table = _evened(replace(table, clock=x.rename(label or x.name), unit_unstated=not unit))
        return table if table.clock is None else replace(table, times=(unit or 1) * table.clock.to_numpy())
    if _COUNTER.search(label):
        return replace(table, clock=x.rename(label))
    if rises and label:
        raise InputError(
            f"its x axis is {label!r}, so it is not a series in time; if it is one, label that axis with a "
            "unit, as in 'Time (ps)'"
        )
    return replace(table, rows=pandas.concat([x, table.rows], axis=1))


def _evened(table: Table) -> Table:
    """Undo the rounding of times. GROMACS writes as few as three decimals, also of ns, or six digits."""
    assert table.clock is not None
    ticks = table.clock.to_numpy()
    steps, usual, span = np.diff(ticks), usual_step(ticks), ticks[-1] - ticks[0]
    even = np.linspace(ticks[0], ticks[-1], len(ticks))
    irregular = np.flatnonzero((steps == 0) | (abs(steps - usual) > JITTER * usual / 2))
    if (steps < 0).any() or not are_frequent(irregular):
        return table
    decimals = next((n for n in range(-3, 8) if np.array_equal(ticks[-20:].round(n), ticks[-20:])), 8)
    rounding = 10.0**-decimals + 1.2e-7 * abs(ticks).max()  # the last digit, and single precision
    if abs(ticks - even).max() > rounding:
        return table
    if span < 100 * rounding:
        return replace(
            table, clock=None, notes=[*table.notes, "The file's times have too few digits to use."]
        )
    note = "The file's times are rounded, and are taken as evenly spaced from the first to the last."
    clock = pandas.Series(even, table.clock.index, name=table.clock.name)
    return replace(table, clock=clock, notes=[*table.notes, note])


def _by_residue(name: str, rows: pandas.DataFrame, notes: list[str]) -> Table:
    """`gmx rama` writes φ, ψ and the residue, for each residue of each frame, and no time."""
    labels = rows[2].to_numpy()
    repeats = np.flatnonzero(labels == labels[0])[1:]  # another chain may have the same residue
    count = next((int(n) for n in repeats if (labels[n:] == labels[:-n]).all()), len(labels))
    rows = rows.iloc[: len(rows) // count * count]
    names = [
        f"{angle}_{residue}_deg" for residue in distinct(list(labels[:count])) for angle in ("phi", "psi")
    ]
    angles = pandas.DataFrame(rows[[0, 1]].to_numpy().reshape(-1, 2 * count), rows.index[::count], names)
    numbers = dict(zip(names, numbered(len(names)), strict=True))
    return Table(name, angles, periods=dict.fromkeys(names, TURNS["deg"]), numbers=numbers, notes=notes)
