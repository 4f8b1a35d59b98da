"""Where the head groups of a micelle are, seen from its centre, wherever it lies in the box."""

import warnings
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mdfund.analysis import Frames, averaged, averaging_matrix, centre_of, whole
from mdfund.contracts import InputError, Selection, error_context
from mdfund.model import minimum_image
from mdfund.units import Array, Indices
from mdfund_plugins.analyses.selections import taken
from mdfund_plugins.analyses.wording import residue_names

_FEWEST = 4  # heads that can enclose a centre
_REACH = 1.5  # radii from the centre, beyond which a molecule has left
_LEAVERS = 0.1  # the share of the heads that may be left out
# For each measure of shape, where a note begins and where a refusal does.
_ELONGATION = 1.4, 2.2  # two equal balls that touch have 2.45
_SPREAD = 0.2, 0.3
_CELLS = np.array(sorted(product((0, -1, 1), repeat=3), key=np.count_nonzero), float)


@dataclass(frozen=True)
class Heads:
    directions: Array
    """Unit vectors from the centre, of the shape (frames, heads, 3)."""
    distances: Array
    """From the centre, in nm, of the shape (frames, heads)."""
    caveats: list[str]
    notes: list[str]
    """What was found, and then the caveats."""


def head_directions(source: Any, heads: Selection, atoms: Selection | None = None) -> Array:
    """Return the unit vectors from a micelle's centre to its head groups, of the shape (frames, N, 3).

    `source` is `Frames`, or anything that it opens. A head group is the centre of mass of the `heads` in one
    molecule. The micelle's centre is that of `atoms`, by default of all molecules that have a head.

    The micelle may lie across a box of any shape. A molecule has left it if its centre is over 1.5 radii
    or half the box away. One that ever does is left out of all frames. Refused are the loss of over a tenth
    of the heads, several micelles, and a shape far from a sphere. Lesser faults come as warnings.
    """
    found = find_heads(source if isinstance(source, Frames) else Frames(source), heads, atoms)
    for caveat in found.caveats:
        warnings.warn(caveat, stacklevel=2)
    return found.directions


def find_heads(frames: Frames, heads: Selection, atoms: Selection | None) -> Heads:
    """See `head_directions`."""
    with error_context("heads"):
        tips = frames.select(heads)
        owners = np.unique(frames.molecule_of[tips])
        if len(owners) < _FEWEST:
            raise InputError(
                f"a molecule has one head, and these atoms are in only {len(owners)}; "
                f"select {_FEWEST} or more"
            )
    with error_context("atoms"):
        body = np.flatnonzero(np.isin(frames.molecule_of, owners)) if atoms is None else frames.select(atoms)
    offsets, inside, elongation = _read(frames, tips, body)

    stays = inside.all(axis=0)
    caveats = _leavers(frames, tips, inside) if not stays.all() else []
    offsets = offsets[:, stays]
    distances = np.linalg.norm(offsets, axis=2)
    caveats += _roundness("its longest axis over its shortest", elongation, *_ELONGATION)
    spread = distances.std(axis=1) / distances.mean(axis=1)
    caveats += _roundness("the relative scatter of the heads' distances", spread, *_SPREAD)
    if not distances.all():
        raise InputError("a head lies at the very centre, and has no direction; check heads and atoms")
    if atoms is None and len(others := np.setdiff1d(frames.molecule_of[~frames.is_solvent], owners)):
        caveats.append(
            f"The solute has other molecules ({len(others)}), which do not count towards the centre; "
            "if they belong to the micelle, select all of it as atoms."
        )
    if massless := np.count_nonzero(frames.masses[body] == 0):
        caveats.append(
            f"{massless} of these atoms have no mass, and do not count towards the centre; if they are "
            "beads, give the model, or a topology with elements, as top."
        )
    note = (
        f"{stays.sum()} head groups, on average {distances.mean():.3g} nm from the centre of mass of "
        f"{len(body)} atoms."
    )
    return Heads(
        offsets / distances[..., None],
        distances,
        caveats,
        [note, *taken(frames, heads=heads, atoms=atoms), *caveats],
    )


