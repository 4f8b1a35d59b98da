"""The figures of the report. Each is narrow enough for a phone, and the page sets them side by side."""

import base64
import io
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mdfund.analysis.result import Result
from mdfund.base.units import Array
from mdfund.report.history import StageHistory
from mdfund.report.indicators import COLUMNS, Assessment
from mdfund.report.plots import COLOURS, figure, literal, plot
from mdfund.run.section import Section

WIDTH = 4.0  # inches
_MOST_POINTS = 1000  # of a line
LABELS = {
    "temperature_K": "Temperature (K)",
    "potential_kJ_mol": "Potential energy (kJ/mol)",
    "density_g_ml": "Density (g/ml)",
    "pressure_bar": "Pressure (bar)",
    "conserved_kJ_mol": "Change of conserved\nenergy (kJ/mol)",
}


@dataclass(frozen=True)
class Image:
    uri: str
    caption: str

    @classmethod
    def of(cls, drawn: Figure, caption: str) -> "Image":
        drawn.savefig(file := io.BytesIO(), format="png", dpi=180, metadata={"Software": None})
        return cls(f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}", caption)

    @classmethod
    def of_result(cls, result: Result, *remarks: str) -> "Image":
        """Draw the result of an analysis, with its figures and notes as the caption."""
        drawn = plot(result)
        panels = sum(axes.get_label() != "<colorbar>" for axes in drawn.axes)
        drawn.set_size_inches(WIDTH, 0.6 + 2.4 * panels)
        values = [f"{name} = {value}." for name, value in result.values.items()]
        return cls.of(drawn, " ".join([*result.notes, *remarks, *values]) or result.title)


def images(section: Section) -> list[Image]:
    return [
        Image.of_result(each) if isinstance(each, Result) else Image.of(*each) for each in section.pictures
    ]


def thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """Keep the lowest and the highest point of each stretch, so that no spike is lost."""
    if len(y) <= _MOST_POINTS:
        return x, y
    stretches = np.array_split(np.arange(len(y)), _MOST_POINTS // 2)
    kept = np.unique([(rows[y[rows].argmin()], rows[y[rows].argmax()]) for rows in stretches])
    return x[kept], y[kept]


def colour(index: int) -> str:
    """Return the colour of the stage with this place among those with dynamics."""
    return COLOURS[index % len(COLOURS)]


def indicators(assessment: Assessment) -> Iterator[Image]:
    """Draw each indicator over all stages, and below that over the judged one alone."""
    history, accuracy = assessment.history, assessment.accuracy
    judged = history.judged
    for name, column in {"conserved energy": "conserved_kJ_mol", **COLUMNS}.items():
        logged = [stage for stage in history.moved if stage.rows[column].notna().any()]
        probe = accuracy.series if accuracy and accuracy.probed and name not in COLUMNS else None
        close = judged in logged and len(logged) > 1
        if not (count := bool(logged) + (close or bool(probe))):
            continue
        drawn, panels = figure(count, size=(WIDTH, 0.3 + 2.4 * count), squeeze=False)
        if logged:
            _stages(panels[0, 0], assessment, history.moved if len(logged) > 1 else logged, column)
        if close and judged:
            _stages(panels[1, 0], assessment, [judged], column)
        if probe:
            axes = panels[-1, 0]
            axes.plot(probe[0], probe[1] - probe[1][:1], color="black")
            axes.set(title="Probe at constant energy", xlabel="Time (ps)", ylabel=LABELS[column])
        drawn.align_ylabels()
        yield Image.of(drawn, name.capitalize())
    for stage in history.stages if not history.moved else ():
        if len(stage.rows):
            drawn, axes = figure(size=(WIDTH, 2.7))
            axes.plot(*thinned(stage.rows.step.to_numpy(), stage.rows.potential_kJ_mol.to_numpy()))
            axes.set(title=literal(stage.name), xlabel="Step", ylabel=LABELS["potential_kJ_mol"])
            yield Image.of(drawn, "Potential energy")


def _stages(axes: Axes, assessment: Assessment, stages: list[StageHistory], column: str) -> None:
    history, start = assessment.history, 0.0
    scale, unit = (1000, "ns") if sum(stage.time for stage in stages) > 2000 else (1, "ps")
    for stage in stages:
        rows = stage.rows.dropna(subset=column)
        time, values = (start + rows.time_ps.to_numpy()) / scale, rows[column].to_numpy()
        if column == "conserved_kJ_mol":
            values = values - values[:1]  # each stage has a zero of its own
        marker = "." if len(values) < 30 and len(stages) == 1 else ""
        axes.plot(
            *thinned(time, values), color=colour(history.moved.index(stage)), linewidth=0.9, marker=marker
        )
        if stage is history.judged and assessment.begin is not None and column in COLUMNS.values():
            shade = {"color": "#009E73", "alpha": 0.15} if assessment.equilibrated else {"color": "0.92"}
            axes.axvspan((start + assessment.begin) / scale, time[-1], linewidth=0, zorder=0, **shade)
        if column == "temperature_K" and stage.set_point and stage.dynamics.linear_ramp:
            ends = (stage.ramp_start or stage.set_point, stage.set_point)
            done = stage.steps / (stage.record.steps or stage.steps)
            course = ends[0], ends[0] + done * (ends[1] - ends[0])
            axes.plot((start / scale, (start + stage.time) / scale), course, "k--", linewidth=0.8)
        start += stage.time
    low, high = axes.get_ylim()
    if high - low < 1e-6 * abs(high):  # a constant, whose rounding would fill the axis
        axes.set_ylim(*sorted((0.99 * low, 1.01 * high)))
    axes.locator_params(nbins=5)
    title = literal(stages[0].name) if len(stages) == 1 else "All stages"
    axes.set(title=title, xlabel=f"Time ({unit})", ylabel=LABELS[column])
