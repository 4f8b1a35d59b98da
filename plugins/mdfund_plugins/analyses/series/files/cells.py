"""From lines of text to rows of cells: what the readers of all files share."""

import io
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import pandas

from mdfund.contracts import InputError


class Lines(NamedTuple):
    """A piece of a file."""

    text: str
    first: int = 1
    """The number of its first line in the file."""

    def cut(self, starts: Iterable[int]) -> list["Lines"]:
        """Return the pieces that begin at these characters, and the one before them."""
        pieces, line = [], self.first
        for start, stop in pairwise([0, *starts, len(self.text)]):
            pieces.append(Lines(self.text[start:stop], line))
            line += self.text.count("\n", start, stop)
        return pieces


def read_cells(lines: Lines, separator: str) -> tuple[pandas.DataFrame, list[str]]:
    """Return the cells by line and by place from 0, and notes on what was assumed. " " is any white space."""
    body, notes = lines.text.rstrip(" \t\n;,").replace("−", "-"), []
    if separator != "," and "," in body:
        if "." in body:
            raise InputError("its numbers have both commas and points; use decimal points and no grouping")
        body = body.replace(",", ".")
        notes.append("The commas in the file are taken as decimal marks.")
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
        raise InputError(f"from line {lines.first} on, its rows differ in length; {reason}") from None
    rows.index += lines.first
    return rows, notes


def program_rows(
    lines: Lines, names: list[str] | None = None, separator: str = " "
) -> tuple[pandas.DataFrame, list[str]]:
    """Return the rows that a program wrote among # remarks, if any. Its last line may be unfinished."""
    text = re.sub(r"#.*", "", lines.text)
    body = text.lstrip()
    first = lines.first + text.count("\n", 0, len(text) - len(body))
    if not body:
        return pandas.DataFrame(), []
    notes = []
    if _is_cut_off(body):
        body = body.rpartition("\n")[0]
        notes.append(f"The unfinished line {first + body.count(chr(10)) + 1} is left out.")
    rows, assumed = read_cells(Lines(body, first), separator)
    if names is not None:
        if len(names) != rows.shape[1]:
            raise InputError(
                f"line {first} has {rows.shape[1]} cells but the header {len(names)}; correct one of them"
            )
        rows.columns = names
    return rows.dropna(how="all"), notes + assumed


def _is_cut_off(body: str) -> bool:
    """A run that is going on, or was killed, ends within a line: it lacks cells, or digits that all have."""
    *earlier, last = (line.split() for line in body.rsplit("\n", 21)[-21:])
    if not last or not earlier or not all(earlier):
        return False
    if len(last) != len(earlier[-1]):
        return len(last) < len(earlier[-1])
    decimals = {len(cells[-1].partition(".")[2]) for cells in earlier}
    return len(decimals) == 1 and min(decimals) >= 3 and len(last[-1].partition(".")[2]) < min(decimals)
