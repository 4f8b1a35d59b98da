"""The solute in the report: its picture, and the analyses that the stage asks for."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from scipy.interpolate import CubicSpline

from mdfund.analysis.frames import Frames
from mdfund.analysis.periodic import assembled
from mdfund.base.registry import plugin
from mdfund.base.units import Array
from mdfund.report.figures import WIDTH, Image
from mdfund.report.history import History
from mdfund.report.plots import COLOURS, figure
from mdfund.store import xtc
from mdfund.store.output import TRAJECTORY

_MOST_FRAMES = 1000
_TRACE = ("CA", "C4'")
_LONGEST_LINK = 0.9  # nm between the traced atoms of neighbouring residues
_SHORTEST_TRACE = 20  # residues; a smaller solute is drawn bond by bond
_ELEMENTS = {"N": COLOURS[0], "O": COLOURS[1], "P": COLOURS[3], "S": COLOURS[4], "H": "0.75"}


def solute(history: History) -> Iterator[Image]:
    """Draw the solute of the judged stage, or else of the last stage that has anything to show."""
    if not history.solute:
        return
    for stage in [*filter(None, [history.judged]), *reversed(history.stages)]:
        path = stage.folder.path / TRAJECTORY
        count = xtc.count_frames(path) if path.exists() else 0
        if count or (stage.done and not path.exists()):
            break
    else:
        return
    stride = max(1, -(-count // _MOST_FRAMES))
    frames = Frames(history.run, stage=stage.name, stride=stride)
    if frames.is_solvent.all():
        return
    last = Frames(history.run, stage=stage.name, begin=frames.times[-1]) if len(frames) > 1 else frames
    yield _picture(last, stage.name)
    if len(frames) > 2:
        remarks = [f"One frame in {stride}."] if stride > 1 else []
        for name, options in history.stage_class(stage).report_analyses.items():
            yield Image.of_result(plugin("analysis", name)(frames, **options), *remarks)


def _picture(frames: Frames, stage: str) -> Image:
    atoms = np.flatnonzero(~frames.is_solvent)
    xyz = np.zeros((frames.topology.n_atoms, 3))
    xyz[atoms] = _along_principal_axes(next(assembled(frames, atoms)).xyz[0])
    members = [frames.topology.atom(index) for index in atoms]
    trace = np.array(
        [atom.index for atom in members if atom.name in _TRACE and atom.element.symbol == "C"], int
    )
    traced = len(trace) >= _SHORTEST_TRACE
    drawn_as_trace = np.isin(frames.residue_of, frames.residue_of[trace]) & traced
    bonds = frames.bonds[~(frames.is_solvent | drawn_as_trace)[frames.bonds].any(axis=1)]

    # Each bond is two halves, coloured by their atoms.
    ends = np.concatenate([bonds, bonds[:, ::-1]])
    segments = np.stack([xyz[ends[:, 0]], xyz[ends].mean(axis=1)], axis=1)
    symbols = (frames.topology.atom(index).element.symbol for index in ends[:, 0])
    colours = np.array([to_rgb(_ELEMENTS.get(symbol, "0.25")) for symbol in symbols]).reshape(-1, 3)
    widths = np.full(len(segments), 0.035)  # nm
    if traced:
        tube = _tube(xyz[trace], frames.molecule_of[trace])
        segments = np.concatenate([segments, tube])
        colours = np.concatenate([colours, colormaps["viridis"](np.linspace(0, 0.92, len(tube)))[:, :3]])
        widths = np.concatenate([widths, np.full(len(tube), 0.09)])

    drawn, axes = figure(size=(WIDTH, 3.2))
    reach = np.abs(xyz).max(axis=0) + 0.1
    span = 2 * max(reach[0], 1.3 * reach[1])
    if len(segments):
        depth = segments[:, :, 2].mean(axis=1)
        order, haze = np.argsort(depth), 0.6 * (depth.max() - depth[:, None]) / max(np.ptp(depth), 0.5)
        thickness = np.clip(widths * 72 * WIDTH / span, 0.4, 8)  # points
        lines = {"colors": (colours + haze * (1 - colours))[order], "linewidths": thickness[order]}
        axes.add_collection(LineCollection(list(segments[order, :, :2]), capstyle="round", **lines))
    else:
        axes.plot(*xyz[atoms, :2].T, "o")
    bar, floor = 10 ** np.floor(np.log10(span / 2)), -span / 2.6
    axes.plot([-span / 2, bar - span / 2], [floor] * 2, color="black", clip_on=False)
    axes.annotate(f"{bar:g} nm", (-span / 2, floor), (0, 4), textcoords="offset points")
    axes.set(xlim=(-span / 2, span / 2), ylim=(floor, -floor), aspect=1)
    axes.set_axis_off()
    legend = "The backbone runs from purple to yellow" if traced else "Nitrogen is blue and oxygen red"
    return Image.of(drawn, f"The solute late in {stage}. {legend}; distant parts are paler.")


def _along_principal_axes(xyz: Array) -> Array:
    centred = xyz - xyz.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    axes[:, 2] *= np.linalg.det(axes)  # a mirror image would have left-handed helices
    return np.asarray(centred @ axes)


def _tube(points: Array, molecule: np.ndarray) -> Array:
    """Return short segments along a smooth curve through each unbroken stretch of the chain."""
    broken = (np.linalg.norm(np.diff(points, axis=0), axis=1) > _LONGEST_LINK) | (np.diff(molecule) != 0)
    segments = [np.empty((0, 2, 3))]
    for stretch in np.split(points, np.flatnonzero(broken) + 1):
        if (count := len(stretch)) > 1:
            curve = CubicSpline(np.arange(count), stretch, bc_type="natural")(
                np.linspace(0, count - 1, 8 * count)
            )
            segments.append(np.stack([curve[:-1], curve[1:]], axis=1))
    return np.concatenate(segments)
