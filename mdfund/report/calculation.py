"""The page of a calculation that is made of many runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas

from mdfund.analysis.result import Result
from mdfund.report import html
from mdfund.report.figures import images
from mdfund.report.output import table_text
from mdfund.report.plots import style
from mdfund.run.section import Section


def write_calculation(
    folder: str | Path,
    headline: str,
    *,
    subtitle: str = "",
    warnings: Sequence[str] = (),
    sections: Sequence[Section] = (),
    methods: str = "",
    references: Sequence[str] = (),
    tables: Mapping[str, Result | pandas.DataFrame] | None = None,
) -> Path:
    """Write report.html, whose `headline` states the result, and NAME.csv for each of the `tables`."""
    with style():
        drawn = [(section, images(section)) for section in sections]
    words = {"headline": headline, "subtitle": subtitle, "methods": methods, "references": references}
    page = html.render("calculation.html", Path(folder), warnings=warnings, sections=drawn, **words)
    files = {f"{name}.csv": _csv(table) for name, table in (tables or {}).items()}
    return html.save(Path(folder), files | {html.PAGE: page})


def _csv(table: Result | pandas.DataFrame) -> str:
    return table_text(table) if isinstance(table, Result) else table.to_csv(index=False, float_format="%.8g")
