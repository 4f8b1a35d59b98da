"""The compiled loops of insertion. The solvent's atoms are columns, so that several are taken at a time."""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from mdfund.units import Array


class Interaction(NamedTuple):
    """Between the solute's atoms (rows) and the solvent's (columns), in kJ/mol and nm."""

    sigma2: Array
    epsilon4: Array
    solute_charges: Array
    """These have Coulomb's constant in them."""
    solvent_charges: Array
    unit_of: NDArray[np.intp]
    """The molecule that each atom of the solvent belongs to."""
    units: int
    cutoff: float
    switch: float
    screening: Array
    """erfc(αr) at equal steps of r from 0 to the cutoff, and once more."""


@numba.njit(cache=True, parallel=True)
def pair_energies(
    terms: Interaction,
    solute: Array,
    places: Array,
    solvent: Array,
    box: Array,
    potential: Array,
    limit: float,
) -> Array:
    """Return the Lennard-Jones and the Coulomb energy with each molecule, for the solute moved to each place.

    `potential` has the spline coefficients of the solute's own potential in wave space, or is empty. A place
    at which one pair of atoms repels by more than `limit` gets an infinite energy, and no further work.
    """
    energies, inverse = np.zeros((len(places), 2, terms.units)), np.linalg.inv(box)
    fractions, shifts = solvent.T @ inverse, places @ inverse
    for k in numba.prange(len(places)):
        squares = np.empty(solvent.shape[1])
        if limit < np.inf and _overlaps(terms, solute + places[k], solvent, box, limit, squares):
            energies[k, 0, 0] = np.inf
            continue
        for i in range(len(solute)):
            _distances(solute[i] + places[k], solvent, box, squares)
            _add_pairs(terms, i, squares, energies[k])
        if potential.size:
            for j in range(len(fractions)):
                if terms.solvent_charges[j]:
                    phi = _interpolate(potential, fractions[j], shifts[k])
                    energies[k, 1, terms.unit_of[j]] += terms.solvent_charges[j] * phi
    return energies


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _distances(point: Array, solvent: Array, box: Array, squares: Array) -> None:
    """The squares of those to the nearest images, in a box of OpenMM's reduced form."""
    px, py, pz = point[0], point[1], point[2]
    ax, bx, by, cx, cy, cz = box[0, 0], box[1, 0], box[1, 1], box[2, 0], box[2, 1], box[2, 2]
    for j in range(len(squares)):
        x, y, z = solvent[0, j] - px, solvent[1, j] - py, solvent[2, j] - pz
        n = np.rint(z / cz)
        x, y, z = x - n * cx, y - n * cy, z - n * cz
        n = np.rint(y / by)
        x, y = x - n * bx, y - n * by
        x -= np.rint(x / ax) * ax
        squares[j] = x * x + y * y + z * z + 1e-12


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _overlaps(
    terms: Interaction, solute: Array, solvent: Array, box: Array, limit: float, squares: Array
) -> bool:
    for i in range(len(solute)):
        _distances(solute[i], solvent, box, squares)
        count = 0
        for j in range(len(squares)):
            sixth = (terms.sigma2[i, j] / squares[j]) ** 3
            count += terms.epsilon4[i, j] * sixth * (sixth - 1) > limit
        if count:
            return True
    return False


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _add_pairs(terms: Interaction, i: int, squares: Array, energies: Array) -> None:
    steps = (len(terms.screening) - 2) / terms.cutoff
    for j in range(len(squares)):
        if squares[j] >= terms.cutoff**2:
            continue
        r, sixth = math.sqrt(squares[j]), (terms.sigma2[i, j] / squares[j]) ** 3
        energy = terms.epsilon4[i, j] * sixth * (sixth - 1)
        if r > terms.switch:
            t = (r - terms.switch) / (terms.cutoff - terms.switch)
            energy *= 1 - t**3 * (10 - 15 * t + 6 * t * t)
        n = int(r * steps)
        screened = terms.screening[n] + (r * steps - n) * (terms.screening[n + 1] - terms.screening[n])
        energies[0, terms.unit_of[j]] += energy
        energies[1, terms.unit_of[j]] += terms.solute_charges[i] * terms.solvent_charges[j] * screened / r


@numba.njit(cache=True, fastmath=True)
def _interpolate(grid: Array, fraction: Array, shift: Array) -> float:
    """A cubic B-spline. The grid goes on for one point before the cell, and three after."""
    i, wx = _spline(fraction[0] - shift[0], grid.shape[0] - 4)
    j, wy = _spline(fraction[1] - shift[1], grid.shape[1] - 4)
    k, wz = _spline(fraction[2] - shift[2], grid.shape[2] - 4)
    total = 0.0
    for a in range(4):
        for b in range(4):
            line = grid[i + a, j + b]
            total += (
                wx[a]
                * wy[b]
                * (wz[0] * line[k] + wz[1] * line[k + 1] + wz[2] * line[k + 2] + wz[3] * line[k + 3])
            )
    return total


@numba.njit(cache=True, fastmath=True)
def _spline(fraction: float, points: int) -> tuple[int, tuple[float, float, float, float]]:
    place = (fraction - math.floor(fraction)) * points
    t = place - int(place)
    s = 1 - t
    return int(place), (s**3 / 6, t * t * (t / 2 - 1) + 2 / 3, s * s * (s / 2 - 1) + 2 / 3, t**3 / 6)


@numba.njit(cache=True)
def add_counts(bins: NDArray[np.intp], weight: float, first: Array, second: Array) -> None:
    """Add n and n nᵀ for each row of `bins`, where n counts its molecules in each bin."""
    counts, filled = np.zeros(len(first)), np.empty(bins.shape[1], np.intp)
    for row in bins:
        used = 0
        for each in row:
            if not counts[each]:
                filled[used] = each
                used += 1
            counts[each] += 1
        for i in filled[:used]:
            first[i] += weight * counts[i]
            for j in filled[:used]:
                second[i, j] += weight * counts[i] * counts[j]
        counts[filled[:used]] = 0
