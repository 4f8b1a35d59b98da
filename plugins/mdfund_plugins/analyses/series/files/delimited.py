"""Reads a user's table of series, however a script or a spreadsheet has saved it.

pandas parses the values. It must be told where they begin, what separates them and what their names are, and
its own options would misread some files: `comment="#"` also drops a spreadsheet's #DIV/0!, and `sep=None`
takes the separator from the first line, which may be a title.
"""

import csv
import re
from dataclasses import replace

import pandas

from mdfund.contracts import InputError
from mdfund.units import TIME
from mdfund_plugins.analyses.series.files.cells import Lines, read_cells
from mdfund_plugins.analyses.series.names import numbered
from mdfund_plugins.analyses.series.tables import Table, as_clock, numbers
from mdfund_plugins.analyses.series.times import is_clock

_COUNTERS = ("step", "steps", "timestep", "frame", "index", "")
_TIME = re.compile(r"(?i:time|t)(?:[ _/]+(?:in )?|\s*(?=[(\[])|$)[(\[]?\s*(?P<unit>[^\W\d_]*)\s*[)\]]?")
# A number, or what a spreadsheet writes for one that it failed to compute.
_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?%?|(?i:nan)|#[A-Z/0]+[!?]|#N/A")
_REMARK = re.compile(r"(?m)^#( .*|!.*)?$| # .*")
_AMBER_COORDINATES = re.compile(r"([ \d-]{4}\.\d{3}){10}")
_HEAD = 1000  # lines, within which the values begin


def read(name: str, text: str) -> list[Table]:
    """Read columns separated by commas, semicolons, tabs or spaces, under any header and # remarks."""
    parts: list[Table] = []
    for lines in Lines(text).cut(_later_headers(text)):
        if parts and _first_row(lines.text.split("\n", _HEAD)[:_HEAD]) is None:
            continue
        rows, notes = _cells(lines)
        table = table_of(name, rows)
        parts.append(replace(table, notes=[*notes, *table.notes]))
    return parts


def has_columns(head: str) -> bool:
    """Tell a table by its start: after any header, all lines but a stray one or two are like rows."""
    rows = strays = 0
    for part in Lines(head).cut(_later_headers(head)):
        lines = [line for line in part.text.split("\n")[:_HEAD] if line.strip(" \t;,") and line[0] != "#"]
        if (first := _first_row(lines)) is None:
            continue
        if _AMBER_COORDINATES.fullmatch(lines[first]):
            return False
        separator = _separator(lines[first])
        widths = [len(_split(line, separator)) for line in lines[first:] if _is_row(line)]
        rows += widths.count(widths[0])
        strays += len(lines) - first - widths.count(widths[0])
    return rows >= 3 and strays <= 2


def table_of(name: str, rows: pandas.DataFrame) -> Table:
    """Tell by their names which columns are the time, or count the rows."""
    names, notes = list(rows.columns), []
    times = [name for name in names if _is_time(name)]
    clocks = times + [name for name in names if name.casefold().strip('#"') in _COUNTERS]
    unit_unstated = bool(times) and _picoseconds(times[0]) is None
    if names[:2] == numbered(2) and is_clock(first := numbers(rows[names[0]].dropna())):
        clocks, unit_unstated = names[:1], list(first[:2]) != [1, 2]
        notes.append("The first column rises steadily, and is taken to count the rows.")
    if not clocks:
        return Table(name, rows, notes=notes)
    rows = rows.dropna(how="all")  # the clock shows any gap, so empty lines do no harm
    clock, step = as_clock(rows[clocks[0]]), _picoseconds(times[0]) if times else None
    picoseconds = None if step is None else step * clock.to_numpy()
    return Table(name, rows.drop(columns=clocks), picoseconds, clock, unit_unstated, notes=notes)


