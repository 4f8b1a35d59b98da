"""Reads a user's table of series, however a program or a spreadsheet has saved it.

pandas parses the values. It must be told where they begin, what separates them and what their names are, and
its own options would misread some files: `comment="#"` also drops a spreadsheet's #DIV/0!, and `sep=None`
takes the separator from the first line, which may be a title.
"""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from mdfund.base import read_text
from mdfund.contracts import InputError, error_context
from mdfund.units import LENGTH, TIME, Array
from mdfund_plugins.analyses.fourier import as_array

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xvg")
ARRAY = "the array"
_COUNTERS = ("step", "steps", "timestep", "frame", "index", "")
_TIME = re.compile(r"(?i:time|t)(?:[ _/]+(?:in )?|\s*(?=[(\[])|$)[(\[]?\s*(?P<unit>[^\W\d_]*)\s*[)\]]?")
# A bare `_A` or `_m` could be a chain or a label, so that stays part of the name.
_LENGTH_IN_BRACKETS = re.compile(r"(.+?)\s*[(\[](nm|pm|A|Å|[aA]ngstroms?)[)\]]")
_LENGTH_AT_END = re.compile(r"(.+?)[ _/]+(nm|Å|[aA]ngstroms?)")
_PER_LENGTH = re.compile(r"(?i)(.*[ _(\[])?(per|mol|kJ|kcal|eV)|.*/.*")  # what goes before the Å of a force
# A number, or what a spreadsheet writes for one that it failed to compute.
_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?|(?i:nan)|#[A-Z/0]+[!?]|#N/A")
_REMARK = re.compile(r"(?m)^#( .*|!.*)?$| # .*")


@dataclass(frozen=True)
class Table:
    """Series side by side. The index of `rows` is the line of each in its file."""

    name: str
    rows: pandas.DataFrame
    """The columns of values, in which a cell may still be text."""
    times: Array | None = None
    """In ps."""
    clock: pandas.Series | None = None
    """The column that shows whether rows are missing: times in any unit, or else steps."""
    scales: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def numbers(column: pandas.Series) -> Array:
    """Return a column's values, and refuse a cell that has none."""
    values = pandas.to_numeric(column, errors="coerce").to_numpy(float)
    bad = column[~np.isfinite(values)]
    if len(bad):
        cell = "no value" if pandas.isna(bad.iloc[0]) else repr(str(bad.iloc[0]))
        raise InputError(
            f"line {bad.index[0]} has {cell} for {column.name}; a series needs a plain number in every row, "
            "so correct it or cut it there"
        )
    return np.asarray(values)


def read_table(path: Path) -> Table:
    """Read columns separated by commas, semicolons, tabs or spaces, under any header and # remarks."""
    with error_context(path):
        rows, notes = _cells(unicodedata.normalize("NFC", read_text(path)))
        names = list(rows.columns)
        times = [name for name in names if _is_time(name)]
        clocks = times + [name for name in names if name.casefold() in _COUNTERS]
        if names[0] == "column_1" and len(names) > 1 and _is_clock(numbers(rows[names[0]].dropna())):
            clocks = names[:1]
            notes.append("The first column rises steadily, and is taken to count the rows.")
        if clocks:  # which shows any gap, so that empty lines do no harm
            rows = rows.dropna(how="all")
        clock = pandas.Series(numbers(rows[clocks[0]]), rows.index, name=clocks[0]) if clocks else None
        step = _picoseconds(times[0]) if times else None
        rows = rows.drop(columns=clocks)
        scales = dict(map(in_nm, rows))
        if not scales or len(scales) < len(rows.columns):
            raise InputError(
                "it needs one or more columns of numbers besides the time, each with a name of its own"
            )
    picoseconds = None if step is None or clock is None else step * clock.to_numpy()
    return Table(str(path), rows.set_axis(list(scales), axis=1), picoseconds, clock, scales, notes)


def in_nm(name: str) -> tuple[str, float]:
    """Return the name of a column once any length in it is in nm, and the factor that makes it so."""
    length = _LENGTH_IN_BRACKETS.fullmatch(name) or _LENGTH_AT_END.fullmatch(name)
    if not length or (length.re is _LENGTH_AT_END and _PER_LENGTH.fullmatch(length[1])):
        return name, 1.0
    return f"{length[1]}_nm", LENGTH.read(f"1 {length[2].replace('Ang', 'ang')}")


def from_array(values: Any) -> Table:
    """Take a series, or several with a column for each."""
    if isinstance(values, pandas.DataFrame):
        raise InputError("give the column of the table that holds the series, or the table's CSV file")
    array = as_array(values)
    if array.ndim not in (1, 2) or not array.size or not np.isfinite(array).all():
        raise InputError("an array must hold finite numbers, with a row for each time; drop any empty cells")
    names = ["value"] if array.ndim == 1 else _numbered(array.shape[1])
    return Table(ARRAY, pandas.DataFrame(array, columns=names))


