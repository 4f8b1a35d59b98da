"""Writes report.html and methods.md."""

from importlib.resources import files
from pathlib import Path

import jinja2

from mdfund.errors import InputError
from mdfund.report import figures
from mdfund.report.history import History, duration
from mdfund.report.indicators import Assessment
from mdfund.report.methods import Methods
from mdfund.report.plots import style
from mdfund.report.solute import solute
from mdfund.report.tips import tips
from mdfund.report.verdict import headline
from mdfund.store import atomic

PAGE, METHODS = "report.html", "methods.md"


def write(folder: str | Path) -> Path:
    """Write report.html and methods.md into a run folder, finished or not, and return the page's path."""
    return publish(Assessment(History(folder)))


def publish(assessment: Assessment) -> Path:
    history, methods = assessment.history, Methods(assessment)
    with style():
        indicators, pictures, undrawn = list(figures.indicators(assessment)), [], ""
        try:
            for image in solute(history):
                pictures.append(image)
        except InputError as error:  # a damaged trajectory says nothing against the verdicts
            undrawn = str(error)
    engine = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = engine.from_string((files("mdfund.report") / "template.html").read_text("utf-8")).render(
        name=history.folder.resolve().name,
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
    try:
        for name, text in ((METHODS, methods.markdown()), (PAGE, page)):
            atomic.write(history.folder / name, text.encode(errors="replace"))
    except OSError as error:
        raise InputError(
            f"cannot write the report to {history.folder}: {error.strerror}; mend that, or copy the folder"
        ) from error
    return history.folder / PAGE


def summary(assessment: Assessment) -> list[str]:
    """Return the lines that a terminal shows."""
    history = assessment.history
    judged = f" on {history.judged.name}" if history.judged else ""
    state = "" if history.state == "finished" else f" of this {history.state} run"
    part = f", from {duration(assessment.begin)} on" if assessment.equilibrated and assessment.begin else ""
    return [
        f"Verdict{judged}{state}{part}:",
        *(f"  {verdict}" for verdict in assessment.verdicts),
        f"See {history.folder / PAGE} for what to do, and {history.folder / METHODS} for a paper.",
    ]
