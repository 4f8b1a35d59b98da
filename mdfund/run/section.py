"""A part of a report, as a stage or a protocol gives it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:  # both are slow to import
    from matplotlib.figure import Figure

    from mdfund.analysis.result import Result


@dataclass
class Section:
    """A heading with any of: a sentence, pictures, a table and a remark, which are shown in that order."""

    title: str
    text: str = ""
    outcome: Literal["pass", "fail", "too short to tell"] | None = None
    """Sets the text in a coloured box, as a verdict."""
    pictures: "list[Result | tuple[Figure, str]]" = field(default_factory=list)
    """Results of analyses, or figures from `mdfund.report.figure`, each with its caption."""
    table: list[tuple[str, ...]] = field(default_factory=list)
    """Rows of cells, of which the first has the headings."""
    remark: str = ""