def _numbered(count: int) -> list[str]:
    return [f"column_{number}" for number in range(1, count + 1)]


def _is_clock(column: Array) -> bool:
    """It always rises, or else its steps are mostly equal: it jumps back where a run was restarted."""
    steps = np.diff(column)
    if (steps > 0).all():
        return True
    return bool(steps.any() and np.isclose(steps, np.median(steps), rtol=1e-3, atol=0).mean() > 0.9)


def _is_time(name: str) -> bool:
    """A T is a temperature, unless it comes with a unit of time."""
    if not _TIME.fullmatch(name):
        return False
    return name.casefold().startswith("time") or name == "t" or _picoseconds(name) is not None


def _picoseconds(name: str) -> float | None:
    parts = _TIME.fullmatch(name)
    try:
        return TIME.read(f"1 {parts['unit'].lower()}") if parts else None
    except InputError:
        return None


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r" +(?=[(\[])", "", line).strip()  # a unit goes with its name
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _header(above: list[str], separator: str, width: int) -> list[str]:
    """Find the names among titles and remarks. NumPy writes them as the last remark, and PLUMED as FIELDS."""
    plain = [line for line in above if line.strip(" \t;,") and line[0] not in "#@`"]
    if not plain:
        remarks = [line.lstrip("#! ") for line in above if line.startswith("#")]
        fields = [line.removeprefix("FIELDS") for line in remarks if line.startswith("FIELDS")]
        names = _split((fields or remarks)[-1], separator) if remarks else []
        return names if len(names) == width else _numbered(width)
    rows = [_split(line, separator if width > 1 else ",") for line in plain]
    if len(rows[-1]) != width:
        raise InputError(
            f"line {len(above) + 1} has {width} cells but the header {len(rows[-1])}; separate both by "
            "commas, and write decimal points"
        )
    if any(len(row) == width and all(row[1:]) for row in rows[:-1]):
        raise InputError(
            f"{plain[-1][:40]!r} is neither the header nor numbers; keep one header, with any units in it, "
            "as in time_ps, and begin remarks with #"
        )
    return rows[-1]


def _first_row(lines: list[str]) -> int:
    """The values begin at the first line that starts with a number."""
    for number, line in enumerate(lines):
        cells = re.split(r"[;,\s]+", line.replace('"', "").strip(" \t;,"))
        if _NUMBER.fullmatch(cells[0]):
            return number
    raise InputError("no line begins with a number; give a table with a column for each series")


def _pandas_header(lines: list[str], separator: str) -> list[str]:
    """Return names if the first line is pandas's header for unnamed columns: 0, 1, …, after any index."""
    if len(lines) < 2 or not lines[0].strip() or "." not in lines[1]:
        return []
    cells = _split(lines[0], separator)
    index = ["index"] if cells[0] == "" else []
    counted = cells[len(index) :]
    if not counted or counted != [str(number) for number in range(len(counted))]:
        return []
    return index + _numbered(len(counted))


def _cells(text: str) -> tuple[pandas.DataFrame, list[str]]:
    """Return the columns that hold any number, and notes on what was assumed."""
    lines, notes = text.split("\n", 1000)[:1000], []
    first = _first_row(lines)
    separator = next((mark for mark in ";\t," if mark in lines[first].strip()), " ")
    width = len(_split(lines[first], separator))
    names = _header(lines[:first], separator, width)
    if unnamed := _pandas_header(lines, separator):
        first, names = 1, unnamed
        notes.append(f"The first line, {lines[0].strip()!r}, is taken as the header that pandas writes.")

    body = text.split("\n", first)[-1].rstrip(" \t\n;,").replace("−", "-")
    if "#" in body:
        body = _REMARK.sub("", body).rstrip()
    if separator != "," and "," in body:
        if "." in body:
            raise InputError("its numbers have both commas and points; use decimal points and no grouping")
        body = body.replace(",", ".")
        notes.append("The commas in the file are taken as decimal marks.")
    elif separator == "," and "." not in body and names == _numbered(width):
        raise InputError("its commas may part columns or be decimal marks; add a header, or write points")
    try:
        rows = pandas.read_csv(
            io.StringIO(body),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pandas.errors.ParserError as error:
        reason = str(error).strip()
        raise InputError(f"from line {first + 1} on, its rows differ in length; {reason}") from None
    rows.columns, rows.index = names[: rows.shape[1]], rows.index + first + 1
    rows = rows.loc[:, rows.apply(pandas.to_numeric, errors="coerce").notna().any().to_numpy()]
    if rows.columns.has_duplicates:
        raise InputError("two columns have the same name; rename one")
    return rows, notes
