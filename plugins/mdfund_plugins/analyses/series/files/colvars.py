"""The .colvars.traj of Colvars in NAMD, LAMMPS and GROMACS. It has steps, and no units or periods."""

import re

from mdfund_plugins.analyses.series.files.cells import Lines, program_rows
from mdfund_plugins.analyses.series.names import distinct
from mdfund_plugins.analyses.series.tables import Table, as_clock

HEADER: re.Pattern[str] = re.compile(r"(?m)^# step {6,}(\S.*)")
_VALUE = re.compile(r"\([^)]*\)|\S+")  # a vector is written as ( x , y , z )


def read(name: str, text: str) -> list[Table]:
    headers: list[re.Match[str]] = []
    for header in HEADER.finditer(text):  # it is written again every so many rows, and when it changes
        if not headers or header[0] != headers[-1][0]:
            headers.append(header)
    parts = []
    for header, lines in zip(headers, Lines(text).cut(h.start() for h in headers)[1:], strict=True):
        if not (first := re.search(r"(?m)^[ \t]*\d+[ \t]+(.*)", lines.text)):
            continue
        names = ["step"]
        for label, value in zip(header[1].split(), _VALUE.findall(first[1]), strict=False):
            size = value.count(",") + 1
            names += [f"{label}_{number + 1}" for number in range(size)] if value[0] == "(" else [label]
        body = lines.text.replace(" , ", " ").replace("(", " ").replace(")", " ")
        rows, notes = program_rows(Lines(body, lines.first), distinct(names))
        clock = as_clock(rows.pop("step"))
        parts.append(Table(name, rows, clock=clock, notes=notes))
    return parts
