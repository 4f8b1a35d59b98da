"""`mdfund report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def report(folder: Annotated[Path, Argument(metavar="DIR", show_default=False)]) -> None:
    """Judge a run, and write its report.html and methods.md.

    The run may be unfinished, or still going. Where it conserves nothing, a short probe at constant energy
    is run first. Replicas are compared in one page. The exit status is 0 whatever the verdict.
    """
    from mdfund.report.page import publish

    print(*publish(folder), sep="\n")
