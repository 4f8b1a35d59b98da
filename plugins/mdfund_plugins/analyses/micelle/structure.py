"""The density of head groups on a micelle: its structure factor, static and dynamic."""

import numpy as np

from mdfund.analysis import Column, Estimate, Frames, Result, analysis, mean
from mdfund.contracts import InputError, Selection
from mdfund.units import Array
from mdfund_plugins.analyses.diffusion import Lag
from mdfund_plugins.analyses.micelle.harmonics import Degree, sphere_correlation, structure_by_frame
from mdfund_plugins.analyses.micelle.heads import find_heads
from mdfund_plugins.analyses.micelle.tumbling import lost_share, without_tumbling
from mdfund_plugins.analyses.wording import few_samples

_SIGNIFICANT = 4  # standard errors; the highest of dozens of degrees often stands out by 3


@analysis
def surface_structure(
    frames: Frames, heads: Selection, atoms: Selection | None = None, max_degree: Degree = 40
) -> Result:
    """Static structure factor of the head groups on a micelle, by the degree of spherical harmonics.

    S_n = (1/N) ⟨Σ_ij P_n(e_i·e_j)⟩, where e_i points from the micelle's centre of mass to head i; see
    `sphere_structure_factor`. It is 1 for heads placed at random, and S_0, which is N, is left out. A peak
    at n means that they repeat along the surface every 2πR/√(n(n + 1)) nm, R being their mean distance from
    the centre. S_1 is low in part because the centre moves with the molecules.

    heads: the atoms whose centre of mass in each molecule is its head group, such as 'name S'.
    atoms: those whose centre of mass is the micelle's; all of the molecules that have a head.
    max_degree: the highest n; heads that cover the surface evenly peak near 1.9 √N.
    """
    found = find_heads(frames, heads, atoms)
    series = structure_by_frame(found.directions, max_degree)[:, 1:]
    radius = found.distances.mean(axis=1)
    factors = [mean(column) for column in series.T]
    degrees = np.arange(1, max_degree + 1)
    wavelengths = 2 * np.pi * radius.mean() / np.sqrt(degrees * (degrees + 1))
    heights, errors = np.array([(factor.value, factor.error) for factor in factors]).T
    top = int(heights.argmax())
    values = {"heads": Estimate(found.distances.shape[1]), "radius_nm": mean(radius)}
    notes = [*found.notes, *(few_samples(series[:, top]) or few_samples(radius))]
    if len(frames) == 1:
        notes.append("One frame gives no errors, and in a fluid its peak may be noise.")
    if heights[top] - 1 <= _SIGNIFICANT * np.nan_to_num(errors[top]) or top == max_degree - 1:
        notes.append(
            f"No peak stands out above 1 below degree {max_degree}; raise max_degree, or run longer."
        )
    else:
        values["peak_degree"] = Estimate(degrees[top])
        values["peak_height"] = factors[top]
        values["peak_wavelength_nm"] = Estimate(wavelengths[top])
        rivals = degrees[heights[top] - heights < 2 * np.hypot(errors, errors[top])]
        if len(rivals) > 1:
            notes.append(f"Within their errors, the degrees {', '.join(map(str, rivals))} are equally high.")
    return Result(
        "Structure factor of the surface",
        [
            Column("degree", "Degree n", degrees),
            Column("structure_factor", "S_n", heights),
            Column("error", "S_n", errors, "error"),
            Column("random", "S_n", np.ones(max_degree), "theory", "heads at random"),
            Column("wavelength_nm", "Wavelength (nm)", wavelengths, "unplotted"),
        ],
        values,
        notes,
    )


@analysis
def surface_correlation(
    frames: Frames,
    heads: Selection,
    atoms: Selection | None = None,
    max_degree: Degree = 4,
    max_lag: Lag | None = None,
    tumbling: bool = True,
) -> Result:
    """Dynamic structure factor of the head groups on a micelle, and its self part.

    F_n(τ) = (1/N) Σ_ij ⟨P_n(e_i(t)·e_j(t + τ))⟩ starts at the S_n of `surface-structure`, and decays as the
    pattern of the heads changes. Its self part, i = j, decays as each head moves on: for free diffusion as
    exp(−n(n + 1) Dτ/R²). The values are the lags at which they first fall to 1/e of their start. They have
    no error; for D and its error there is `lateral-diffusion`.

    heads: the atoms whose centre of mass in each molecule is its head group, such as 'name S'.
    atoms: those whose centre of mass is the micelle's; all of the molecules that have a head.
    max_degree: the highest n.
    max_lag: the last lag of the table; a tenth of the frames' duration.
    tumbling: false removes the rotation of the whole micelle, as `lateral-diffusion` does.
    """
    last = round(max_lag / frames.interval) if max_lag else max(1, (len(frames) - 1) // 10)
    lags, notes = frames.interval * np.arange(last + 1), []
    if not 0 < last < len(frames):
        raise InputError(f"max_lag: must be from {frames.interval:g} to {np.ptp(frames.times):g} ps")
    found = find_heads(frames, heads, atoms)
    directions = found.directions if tumbling else without_tumbling(found.directions)
    notes.append(
        "The tumbling of the whole micelle is included."
        if tumbling
        else f"Tumbling is removed, and with it {lost_share(directions.shape[1]):.1%} of true diffusion."
    )
    columns, times = [Column("lag_ps", "Lag (ps)", lags)], {}
    parts = zip(("collective", "self"), sphere_correlation(directions, max_degree), strict=True)
    for part, curves in parts:
        for n, curve in enumerate(curves[: last + 1, 1:].T, 1):
            columns.append(Column(f"{part}_{n}", f"F_n, {part}", curve, legend=f"n = {n}"))
            times[f"{part}_time_{n}_ps"] = Estimate(frames.interval * _decay(curve))
    if any(np.isnan(time.value) for time in times.values()):
        notes.append("A time is NaN if its curve falls to 1/e within one frame, or not by the last lag.")
    return Result("Dynamic structure factor of the surface", columns, times, [*found.notes, *notes])


def _decay(curve: Array) -> float:
    """Return the lag, in frames, at which a curve first falls to 1/e of its start."""
    level = curve[0] / np.e
    if (after := int((curve < level).argmax())) < 2:
        return np.nan
    return float(after - (level - curve[after]) / (curve[after - 1] - curve[after]))
