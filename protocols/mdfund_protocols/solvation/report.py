"""The page of a free energy of solvation."""

from pathlib import Path

from mdfund.analysis import Estimate
from mdfund.contracts import Section
from mdfund.report import write_calculation
from mdfund_protocols.solvation.result import Solvation, in_kcal


def write(found: Solvation, folder: Path, methods: str, reference: str, approximation: str) -> None:
    note = (
        "From the ideal gas into the solvent at the same concentration. The error is one standard error of "
        "the sampling; it says nothing of the force field"
    )
    note += f", or of {approximation}." if approximation else "."
    figures = " · ".join(_figure(name, value) for name, value in found.figures.items())
    sections = [
        Section("", remark=note),
        Section("Sampling", pictures=list(found.plots.values()), remark=figures),
    ]
    for heading, parts in found.parts.items():
        rows = [(name, _number(part), _number(in_kcal(part))) for name, part in parts.items()]
        sections.append(Section(heading.capitalize(), table=[("", "kJ/mol", "kcal/mol"), *rows]))
    write_calculation(
        folder,
        f"Δμ = {found.delta_mu} kJ/mol, or {in_kcal(found.delta_mu)} kcal/mol.",
        subtitle=f"Free energy of solvation by {found.method}, at {found.temperature:g} K",
        warnings=found.warnings,
        sections=sections,
        methods=methods,
        references=[reference],
        tables=found.plots,
    )


def _figure(name: str, value: float) -> str:
    label = name.replace("_kj_mol", " (kJ/mol)").replace("_", " ")
    return f"{label}: {value:,.0f}" if value >= 100 else f"{label}: {value:.3g}"


def _number(part: Estimate) -> str:
    # Adding zero keeps a tiny negative part from being written as −0.000.
    return str(part) if part.error > 1e-4 else f"{round(part.value, 3) + 0:.3f}"
