"""Writes report.html and methods.md."""

from pathlib import Path

from mdfund.errors import InputError
from mdfund.report import exchange, figures, html
from mdfund.report.comparison import Comparison
from mdfund.report.history import History, duration
from mdfund.report.indicators import Assessment
from mdfund.report.methods import Methods
from mdfund.report.plots import style
from mdfund.report.solute import solute
from mdfund.report.tips import tips
from mdfund.report.verdict import headline
from mdfund.store.manifest import REPLICAS

METHODS = "methods.md"


def write(folder: str | Path) -> Path:
    """Write the report of a run folder or of a folder of replicas, finished or not, and return its path."""
    if (Path(folder) / REPLICAS).exists():
        return Comparison(folder).publish()
    return publish(Assessment(History(folder)))


def publish(assessment: Assessment) -> Path:
    history, methods = assessment.history, Methods(assessment)
    with style():
        exchanges = list(exchange.sections(assessment))
        indicators, pictures, undrawn = list(figures.indicators(assessment)), [], ""
        try:
            for image in solute(history):
                pictures.append(image)
        except InputError as error:  # a damaged trajectory says nothing against the verdicts
            undrawn = str(error)
    page = html.render(
        "run.html",
        history.folder,
        exchanges=exchanges,
        history=history,
        assessment=assessment,
        headline=headline(assessment.verdicts),
        indicators=indicators,
        pictures=pictures,
        undrawn=undrawn,
        tips=tips(history),
        methods=methods,
        duration=duration,
        colour=figures.colour,
    )
    return html.save(history.folder, {METHODS: methods.markdown(), html.PAGE: page})


def summary(assessment: Assessment) -> list[str]:
    """Return the lines that a terminal shows."""
    history = assessment.history
    judged = f" on {history.judged.name}" if history.judged else ""
    state = "" if history.state == "finished" else f" of this {history.state} run"
    part = f", from {duration(assessment.begin)} on" if assessment.equilibrated and assessment.begin else ""
    return [
        f"Verdict{judged}{state}{part}:",
        *(f"  {verdict}" for verdict in assessment.verdicts),
        f"See {history.folder / html.PAGE} for what to do, and {history.folder / METHODS} for a paper.",
    ]
