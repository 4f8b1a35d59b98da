"""The pictures and the page of an equation of state."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mdfund.analysis import EquationOfState
from mdfund.contracts import Section
from mdfund.report import COLOURS, figure, style, write_calculation

_LINES = dict(zip(("boiling", "melting", "sublimation"), COLOURS, strict=False))
_T, _DENSITY = "Temperature (K)", "Density (g/ml)"


def write_page(found: EquationOfState, folder: Path, methods: str, reference: str) -> None:
    note = (
        "An error is one standard error; it says nothing of the force field. The numbers of each plot are in "
        "a CSV file beside this page."
    )
    diagram = "The phase diagram against pressure and against density, with the states that were run."
    fit = "Energy and pressure at each density: the fitted states (squares for the solid), and the fit."
    sections = [
        Section("", remark=note),
        Section("The phase diagram", pictures=[(phase_diagram(found), diagram)]),
        Section("The fit", pictures=[(isochores(found), fit)]),
    ]
    write_calculation(
        folder,
        repr(found).replace("\n", ". ") + ".",
        warnings=found.warnings,
        sections=sections,
        methods=methods,
        references=[reference],
        tables={"states": found.states, "lines": found.lines, "coexistence": found.coexistence},
    )


@style()
def phase_diagram(found: EquationOfState) -> Figure:
    """The phase diagram against pressure and against density, with the states that were run."""
    made, (left, right) = figure(1, 2, size=(10, 4.6))
    for name, rows in found.coexistence.groupby("line"):
        left.plot(rows.temperature_K, rows.pressure_bar, color=_LINES[name], label=name)
        right.plot(rows.filter(like="g_ml"), rows.temperature_K, color=_LINES[name])
    for name, point, mark in (("critical", found.critical, "o"), ("triple", found.triple, "^")):
        if point:
            at, densities = point["temperature_K"].value, [x.value for k, x in point.items() if "g_ml" in k]
            look = {"color": "black", "marker": mark, "markersize": 6, "linewidth": 0.8, "zorder": 3}
            left.plot(at, point["pressure_bar"].value, linestyle="", label=f"{name} point", **look)
            right.plot(sorted(densities), [at] * len(densities), **look)
    for kept, rows in found.states.groupby(found.states.left_out == ""):
        look = {"color": "0.55", "label": "fitted" if kept else "left out"}
        right.plot(rows.density_g_ml, rows.temperature_K, "." if kept else "x", **look)
    left.set(xlabel=_T, ylabel="Pressure (bar)", yscale="log")
    right.set(xlabel=_DENSITY, ylabel=_T)
    if left.lines:
        left.legend(loc="lower right")
    right.legend(loc="lower left", ncols=2)
    right.margins(y=0.12)
    return made


@style()
def isochores(found: EquationOfState) -> Figure:
    """Energy and pressure at each density: the fitted states (squares for the solid), and the fit."""
    made, (left, right) = figure(1, 2, size=(10, 4.6))
    kept = found.states[found.states.left_out == ""]
    colours = ScalarMappable(Normalize(0, 1.05 * kept.density_g_ml.max()), colormaps["viridis"])
    for (kind, density), rows in kept.groupby(["phase", "density_g_ml"]):
        phase = found.solid if kind == "solid" and found.solid else found.fluid
        between, colour = np.linspace(*rows.temperature_K.agg(["min", "max"])), colours.to_rgba(density)
        panels = (left, rows.energy_kJ_mol, phase.energy), (right, rows.pressure_bar, phase.pressure)
        for axes, measured, fitted in panels:
            axes.plot(rows.temperature_K, measured, "s" if kind == "solid" else "o", color=colour)
            axes.plot(between, fitted(density, between), color=colour, linewidth=0.8)
    left.set(xlabel=_T, ylabel="Potential energy (kJ/mol)")
    right.set(xlabel=_T, ylabel="Pressure (bar)")
    made.colorbar(colours, ax=right, label=_DENSITY)
    return made
