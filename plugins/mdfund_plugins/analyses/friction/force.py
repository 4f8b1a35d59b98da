"""The mean force on a coordinate, as straight pieces between the rows of a table."""

import math
from typing import NamedTuple

import numpy as np
from scipy import integrate, linalg

from mdfund.contracts import InputError
from mdfund.units import Array

_MOST_PIECES = 24
_TAIL = 0.001  # the share of the samples at either end that is too thin for pieces of its own


class MeanForce(NamedTuple):
    positions: Array
    forces: Array
    """−dV/dq, in kJ/mol/nm."""

    @property
    def stiffness(self) -> float:
        """That of the straight line through both ends, with which the force goes on beyond them."""
        return float((self.forces[0] - self.forces[-1]) / (self.positions[-1] - self.positions[0]))

    def at(self, values: Array) -> Array:
        beyond = values - values.clip(self.positions[0], self.positions[-1])
        return np.asarray(np.interp(values, self.positions, self.forces) - self.stiffness * beyond)

    def potential(self, values: Array) -> Array:
        """Return V, from 0 at the lowest of these values."""
        grid = np.union1d(values, self.positions)  # on which the trapezoid rule is exact
        energies = np.interp(values, grid, -integrate.cumulative_trapezoid(self.at(grid), grid, initial=0))
        return np.asarray(energies - energies.min())


def fit_force(values: Array, kT: float, samples: float) -> MeanForce:
    """Return the pieces F closest to kT d ln P/dq: the more independent `samples`, the more pieces.

    Integration by parts gives ⟨F φ⟩ = −m ⟨v² φ′⟩ for any φ(q), which for the tent function of each row is a
    linear system. It keeps ⟨F q⟩ = −kT exactly; a smoothed histogram does not, and leaves the kernel with an
    offset that never decays. The mean of m v² is kT everywhere, but with its own values F is the best fit to
    m q̈, and the chance bumps of P do not count as friction.
    """
    squares, values = (values[2:] - values[:-2]).ravel() ** 2, values[1:-1].ravel()
    kinetic = kT * squares / squares.mean()
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
    for pieces in range(min(_MOST_PIECES, max(1, math.isqrt(int(samples)))), 0, -1):
        positions = np.r_[values.min(), np.linspace(low, high, pieces + 1)[1:-1], values.max()]
        if (force := _solve(values, kinetic, positions)).stiffness > 0:  # as one piece always is
            break
    return force


def _solve(values: Array, kinetic: Array, positions: Array) -> MeanForce:
    piece, widths = np.searchsorted(positions[1:-1], values), np.diff(positions)
    along = (values - positions[piece]) / widths[piece]
    counts, first, second = (np.bincount(piece, along**power, len(widths)) for power in range(3))
    if counts.min() < 3:
        empty = counts.argmin()
        raise InputError(
            f"the potential is unknown from {positions[empty]:.4g} to {positions[empty + 1]:.4g}, where the "
            "series has hardly been; run longer, or analyse the two sides apart"
        )
    diagonal = np.r_[counts - 2 * first + second, 0] + np.r_[0, second]
    moments = np.diff(np.bincount(piece, kinetic) / widths, prepend=0, append=0)
    return MeanForce(positions, linalg.solveh_banded([np.r_[0, first - second], diagonal], moments))
