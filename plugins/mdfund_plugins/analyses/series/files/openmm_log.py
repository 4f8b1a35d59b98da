"""What OpenMM's StateDataReporter writes, with any separator, also among a script's other output."""

import re
from dataclasses import replace

from mdfund_plugins.analyses.series.files.cells import Lines, program_rows
from mdfund_plugins.analyses.series.files.delimited import table_of
from mdfund_plugins.analyses.series.tables import Table

HEADER = re.compile(
    r'#"(Progress \(%\)|Step|Time \(ps\)|\w+ Energy \(kJ/mole\)|Temperature \(K\)|Box Volume \(nm\^3\)'
    r'|Density \(g/mL\))"(?:(?P<separator>[^"\n]+)".*")?[ \t]*$',
    re.MULTILINE,
)
_OF_THE_COMPUTER = ["Progress (%)", "Speed (ns/day)", "Elapsed Time (s)", "Time Remaining"]


def read(name: str, text: str) -> list[Table]:
    headers, parts = list(HEADER.finditer(text)), []
    pieces = Lines(text).cut(header.start() for header in headers)[1:]
    for header, lines in zip(headers, pieces, strict=True):
        separator = header["separator"] or ","
        names = header[0].strip()[2:-1].split(f'"{separator}"')
        # A row begins with a number that fills its cell; anything else is the script's own.
        row = (
            rf'[ \t]*"?[-+−]?[\d.,]+([eE][-+]?\d+)?%?"?[ \t]*({re.escape(separator.strip() or separator)}|$)'
        )
        body, others = re.subn(rf"(?m)^(?!{row}|#|[ \t]*$).+", "", lines.text)
        if separator.strip():
            rows, notes = program_rows(Lines(body.replace(separator.strip(), "\t"), lines.first), names, "\t")
        else:
            rows, notes = program_rows(Lines(body, lines.first), names, "\t" if separator == "\t" else " ")
        if rows.empty:
            continue
        if others:
            notes.append("Lines of other text among the rows are left out.")
        table = table_of(name, rows.drop(columns=_OF_THE_COMPUTER, errors="ignore"))
        parts.append(replace(table, notes=notes))
    return parts
