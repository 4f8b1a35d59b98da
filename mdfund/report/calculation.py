"""The reports of calculations that are made of many runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mdfund.analysis import EquationOfState, Estimate, Profile, Result, Solvation
from mdfund.report import html
from mdfund.report.figures import WIDTH, Image
from mdfund.report.output import table_text
from mdfund.report.plots import plot, style
from mdfund_protocols.phases.plots import isochores, phase_diagram
from mdfund_protocols.solvation.functional import KCAL


def publish_solvation(found: Solvation, folder: Path, methods: str, reference: str) -> Path:
    def in_kcal(each: Estimate) -> Estimate:
        return Estimate(each.value / KCAL, each.error / KCAL)

    words: dict[str, Any] = {"methods": methods, "reference": reference}
    return _publish("solvation.html", folder, *_drawn(found.plots), found=found, in_kcal=in_kcal, **words)


def publish_profile(found: Profile, folder: Path, methods: str, reference: str) -> Path:
    return _publish(
        "calculation.html", folder, *_drawn(found.plots), found=found, methods=methods, reference=reference
    )


def publish_phases(found: EquationOfState, folder: Path, methods: str, reference: str) -> Path:
    with style():
        images = [Image.of(draw(found), draw.__doc__ or "") for draw in (phase_diagram, isochores)]
    tables = {"states.csv": found.states, "lines.csv": found.lines, "coexistence.csv": found.coexistence}
    texts = {name: table.to_csv(index=False, float_format="%.8g") for name, table in tables.items()}
    return _publish(
        "calculation.html", folder, images, texts, found=found, methods=methods, reference=reference
    )


@style()
def _drawn(plots: Mapping[str, Result]) -> tuple[list[Image], dict[str, str]]:
    """Return the picture of each plot, and the CSV files of their numbers."""
    images = []
    for result in plots.values():
        (drawn := plot(result)).set_size_inches(WIDTH, 3.3)
        images.append(Image.of(drawn, " ".join(result.notes)))
    return images, {f"{name}.csv": table_text(result) for name, result in plots.items()}


def _publish(template: str, folder: Path, images: list[Image], tables: dict[str, str], **values: Any) -> Path:
    return html.save(folder, tables | {html.PAGE: html.render(template, folder, images=images, **values)})
