"""Breathing and deformation of a micelle, from the distances of its head groups."""

import numpy as np

from mdfund.analysis import Column, Estimate, Frames, Result, analysis, effective_samples, mean, time_column
from mdfund.contracts import InputError, Selection
from mdfund.units import Array
from mdfund_plugins.analyses.micelle.harmonics import Degree, harmonics
from mdfund_plugins.analyses.micelle.heads import find_heads
from mdfund_plugins.analyses.wording import few_samples

_BATCH = 2**20  # frames × heads × coefficients
_UNSEEN = 1e-5  # of a mode's square at the heads, relative to that over the sphere


@analysis
def shape_modes(
    frames: Frames, heads: Selection, atoms: Selection | None = None, max_degree: Degree = 4
) -> Result:
    """Breathing and deformation of a micelle, as spherical harmonics of its surface.

    In each frame the heads' distances from the centre are fitted by r(e) = Σ c_nm Y_nm(e). Degree 0 is the
    radius, whose standard deviation is the breathing. Degree 1 is a shift of the surface against the centre
    of mass, and degree 2 makes an ellipsoid. A mode's amplitude is its root mean square over the sphere,
    √(Σ_m |c_nm|²/4π) in nm, which no rotation changes. Heads also stick out one by one. That roughness alone,
    if independent, would give each mode its floor, and add the square of it to a true mode's. Nothing is
    subtracted: degrees 0 and 1 may lie below their floors, because volume and centre hold the heads in step.

    heads: the atoms whose centre of mass in each molecule is its head group, such as 'name S'.
    atoms: those whose centre of mass is the micelle's; all of the molecules that have a head.
    max_degree: the highest n; it takes 2(n + 1)² heads, twice as many as there are coefficients.
    """
    found = find_heads(frames, heads, atoms)
    count, needed = found.distances.shape[1], 2 * (max_degree + 1) ** 2
    if count < needed:
        most = int(np.sqrt(count / 2)) - 1
        remedy = f"give max_degree = {most}" if most > 0 else "select more heads"
        raise InputError(
            f"max_degree: a fit to degree {max_degree} takes {needed} heads, not {count}; {remedy}"
        )
    size = max(1, _BATCH // (count * needed))
    fits = (
        _fit(found.directions[k : k + size], found.distances[k : k + size], max_degree)
        for k in range(0, len(frames), size)
    )
    squares, floors, roughness = map(np.concatenate, zip(*fits, strict=True))
    radius, amplitudes = np.sqrt(squares[:, 0]), np.sqrt(squares)
    columns = [time_column(frames), Column("fitted_radius_nm", "Radius (nm)", radius)]
    values, noisy = {"radius_nm": mean(radius), "roughness_nm": _root(roughness)}, []
    squares[:, 0] = (radius - radius.mean()) ** 2
    lowest = 0 if len(frames) > 1 else 1  # one frame does not breathe
    for n in range(lowest, max_degree + 1):
        name = f"mode_{n}" if n else "breathing"
        values[f"{name}_nm"] = _root(squares[:, n])
        values[f"{name}_floor_nm"] = _root(floors[:, n])
        if squares[:, n].mean() < 2 * floors[:, n].mean():
            noisy.append(str(n))
        if n:
            columns.append(Column(f"amplitude_{n}_nm", "Amplitude (nm)", amplitudes[:, n], legend=f"n = {n}"))
    notes = [*found.notes, *few_samples(min(squares.T, key=effective_samples))]
    if noisy:
        notes.append(
            f"At n = {', '.join(noisy)}, over half of the mean square may be roughness and not shape."
        )
    return Result("Breathing and shape modes", columns, values, notes)


def _fit(directions: Array, distances: Array, max_degree: int) -> tuple[Array, Array, Array]:
    """Return for each frame the squared amplitudes by degree, their floors, and the squared roughness."""
    degrees, functions = [], []
    for index, (n, harmonic) in enumerate(harmonics(directions, max_degree)):
        is_real = index <= max_degree  # those with m = 0 come first
        for part in [harmonic.real] if is_real else [harmonic.real, harmonic.imag]:
            degrees.append(n)
            functions.append(np.sqrt(2 * n + 1) * part)  # whose mean square over the sphere is 1
    basis, count = np.stack(functions, axis=2), distances.shape[1]
    overlaps = basis.mT @ basis
    if np.linalg.eigvalsh(overlaps).min() < _UNSEEN * count:
        raise InputError(
            f"the heads leave too much of the surface bare for a fit to degree {max_degree}; "
            "lower max_degree, or select heads all round the micelle"
        )
    inverse = np.linalg.inv(overlaps)
    coefficients = inverse @ (basis.mT @ distances[..., None])
    roughness = np.square(distances - (basis @ coefficients)[..., 0]).sum(axis=1) / (count - len(degrees))
    by_degree = np.eye(max_degree + 1)[degrees]
    variances = roughness[:, None] * inverse.diagonal(axis1=1, axis2=2)
    return coefficients[..., 0] ** 2 @ by_degree, variances @ by_degree, roughness


def _root(squares: Array) -> Estimate:
    """Return the root of the mean of a series, with its error."""
    square = mean(squares)
    root = square.value**0.5
    return Estimate(root, square.error / (2 * root) if root else square.error)
