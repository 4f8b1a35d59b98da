"""The reports of calculations that are made of many runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mdfund.analysis import EquationOfState, Estimate, Profile, Result, Solvation
from mdfund.analysis.solvation.functional import KCAL
from mdfund.report import html
from mdfund.report.figures import WIDTH, Image
from mdfund.report.output import table_text
from mdfund.report.phases import isochores, phase_diagram
from mdfund.report.plots import plot, style


def publish_solvation(found: Solvation, folder: Path, methods: str, reference: str) -> Path:
    def in_kcal(each: Estimate) -> Estimate:
        return Estimate(each.value / KCAL, each.error / KCAL)

    words = {"methods": methods, "reference": reference}
    return _publish("solvation.html", folder, found.plots, found=found, in_kcal=in_kcal, **words)


def publish_profile(found: Profile, folder: Path, methods: str, reference: str) -> Path:
    return _publish(
        "calculation.html", folder, found.plots, found=found, methods=methods, reference=reference
    )


def publish_phases(found: EquationOfState, folder: Path, methods: str, reference: str) -> Path:
    with style():
        images = [Image.of(draw(found), draw.__doc__ or "") for draw in (phase_diagram, isochores)]
    page = html.render(
        "calculation.html", folder, found=found, images=images, methods=methods, reference=reference
    )
    tables = {"states.csv": found.states, "lines.csv": found.lines, "coexistence.csv": found.coexistence}
    texts = {name: table.to_csv(index=False, float_format="%.8g") for name, table in tables.items()}
    return html.save(folder, texts | {html.PAGE: page})


def _publish(template: str, folder: Path, plots: Mapping[str, Result], **values: Any) -> Path:
    """Write report.html, and the numbers of each of its plots."""
    images = []
    with style():
        for result in plots.values():
            (drawn := plot(result)).set_size_inches(WIDTH, 3.3)
            images.append(Image.of(drawn, " ".join(result.notes)))
    tables = {f"{name}.csv": table_text(result) for name, result in plots.items()}
    return html.save(folder, tables | {html.PAGE: html.render(template, folder, images=images, **values)})