def _later_headers(text: str) -> list[int]:
    """Return where the line above the first row comes again, as after a restart, also with other columns."""
    lines = text.split("\n", _HEAD)[:_HEAD]
    first = _first_row(lines) or 0
    names = re.findall(r"[^\s,;]+", lines[first - 1].lstrip("# ")) if first else []
    if not names:
        return []
    start = re.escape(lines[first - 1].partition(names[0])[0] + names[0])
    below = sum(len(line) + 1 for line in lines[:first])
    headers = []
    for found in re.compile(rf"(?m)^{start}.*").finditer(text, below):
        others = re.findall(r"[^\s,;]+", found[0].lstrip("# "))
        if others[0] == names[0] and (others == names or set(others[1:]) & set(names[1:])):
            headers.append(found.start())
    return headers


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


def _header(above: list[str], separator: str, width: int, line: int) -> list[str]:
    """Find the names among titles and remarks. NumPy and cpptraj write them as the last remark."""
    plain = [text for text in above if text.strip(" \t;,") and text[0] not in "#@`"]
    if not plain:
        remarks = [text.lstrip("#! ") for text in above if text.startswith("#")]
        names = _split(remarks[-1], separator) if remarks else []
        return names if len(names) == width else numbered(width)
    rows = [_split(text, separator if width > 1 else ",") for text in plain]
    if len(rows[-1]) != width:
        raise InputError(
            f"line {line} has {width} cells but the header {len(rows[-1])}; separate both by "
            "commas, and write decimal points"
        )
    if any(len(row) == width and all(row[1:]) for row in rows[:-1]):
        raise InputError(
            f"{plain[-1][:40]!r} is neither the header nor numbers; keep one header, with any units in it, "
            "as in time_ps, and begin remarks with #"
        )
    return rows[-1]


def _first_row(lines: list[str]) -> int | None:
    """The values begin at the first line that starts with a number."""
    return next((number for number, line in enumerate(lines) if _is_row(line)), None)


def _is_row(line: str) -> bool:
    return bool(_NUMBER.fullmatch(re.split(r"[;,\s]+", line.replace('"', "").strip(" \t;,"))[0]))


def _separator(row: str) -> str:
    return next((mark for mark in ";\t," if mark in row.strip()), " ")


def _pandas_header(lines: list[str], separator: str) -> list[str]:
    """Return names if the first line is pandas's header for unnamed columns: 0, 1, …, after any index."""
    if len(lines) < 2 or not lines[0].strip() or "." not in lines[1]:
        return []
    cells = _split(lines[0], separator)
    index = ["index"] if cells[0] == "" else []
    counted = cells[len(index) :]
    if not counted or counted != [str(number) for number in range(len(counted))]:
        return []
    return index + numbered(len(counted))


def _cells(part: Lines) -> tuple[pandas.DataFrame, list[str]]:
    """Return the columns that hold any number, and notes on what was assumed."""
    lines, notes = part.text.split("\n", _HEAD)[:_HEAD], []
    first = _first_row(lines)
    if first is None:
        raise InputError("no line begins with a number; give a table with a column for each series")
    separator = _separator(lines[first])
    width = len(_split(lines[first], separator))
    names = _header(lines[:first], separator, width, part.first + first)
    if unnamed := _pandas_header(lines, separator):
        first, names = 1, unnamed
        notes.append(f"The first line, {lines[0].strip()!r}, is taken as the header that pandas writes.")

    body = part.text.split("\n", first)[-1]
    if "#" in body:
        body = _REMARK.sub("", body)
    if separator == "," and "." not in body and names == numbered(width):
        raise InputError("its commas may part columns or be decimal marks; add a header, or write points")
    rows, assumed = read_cells(Lines(body, part.first + first), separator)
    rows.columns = names[: rows.shape[1]]
    rows = rows.loc[:, rows.apply(pandas.to_numeric, errors="coerce").notna().any().to_numpy()]
    if rows.columns.has_duplicates:
        raise InputError("two columns have the same name; rename one")
    return rows, notes + assumed
