"""Spherical harmonics of unit vectors, and the structure factor and correlations that are made of them."""

from collections.abc import Iterator
from numbers import Integral
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from mdfund.analysis import lagged_products
from mdfund.contracts import InputError
from mdfund.units import Array

_HIGHEST = 1000  # near twice this, sinᵐθ underflows where it still matters
_BATCH = 2**14  # points × frames
_UNIT = 1e-3  # leaves room for vectors that a file has rounded

Degree = Annotated[int, Field(ge=1, le=_HIGHEST)]


def sphere_structure_factor(directions: ArrayLike, max_degree: int) -> Array:
    """Return the static structure factor S_0 to S_max of unit vectors e of the shape (frames, N, 3).

        S_n = 4π / (N (2n + 1)) Σ_m ⟨|ρ_nm|²⟩ = (1/N) ⟨Σ_ij P_n(e_i·e_j)⟩,  with ρ_nm = Σ_i Y*_nm(e_i)

    The mean is over the frames. S_0 is N, and independent uniform points give 1 at every other degree.
    On a sphere of radius R, degree n is a wave of the length 2πR/√(n(n + 1)). The definition is from a
    conference abstract on SDS and C12E8 micelles by Nimura, Wang, Yoshii, Fujimoto and Okazaki.
    """
    return np.asarray(structure_by_frame(checked(directions), _checked_degree(max_degree)).mean(axis=0))


def sphere_correlation(directions: ArrayLike, max_degree: int) -> tuple[Array, Array]:
    """Return the dynamic structure factor, collective and self, of unit vectors of the shape (frames, N, 3).

        F_n(τ) = (1/N) Σ_ij ⟨P_n(e_i(t)·e_j(t + τ))⟩,  and its self part has only the terms i = j

    Both have a row for each lag from 0, in frames, and a column for each degree from 0. The mean is over all
    origins t, so the last rows rest on few. F_n(0) is S_n. For free diffusion the self part is
    exp(−n(n + 1) Dτ/R²). A rotation of the whole sphere is not removed, and makes both decay.
    """
    vectors, max_degree = checked(directions), _checked_degree(max_degree)
    collective, own = np.zeros((2, len(vectors), max_degree + 1))
    size = max(1, 16 * _BATCH // len(vectors))
    for n, harmonic in harmonics(vectors, max_degree):
        collective[:, n] += _correlation(harmonic.sum(axis=1, keepdims=True))
        own[:, n] += sum(_correlation(harmonic[:, k : k + size]) for k in range(0, vectors.shape[1], size))
    return collective / vectors.shape[1], own / vectors.shape[1]


def structure_by_frame(directions: Array, max_degree: int) -> Array:
    """Return S_n with a row for each frame."""
    frames, count, _ = directions.shape
    found, size = np.zeros((frames, max_degree + 1)), max(1, _BATCH // count)
    for k in range(0, frames, size):
        for n, harmonic in harmonics(directions[k : k + size], max_degree):
            found[k : k + size, n] += abs(harmonic.sum(axis=1)) ** 2
    return np.asarray(found / count)


def harmonics(directions: Array, max_degree: int) -> Iterator[tuple[int, NDArray[np.complex128]]]:
    """Yield the degree n and Z_nm(e) for each 0 ≤ m ≤ n, one at a time and in rising order of m.

    Z is Y scaled so that the addition theorem reads P_n(a·b) = Re Σ_m Z_nm(a) Z*_nm(b). No |Z| exceeds 1,
    and the recurrence in n at fixed m is the stable one.
    """
    z, across = directions[..., 2].copy(), directions[..., 0] + 1j * directions[..., 1]
    first = np.ones_like(across)
    for m in range(max_degree + 1):
        if m:  # at m = 1 comes a factor √2, by which each order stands for its negative too
            first = first * across * (1 if m == 1 else np.sqrt(1 - 1 / (2 * m)))
        before, now = np.zeros_like(first), first
        yield m, now
        for n in range(m + 1, max_degree + 1):
            scale = (n**2 - m**2) ** -0.5
            before, now = now, scale * (2 * n - 1) * z * now - scale * np.sqrt((n - 1) ** 2 - m**2) * before
            yield n, now


def checked(directions: ArrayLike) -> Array:
    """Return a user's unit vectors, rid of their rounding, or refuse them."""
    try:
        vectors = np.asarray(directions).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise InputError("directions: must be an array of real numbers, (frames, N, 3)") from error
    if vectors.ndim != 3 or vectors.shape[2] != 3 or not vectors.size:
        raise InputError(
            f"directions: the shape must be (frames, N, 3) and not empty, but is {vectors.shape}; "
            "give a single frame as directions[None]"
        )
    lengths = np.linalg.norm(vectors, axis=2, keepdims=True)
    if not np.isfinite(lengths).all():
        raise InputError("directions: some are not finite; drop those frames")
    worst = lengths.flat[abs(lengths - 1).argmax()]
    if abs(worst - 1) > _UNIT:
        raise InputError(
            f"directions: must be unit vectors, but one has the length {worst:.6g}; "
            "subtract the centre of the sphere, and divide each by its length"
        )
    return np.asarray(vectors / lengths)


def _checked_degree(degree: object) -> int:
    if isinstance(degree, bool) or not isinstance(degree, Integral) or not 0 <= int(degree) <= _HIGHEST:
        raise InputError(f"max_degree: must be a whole number from 0 to {_HIGHEST}, not {degree!r}")
    return int(degree)


def _correlation(series: NDArray[np.complex128]) -> Array:
    """Return Re ⟨z(t) z*(t + lag)⟩, summed over the columns."""
    return np.asarray(lagged_products(np.hstack([series.real, series.imag])).sum(axis=1))
