"""The report of a free energy of solvation."""

from pathlib import Path

from mdfund.analysis import Estimate, Solvation
from mdfund.analysis.solvation.functional import KCAL
from mdfund.report import html
from mdfund.report.figures import WIDTH, Image
from mdfund.report.output import table_text
from mdfund.report.plots import plot, style


def publish(found: Solvation, folder: Path, methods: str, reference: str) -> Path:
    """Write report.html, and the numbers of each of its plots."""
    images = []
    with style():
        for result in found.plots.values():
            (drawn := plot(result)).set_size_inches(WIDTH, 3.3)
            images.append(Image.of(drawn, " ".join(result.notes)))
    page = html.render(
        "solvation.html",
        folder,
        found=found,
        images=images,
        methods=methods,
        reference=reference,
        in_kcal=lambda each: Estimate(each.value / KCAL, each.error / KCAL),
    )
    tables = {f"{name}.csv": table_text(result) for name, result in found.plots.items()}
    return html.save(folder, tables | {html.PAGE: page})
