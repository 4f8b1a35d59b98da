"""PLUMED's files, such as COLVAR.

`#! FIELDS` names the columns, and comes again at each restart. `#! SET min_x` and `max_x` give the range of
a periodic x. The file does not say whether the input had UNITS, so the time is ps only by default.
"""

import re

from mdfund.contracts import InputError
from mdfund_plugins.analyses.series.files.cells import Lines, program_rows
from mdfund_plugins.analyses.series.names import distinct
from mdfund_plugins.analyses.series.periods import constant
from mdfund_plugins.analyses.series.tables import Table, as_clock

HEADER: re.Pattern[str] = re.compile(
    r"#![ \t]*FIELDS[ \t](.*)"
)  # after a crash it may follow an unfinished line
_SET = re.compile(r"#![ \t]*SET[ \t]+(\S+)[ \t]+(.*\S)")


def read(name: str, text: str) -> list[Table]:
    headers, parts = list(HEADER.finditer(text)), []
    before, *pieces = Lines(text).cut(header.start() for header in headers)
    if re.search(r"(?m)^[ \t]*[-+]?\d", before.text):
        raise InputError(
            f"it has rows above its first header, at line {pieces[0].first}; move that to the top"
        )
    for header, lines in zip(headers, pieces, strict=True):
        fields, constants = distinct(header[1].split()), dict(_SET.findall(lines.text))
        if any(key.startswith("nbins_") for key in constants):
            raise InputError(
                "it is a grid of PLUMED's (SET nbins_), not a series in time; give what PRINT wrote"
            )
        rows, notes = program_rows(lines, fields)
        if rows.empty:
            continue
        clock = as_clock(rows.pop("time")) if "time" in rows else None
        times = None if clock is None else clock.to_numpy()
        periods = _periods(fields, constants)
        parts.append(Table(name, rows, times, clock, unit_unstated=True, periods=periods, notes=notes))
    return parts


def _periods(fields: list[str], constants: dict[str, str]) -> dict[str, float]:
    periods = {}
    for field in fields:
        keys = [f"{end}_{field.partition('#')[0]}" for end in ("min", "max")]
        if all(key in constants for key in keys):
            low, high = (constant(constants[key]) for key in keys)
            if low is None or high is None or high <= low:
                written = " and ".join(f"SET {key} {constants[key]}" for key in keys)
                raise InputError(f"{written} give no period; write them as numbers, or as multiples of pi")
            periods[field] = high - low
    return periods