def _read(frames: Frames, tips: Indices, body: Indices) -> tuple[Array, NDArray[np.bool], Array]:
    """Return the heads' offsets from the centre, which of them are in the micelle, and its elongation."""
    members = np.union1d(tips, body)
    molecule = np.unique(frames.molecule_of[members], return_inverse=True)[1]
    masses, is_tip = frames.masses[members], np.isin(members, tips)
    weights, owners = masses * np.isin(members, body), np.unique(molecule[is_tip])
    # Where a molecule lies is judged without masses, which for beads are often guesses.
    of_molecules = averaging_matrix(molecule, np.ones(len(members)))
    of_heads = averaging_matrix(molecule[is_tip], masses[is_tip])
    parts = []
    for chunk in whole(frames, members):
        saved = averaged(of_molecules, chunk.xyz)
        places, within = _linked(saved, chunk.box), chunk.xyz - saved[:, molecule]
        to_heads = averaged(of_heads, within[:, is_tip])
        middle = centre_of(places[:, molecule] + within, weights)
        for _ in range(4):  # the centre depends on which molecules are inside, and they on the centre
            places = _nearest(places - middle, chunk.box)
            radius = np.median(np.linalg.norm(places[:, owners] + to_heads, axis=2), axis=1, keepdims=True)
            inside = np.linalg.norm(places, axis=2) < np.minimum(_REACH * radius, _half_width(chunk.box))
            xyz = places[:, molecule] + within
            counted = (weights * inside[:, molecule])[..., None]
            if not (mass := counted.sum(axis=1, keepdims=True)).all():
                raise InputError("none of the atoms lie among the heads; select both in the same micelle")
            middle = (counted * xyz).sum(axis=1, keepdims=True) / mass
        spans = (xyz - middle) * inside[:, molecule, None]
        axes = np.sqrt(np.linalg.eigvalsh(spans.mT @ spans).clip(1e-12))
        parts.append((places[:, owners] + to_heads - middle, inside[:, owners], axes[:, 2] / axes[:, 0]))
    offsets, present, elongation = map(np.concatenate, zip(*parts, strict=True))
    return offsets, present, elongation


def _linked(places: Array, box: Array | None) -> Array:
    """Move each point next to its nearest neighbour among those already placed, the closest first (Prim).

    Unlike the nearest image of any one point, this holds for a micelle wider than half the box. In a fluid
    the neighbours do not last, so all frames are linked anew, side by side.
    """
    if box is None:
        return places
    rows, newest = np.arange(len(places)), np.zeros(len(places), np.intp)
    linked, gaps = places.copy(), np.full(places.shape[:2], np.inf)
    for _ in range(places.shape[1] - 1):
        anchor = linked[rows, newest, None]
        gaps[rows, newest] = np.nan  # NaN marks those in place
        apart = minimum_image(places - anchor, box)
        closer = (squares := np.einsum("fmx,fmx->fm", apart, apart)) < gaps
        linked[closer], gaps[closer] = (anchor + apart)[closer], squares[closer]
        newest = np.nanargmin(gaps, axis=1)
    return linked


def _nearest(apart: Array, box: Array | None) -> Array:
    """Return the `minimum_image`, or one of its 26 neighbours if that is shorter still.

    In a triclinic box that happens beyond half the smallest height, which a micelle may reach.
    """
    if box is None:
        return apart
    apart, shifts = minimum_image(apart, box), _CELLS @ box
    growth = 2 * apart @ shifts.mT + np.square(shifts).sum(axis=2)[:, None]  # |apart + shift|² − |apart|²
    return np.asarray(apart + _CELLS[growth.argmin(axis=2)] @ box)


def _half_width(box: Array | None) -> Array | float:
    """Return half the distance to the nearest image, for each frame."""
    return np.inf if box is None else np.linalg.norm(_CELLS[1:] @ box, axis=2).min(axis=1, keepdims=True) / 2


def _leavers(frames: Frames, tips: Indices, inside: NDArray[np.bool]) -> list[str]:
    gone = np.maximum.accumulate(~inside, axis=0)
    count, total = gone[-1].sum(), gone.shape[1]
    if (too_many := gone.sum(axis=1) > _LEAVERS * total).any():
        frame = too_many.argmax()
        when = f"{frames.times[frame]:g} ps" if frames.timed else f"frame {frame}"
        raise InputError(
            f"{count} of the {total} molecules are at some time outside the micelle, over a tenth by {when}; "
            "end the analysis before then, or select as heads the outer ends in just one micelle. If it "
            "nearly touches its images, the frames must hold its tails too"
        )
    first_tips = tips[np.unique(frames.molecule_of[tips], return_index=True)[1]]
    names = residue_names(frames, frames.residue_of[first_tips[gone[-1]]])
    listed = ", ".join(names[:10]) + (", …" if count > 10 else "")
    return [
        f"Left out, because at some time outside the micelle: {listed}. "
        f"Without them S_n − 1 may be {count / total:.0%} smaller."
    ]


def _roundness(words: str, measure: Array, doubtful: float, refused: float) -> list[str]:
    if (share := (measure > refused).mean()) > 0.05:
        raise InputError(
            f"this is not one round micelle in {share:.0%} of the frames: {words} reaches "
            f"{measure.max():.2f}; select the outer ends of one micelle's surfactants, while it is round"
        )
    if share or measure.mean() > doubtful:
        return [
            f"The micelle is not quite a sphere: {words} is {measure.mean():.2f} on average and "
            f"{measure.max():.2f} at worst. Lengths along its surface are rough."
        ]
    return []
