"""Reads a user's table of series, however a program or a spreadsheet has saved it."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from mdfund.analysis.fourier import as_array
from mdfund.base.errors import InputError, error_context
from mdfund.base.text import read_text
from mdfund.base.units import LENGTH, TIME, Array

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xvg")
ARRAY = "the array"
_COUNTERS = ("step", "steps", "timestep", "frame", "index", "")
_TIME = re.compile(r"(?i:time|t)(?:[ _/]+(?:in )?|\s*(?=[(\[])|$)[(\[]?\s*([^\W\d_]*)\s*[)\]]?")
# A bare `_A` or `_m` could be a chain or a label, so that stays part of the name.
_LENGTH = re.compile(r"(.+?)(?:\s*[(\[](nm|pm|A|Å|[aA]ngstroms?)[)\]]|[ _/]+(nm|Å|[aA]ngstroms?))")
_PER_LENGTH = re.compile(r"(?i)(.*[ _(\[])?(per|mol|kJ|kcal|eV)|.*/.*")  # what goes before the Å of a force
_NUMBER = re.compile(
    r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?|(?i:nan)|#[A-Z/0]+[!?]|#N/A"
)  # or its failure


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
    if (bad := ~np.isfinite(values)).any():
        cell = column.iloc[bad.argmax()]
        raise InputError(
            f"line {column.index[bad.argmax()]} has {'no value' if pandas.isna(cell) else repr(str(cell))} "
            f"for {column.name}; a series needs a plain number in every row, so correct it or cut it there"
        )
    return np.asarray(values)


def read_table(path: Path) -> Table:
    """Read columns parted by commas, semicolons, tabs or spaces, under an optional header and # remarks."""
    with error_context(path):
        rows, notes = _cells(unicodedata.normalize("NFC", read_text(path)))
        names = list(rows.columns)
        times = [name for name in names if _TIME.fullmatch(name) and _is_time(name, names)]
        clocks = times + [name for name in names if name.casefold() in _COUNTERS]
        if names[0] == "column_1" and len(names) > 1 and _counts(numbers(rows[names[0]].dropna())):
            clocks = names[:1]
            notes.append("The first column rises steadily, and is taken to count the rows.")
        if clocks:  # which shows any gap, so that empty lines do no harm
            rows = rows.dropna(how="all")
        clock = pandas.Series(numbers(rows[clocks[0]]), rows.index, name=clocks[0]) if clocks else None
        step = _picoseconds(times[0]) if times else None
        rows = rows.drop(columns=clocks)
        scales = dict(map(in_nm, rows))
        if not 0 < len(scales) == len(rows.columns):
            raise InputError(
                "it needs one or more columns of numbers besides the time, each with a name of its own"
            )
    picoseconds = None if step is None or clock is None else step * clock.to_numpy()
    return Table(str(path), rows.set_axis(list(scales), axis=1), picoseconds, clock, scales, notes)


def in_nm(name: str) -> tuple[str, float]:
    """Return the name of a column once any length in it is in nm, and the factor that makes it so."""
    if not (length := _LENGTH.fullmatch(name)) or (length[3] and _PER_LENGTH.fullmatch(length[1])):
        return name, 1.0
    return f"{length[1]}_nm", LENGTH.read(f"1 {(length[2] or length[3]).replace('Ang', 'ang')}")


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


def _counts(column: Array) -> bool:
    """A clock may also jump back, where a run was restarted."""
    steps = np.diff(column)
    return bool(
        (steps > 0).all() or (np.isclose(steps, np.median(steps), 1e-3, 0).mean() > 0.9 and steps.any())
    )


def _is_time(name: str, names: list[str]) -> bool:
    """A T is a temperature, unless it comes with a unit of time."""
    return name.casefold().startswith("time") or name == "t" or _picoseconds(name) is not None


def _picoseconds(name: str) -> float | None:
    parts = _TIME.fullmatch(name)
    try:
        return TIME.read(f"1 {parts[1].lower()}") if parts else None
    except InputError:
        return None


def _split(line: str, separator: str) -> list[str]:
    line = re.sub(r" +(?=[(\[])", "", line) if separator == " " else line  # a unit goes with its name
    cells = next(
        csv.reader([line.strip() if separator == " " else line], delimiter=separator, skipinitialspace=True)
    )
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
            f"line {len(above) + 1} has {width} cells but the header {len(rows[-1])}; part both by commas, "
            "and write decimal points"
        )
    if any(len(row) == width and all(row[1:]) for row in rows[:-1]):
        raise InputError(
            f"{plain[-1][:40]!r} is neither the header nor numbers; keep one header, with any units in it, "
            "as in time_ps, and begin remarks with #"
        )
    return rows[-1]


def _cells(text: str) -> tuple[pandas.DataFrame, list[str]]:
    lines = text.split("\n", 1000)[:1000]
    # The values begin at the first line that starts with a number.
    starts = (re.split(r"[;,\s]+", line.replace('"', "").strip(" \t;,"))[0] for line in lines)
    if (first := next((n for n, cell in enumerate(starts) if _NUMBER.fullmatch(cell)), None)) is None:
        raise InputError("no line begins with a number; give a table with a column for each series")
    separator = next((mark for mark in ";\t," if mark in lines[first].strip()), " ")
    width = len(_split(lines[first], separator))
    names = _header(lines[:first], separator, width)
    # pandas calls unnamed columns 0, 1, …, and their index nothing.
    cells, notes = _split(lines[0], separator) if lines[0].strip() else [], []
    counted = cells[cells[:1] == [""] :]
    if counted == list(map(str, range(len(counted)))) != [] and lines[1:] and "." in lines[1]:
        first, names = 1, ["index"] * (len(cells) - len(counted)) + _numbered(len(counted))
        notes.append(f"The first line, {lines[0].strip()!r}, is taken as the header that pandas writes.")

    body = text.split("\n", first)[-1].rstrip(" \t\n;,").replace("−", "-")
    body = re.sub(r"(?m)^#( .*|!.*)?$| # .*", "", body).rstrip() if "#" in body else body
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
        raise InputError(
            f"from line {first + 1} on, its rows differ in length; {str(error).strip()}"
        ) from None
    rows.columns, rows.index = names[: rows.shape[1]], rows.index + first + 1
    rows = rows.loc[
        :, [pandas.to_numeric(column, errors="coerce").notna().any() for _, column in rows.items()]
    ]
    if rows.columns.has_duplicates:
        raise InputError("two columns have the same name; rename one")
    return rows, notes
