"""The one style of all pictures, and the picture of an analysis."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

if TYPE_CHECKING:
    from mdfund.analysis.result import Column, Result

# Okabe and Ito's colours, which stay apart under every kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "image.cmap": "viridis",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "savefig.dpi": 150,
}


@contextmanager
def style() -> Iterator[None]:
    """Draw and save figures inside this; it leaves matplotlib's settings as they were."""
    with matplotlib.rc_context(_STYLE):
        yield


def figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure and its axes, like `pyplot.subplots` but with no window and no global state."""
    with style():
        made = Figure(size or (2.2 + 3.8 * columns, 1.6 + 2.2 * rows), layout="constrained")
        return made, made.subplots(rows, columns, **options)


def literal(text: object) -> str:
    """Keep matplotlib from reading a name as a formula."""
    return str(text).replace("$", r"\$")


@style()
def plot(result: "Result") -> Figure:
    """Draw the result of an analysis."""
    made, top = _map(result) if result.style == "map" else _curves(result)
    top.set_title(literal(result.title))
    return made


def _curves(result: "Result") -> tuple[Figure, Axes]:
    abscissa, *columns = (column for column in result.columns if column.role != "unplotted")
    labels = list(dict.fromkeys(column.label for column in columns if column.role == "value"))
    size = (5.0, 5.0) if result.style == "angles" else None
    made, panels = figure(len(labels), size=size, sharex=True, squeeze=False)
    x = _place(abscissa, panels[-1, 0].xaxis)
    marks = {"lines": "-" if len(x) > 40 else "o-", "points": "o", "angles": "."}[result.style]
    for column in columns:
        y, legend = np.asarray(column.values, float), literal(column.legend) or None
        if column.role == "value":
            axes, values = panels[labels.index(column.label), 0], y
            (line,) = axes.plot(x, y, marks, label=legend, alpha=0.5 if len(x) > 2000 and marks != "-" else 1)
            axes.set_ylabel(literal(column.label))
        elif column.role == "theory":
            axes.plot(x, y, "--", color="black", linewidth=1, label=legend or "theory")
        else:
            axes.fill_between(x, values - y, values + y, color=line.get_color(), alpha=0.25, linewidth=0)
    for axes in panels[:, 0]:
        if entries := len(axes.get_legend_handles_labels()[1]):
            axes.legend(**{"loc": "upper left", "bbox_to_anchor": (1, 1)} if entries > 4 else {})
    if result.style == "angles":
        ticks = range(-180, 181, 60)
        axes.set(xlim=(-180, 180), ylim=(-180, 180), xticks=ticks, yticks=ticks, aspect=1)
        axes.grid(alpha=0.3)
    made.align_ylabels()
    return made, panels[0, 0]


def _map(result: "Result") -> tuple[Figure, Axes]:
    names, main = result.columns[:2]
    matrix = np.asarray(main.values, float)
    made, axes = figure(size=(6.2, 5.2))
    limit = np.abs(matrix).max()
    colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit} if matrix.min() < 0 else {}
    made.colorbar(axes.imshow(matrix, origin="lower", **colours), label=literal(main.label))
    # A label such as "Normal mode | Principal component" names the rows and then the columns.
    of_rows, _, of_columns = names.label.partition(" | ")
    for axis, label in ((axes.yaxis, of_rows), (axes.xaxis, of_columns or of_rows)):
        _name_ticks(axis, np.asarray(names.values))
        axis.set_label_text(literal(label))
    return made, axes


def _place(abscissa: "Column", axis: Any) -> Any:
    """Return where the rows go along an axis. Names are put one after another."""
    values = np.asarray(abscissa.values)
    axis.set_label_text(literal(abscissa.label))
    if values.dtype.kind in "iu":
        axis.set_major_locator(MaxNLocator(integer=True))
    if values.dtype.kind in "fiu":
        return values
    _name_ticks(axis, values)
    return np.arange(len(values))


def _name_ticks(axis: Any, names: Any) -> None:
    places = range(0, len(names), math.ceil(len(names) / 12))
    labels = [str(names[place]) for place in places]
    short = [literal(label if len(label) <= 18 else f"{label[:17]}…") for label in labels]
    slanted = axis.axis_name == "x" and sum(map(len, short)) > 22
    axis.set_ticks(
        places, short, **{"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    )
