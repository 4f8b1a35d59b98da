"""What OpenMM's StateDataReporter writes, with any separator, also among a script's other output."""

import re
from dataclasses import replace

from mdfund_plugins.analyses.series.files.cells import Lines, program_rows
from mdfund_plugins.analyses.series.files.delimited import table_of
from mdfund_plugins.analyses.series.tables import Table

HEADER: re.Pattern[str] = re.compile(
    r'#"(Progress \(%\)|Step|Time \(ps\)|\w+ Energy \(kJ/mole\)|Temperature \(K\)|Box Volume \(nm\^3\)'
    r'|Density \(g/mL\))"(?:(?P<separator>[^"\n]+)".*")?[ \t]*$',
    re.MULTILINE,
)
_CELL = r'[ \t]*"?[-+−]?([\d.,]+([eE][-+]?\d+)?%?|nan|inf)"?(?=\s|$)'
_OF_THE_COMPUTER = ["Progress (%)", "Speed (ns/day)", "Elapsed Time (s)", "Time Remaining"]


def read(name: str, text: str) -> list[Table]:
    headers, parts = list(HEADER.finditer(text)), []
    pieces = Lines(text).cut(header.start() for header in headers)[1:]
    for header, lines in zip(headers, pieces, strict=True):
        separator = header["separator"] or ","
        names = header[0].strip()[2:-1].split(f'"{separator}"')
        body = lines.text
        if separator.strip():
            body = body.replace(separator.strip(), "\t")
        # A row begins with numbers; any other line is the script's own.
        row = _CELL * min(2, len(names))
        body, others = re.subn(rf"(?m)^(?!{row}|#|[ \t]*$).+", "", body)
        rows, notes = program_rows(Lines(body, lines.first), names, "\t" if separator.strip(" ") else " ")
        if rows.empty:
            continue
        if others:
            notes.append("Lines of other text among the rows are left out.")
        table = table_of(name, rows.drop(columns=_OF_THE_COMPUTER, errors="ignore"))
        parts.append(replace(table, notes=notes))
    return parts
