"""Diffusion along the surface of a sphere, with and without the tumbling of the whole."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import eval_legendre

from mdfund.analysis import (
    FEWEST_SAMPLES,
    Column,
    Estimate,
    Frames,
    Result,
    across,
    analysis,
    effective_samples,
    mean,
)
from mdfund.base import read_positive
from mdfund.contracts import InputError, Selection
from mdfund.units import LENGTH, TIME, Array, Indices, QuantityLike
from mdfund_plugins.analyses.diffusion import Lag, friction_notes, in_both_units
from mdfund_plugins.analyses.micelle.harmonics import checked, sphere_correlation
from mdfund_plugins.analyses.micelle.heads import find_heads
from mdfund_plugins.analyses.micelle.tumbling import lost_share, without_tumbling

# Dτ/R² at the end of a fit, and its last lag over its first. The second is less precise, and is taken where
# the swaying of the heads, which is faster than their diffusion, still bends the curve in the first.
_WINDOWS = (1 / 8, 5), (2 / 9, 2)
_FAINT = 0.25  # below this the logarithm of a correlation is mostly noise
_FRAMES = 31  # so that a tenth of the duration holds three lags
_LAGS = 20  # in one fit; more would add time and no precision


@analysis
def lateral_diffusion(
    frames: Frames,
    heads: Selection,
    atoms: Selection | None = None,
    degree: Annotated[int, Field(ge=1, le=2)] = 1,
    fit_begin: Lag | None = None,
    fit_end: Lag | None = None,
) -> Result:
    """Diffusion of the head groups along the surface of a micelle, with and without its tumbling.

    A head that turns by γ about the centre in the time τ has ⟨P_n(cos γ)⟩ = exp(−n(n + 1) Dτ/R²), R being
    the heads' mean distance; for n = 1 that is ⟨cos γ⟩ = exp(−2Dτ/R²). A line with a free intercept is fitted
    to the logarithm. The apparent D includes the micelle's rotational diffusion, as D_rot R². For D itself
    the best rotation from each frame to the next is removed; see `sphere_diffusion` for the limits of that.

    heads: the atoms whose centre of mass in each molecule is its head group, such as 'name S'.
    atoms: those whose centre of mass is the micelle's; all of the molecules that have a head.
    degree: n, 1 or 2. They give the same D if heads move in small steps.
    fit_begin: the first lag of the fit; a fifth of the last, or half if the curve is bent there.
    fit_end: the last; where Dτ/R² reaches 1/8, or 2/9 if bent, but at most a tenth of the frames' duration.
    """
    interval, found = frames.interval, find_heads(frames, heads, atoms)
    result = sphere_diffusion(found.directions, interval, found.distances.mean(), degree, fit_begin, fit_end)
    notes = [*found.notes, *result.notes, *friction_notes(frames, "both diffusion and tumbling")]
    values = {**result.values, "radius_nm": mean(found.distances.mean(axis=1))}
    return replace(result, values=values, notes=notes)


def sphere_diffusion(
    directions: ArrayLike,
    interval: QuantityLike,
    radius: QuantityLike,
    degree: int = 1,
    fit_begin: "QuantityLike | None" = None,
    fit_end: "QuantityLike | None" = None,
) -> Result:
    """Return the `lateral_diffusion` of unit vectors of the shape (frames, N, 3), `interval` ps apart.

    They move on a sphere of `radius` nm. `apparent_d_nm2_per_ps` is from the vectors as they are, and
    `d_nm2_per_ps` from those without the best rotation between frames. That rotation also takes 3 of the 2N
    degrees of freedom of true diffusion, so this D, but not its curve, is divided by 1 − 3/(2N). The share
    is exact for small, independent steps; frames so sparse that D would be 1% off are refused. Points that
    only rattle in place leave a trace of rotation, and a D near 0 with a note. An error is the larger of two,
    from the scatter between points and between origins.

    If only one of the two D can be had, the other is NaN, with a note.
    """
    vectors, interval = checked(directions), read_positive("interval", interval, TIME)
    unit = read_positive("radius", radius, LENGTH) ** 2 / interval
    frames, count, _ = vectors.shape
    if isinstance(degree, bool) or degree not in (1, 2):
        raise InputError(f"degree: must be 1 or 2, not {degree!r}")
    window = _window(frames, interval, fit_begin, fit_end)
    values: dict[str, Estimate] = {}
    fits, notes, reasons = {}, [], {}
    for prefix, kind in (("", "without tumbling"), ("apparent_", "with tumbling")):
        try:
            fit = fits[kind] = _fit(vectors if prefix else without_tumbling(vectors), int(degree), *window)
        except InputError as reason:
            found, reasons[kind] = in_both_units(np.nan, np.nan), str(reason)
        else:
            scale = unit / (degree * (degree + 1)) / (1 if prefix else 1 - lost_share(count))
            found = in_both_units(-scale * fit.slope.value, scale * fit.slope.error)
            span = f"from {interval * fit.first:.4g} to {interval * fit.last:.4g} ps"
            corrected = f", and corrected for the {lost_share(count):.1%} of diffusion that looks like it"
            notes.append(f"D {kind} is fitted {span}{'' if prefix else corrected}.")
            notes += [f"D {kind} is doubtful: {why}." for why in _caveats(fit, degree, count)]
        values |= {prefix + name: value for name, value in found.items()}
    if not fits:
        raise InputError(reasons["with tumbling"])
    notes += [f"There is no D {kind}: {reason}." for kind, reason in reasons.items()]
    return Result("Lateral diffusion", _columns(fits, interval, degree), values, notes)


def _window(
    frames: int, interval: float, begin: "QuantityLike | None", end: "QuantityLike | None"
) -> tuple[int | None, int | None]:
    """Return the lags that the user has chosen, in frames."""
    if frames < _FRAMES:
        raise InputError(f"D needs at least {_FRAMES} frames, and hundreds to be of use; there are {frames}")
    first = None if begin is None else round(read_positive("fit_begin", begin, TIME) / interval)
    last = None if end is None else round(read_positive("fit_end", end, TIME) / interval)
    lowest = 1 if first is None else first
    if not 0 < lowest < (2 * lowest if last is None else last) <= frames // 2:
        raise InputError(
            f"fit_begin and fit_end must rise, and lie between {interval:.4g} and "
            f"{interval * (frames // 2):.4g} ps, which is half the duration"
        )
    return first, last


@dataclass(frozen=True)
class _Fit:
    """A line through the logarithm of a correlation. Lags are in frames."""

    curve: Array
    first: int
    last: int
    offset: float
    slope: Estimate
    origins: float
    """How many are independent."""
    bend: float
    """The relative change of the slope from the first half to the second; 0 if that is small or noise."""
    cut: bool = False
    """Whether the frames are too few for the usual last lag."""


def _fit(directions: Array, degree: int, first: int | None, last: int | None) -> _Fit:
    curve = sphere_correlation(directions, degree)[1][:, degree]
    for far, ratio in _WINDOWS:
        within = int(np.append(curve < np.exp(-degree * (degree + 1) * far), True).argmax()) - 1
        end = last or max(3, 2 * (first or 0), min(within, (len(curve) - 1) // 10))
        fit = _line(directions, degree, curve, first or max(1, end // ratio), end)
        if not fit.bend or first or last:
            break
    return replace(fit, cut=not last and end < within)


def _line(directions: Array, degree: int, curve: Array, first: int, last: int) -> _Fit:
    if (least := curve[: last + 1].min()) < _FAINT:
        raise InputError(
            f"the correlation falls to {least:.2f} within the {last} frames of the fit, too low for its "
            "logarithm; save frames more often, or fit earlier lags"
        )
    lags = np.unique(np.linspace(first, last, _LAGS).round().astype(int))
    slope, offset = np.polyfit(lags, np.log(curve[lags]), 1)
    error, origins = _error(directions, degree, lags, curve[lags])
    bend = 0.0
    if len(lags) > 2:
        halves = lags[: len(lags) // 2 + 1], lags[len(lags) // 2 :]
        early, late = (np.polyfit(half, np.log(curve[half]), 1)[0] for half in halves)
        if abs(late - early) > max(0.05 * abs(slope), 3 * error, 1e-12):
            bend = late / early - 1
    return _Fit(curve, first, last, offset, Estimate(slope, error), origins, bend)


def _caveats(fit: _Fit, degree: int, count: int) -> Iterator[str]:
    if fit.cut:
        yield "the run is too short for the fit to be sure of passing the swaying of the heads; run longer"
    if fit.origins < 2 * FEWEST_SAMPLES:
        yield "few origins are independent, so its error is likely too small; run longer"
    # A head that has not passed its neighbours may only be rattling among them.
    angle = np.sqrt(4 * max(-fit.slope.value, 0) * fit.last / (degree * (degree + 1)))
    gone = angle / min(1, np.sqrt(4 * np.pi / count))
    if gone < 0.5:
        yield f"within the fit a head diffuses only {gone:.0%} of the way to its neighbour; fit later lags"
    if fit.bend:
        yield f"the curve is not straight, as its slope changes by {fit.bend:+.0%}; fit later lags"


def _error(directions: Array, degree: int, lags: Indices, curve: Array) -> tuple[float, float]:
    """Return the error of the fitted slope, and the number of independent origins behind it.

    For small errors the slope is linear in the correlations, so each origin and head has its own part in it.
    """
    weights = (lags - lags.mean()) / (len(lags) * lags.var() * curve)
    start = directions[: -lags[-1]]
    parts = np.zeros(start.shape[:2])
    for lag, weight in zip(lags, weights, strict=True):
        cosines = np.einsum("tnx,tnx->tn", start, directions[lag : lag + len(start)])
        parts += weight * eval_legendre(degree, cosines)
    by_origin = parts.mean(axis=1)
    error = np.fmax(mean(by_origin).error, across(parts.mean(axis=0)).error)
    return float(error), effective_samples(by_origin)


def _columns(fits: dict[str, _Fit], interval: float, degree: int) -> list[Column]:
    lags = np.arange(3 * max(fit.last for fit in fits.values()) // 2 + 1)
    label = "ln ⟨cos γ⟩" if degree == 1 else "ln ⟨P₂(cos γ)⟩"
    columns = [Column("lag_ps", "Lag (ps)", interval * lags)]
    for kind, fit in fits.items():
        name, curve = kind.replace(" ", "_"), fit.curve[lags]
        line = np.where((fit.first <= lags) & (lags <= fit.last), fit.offset + fit.slope.value * lags, np.nan)
        columns += [
            Column(f"ln_{name}", label, np.log(np.where(curve > 0, curve, np.nan)), legend=kind),
            Column(f"fit_{name}", label, line, "theory", f"fit {kind}"),
        ]
    return columns
