"""`mdfund report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def report(folder: Annotated[Path, Argument(metavar="DIR", show_default=False)]) -> None:
    """Judge a run, and write its report.html and methods.md.

    The run may be unfinished, or still going. Where it conserves nothing, a short probe at constant energy
    is run first. Replicas are compared in one page. The exit status is 0 whatever the verdict.
    """
    from mdfund.report.comparison import Comparison
    from mdfund.report.history import History
    from mdfund.report.indicators import Assessment
    from mdfund.report.page import publish, summary
    from mdfund.store.manifest import REPLICAS

    if (folder / REPLICAS).exists():
        (comparison := Comparison(folder)).publish()
        print(*comparison.summary(), sep="\n")
    else:
        publish(assessment := Assessment(History(folder)))
        print(*summary(assessment), sep="\n")
