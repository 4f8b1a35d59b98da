"""Writes report.html and methods.md."""

from pathlib import Path

from mdfund.base.errors import InputError, format_error
from mdfund.report import figures, html
from mdfund.report.comparison import Comparison
from mdfund.report.history import History, duration
from mdfund.report.indicators import Assessment
from mdfund.report.methods import MethodsText
from mdfund.report.plots import style
from mdfund.report.solute import solute
from mdfund.report.tips import tips
from mdfund.report.verdict import headline
from mdfund.run.publishing import Live
from mdfund.run.section import Section
from mdfund.store.folders import folder_kind

METHODS = "methods.md"


def write(folder: str | Path) -> Path:
    """Write the report of a run folder or of a folder of replicas, finished or not, and return its path."""
    publish(Path(folder))
    return Path(folder) / html.PAGE


def publish(folder: Path, live: Live | None = None) -> list[str]:
    """Likewise, and return the lines that a terminal shows."""
    if folder_kind(folder) == "replicas":
        comparison = Comparison(folder)
        comparison.publish()
        return comparison.summary()
    assessment = Assessment(History(folder, live))
    _write_page(assessment)
    return _summary(assessment)


def _write_page(assessment: Assessment) -> None:
    history, methods = assessment.history, MethodsText(assessment)
    with style():
        sections = [(section, figures.images(section)) for section in _sections(assessment)]
        indicators, pictures, undrawn = list(figures.indicators(assessment)), [], ""
        try:
            for image in solute(history):
                pictures.append(image)
        except InputError as error:  # a damaged trajectory says nothing against the verdicts
            undrawn = str(error)
    page = html.render(
        "run.html",
        history.folder,
        sections=sections,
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
    html.save(history.folder, {METHODS: methods.markdown(), html.PAGE: page})


def _sections(assessment: Assessment) -> list[Section]:
    history, sections = assessment.history, list[Section]()
    for stage in history.stages:
        if stage.done or len(stage.rows):
            begin = assessment.begin if stage is history.judged else None
            try:
                sections += history.stage_class(stage).report_sections(history.run, stage.name, begin or 0.0)
            except Exception as error:  # a plugin's fault must not cost the verdicts
                sections.append(
                    Section(stage.name, f"Its part could not be made ({format_error(error)}).", "fail")
                )
    return sections


def _summary(assessment: Assessment) -> list[str]:
    history = assessment.history
    judged = f" on {history.judged.name}" if history.judged else ""
    state = "" if history.state == "finished" else f" of this {history.state} run"
    part = f", from {duration(assessment.begin)} on" if assessment.equilibrated and assessment.begin else ""
    return [
        f"Verdict{judged}{state}{part}:",
        *(f"  {verdict}" for verdict in assessment.verdicts),
        f"See {history.folder / html.PAGE} for what to do, and {history.folder / METHODS} for a paper.",
    ]
