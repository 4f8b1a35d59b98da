from functools import cache

import numpy as np
from pydantic import Field
from scipy.optimize import brentq

from mdfund.contracts import Minimization, Minimizer, Point, Surface
from mdfund.units import Array, Length

_SHORTEST_STEP = 1e-13  # nm; positions do not resolve less


class ConjugateGradient(Minimizer):
    """Fletcher-Reeves line minimisations, which reach a precise minimum from a relaxed structure.

        H₀ = F₀,   Hᵢ = Fᵢ + (|Fᵢ|² / |Fᵢ₋₁|²) Hᵢ₋₁

    A quadratic in n variables takes at most n steps, each of several force evaluations. With
    constraints, F and H are projected at the present positions. H is reset to F when successive forces
    are far from orthogonal (Powell's test). Remove clashes by steepest descent first.
    """

    name = "conjugate-gradient"
    title = "conjugate gradient"
    always_stated = ()
    reference = "Komeiji, sections 7.3 and 8.7; Fletcher and Reeves, Comput. J. 7, 149 (1964)"

    max_step: Length = Field(0.2, gt=0)
    """The farthest that one atom may move in a step."""
    line_tolerance: float = Field(0.05, gt=1e-12, lt=1)
    """Relative error allowed in the length of a step."""

    def descend(self, descent: Minimization) -> None:
        direction, length = descent.point.force, 0.001
        while not descent.done:
            old = descent.point
            new, length = self._line_minimum(descent.surface, old, direction, length)
            if new is old and direction is old.force:
                return  # rounding hides any way further down
            descent.advance(new)
            squared = np.vdot(new.force, new.force)
            conjugate = new.force + squared / np.vdot(old.force, old.force) * descent.surface.project(
                new.x, direction
            )
            lost = abs(np.vdot(new.force, old.force)) > 0.2 * squared or np.vdot(conjugate, new.force) <= 0
            direction = new.force if lost else conjugate

    def _line_minimum(
        self, surface: Surface, start: Point, direction: Array, guess: float
    ) -> tuple[Point, float]:
        """Return the first minimum along `direction`, and the largest distance that an atom moves to it."""
        unit = direction / np.linalg.norm(direction, axis=1).max()

        @cache
        def point(length: float) -> Point:
            return surface.at(start.x + length * unit) if length else start

        # The slope is far less noisy than the energy, so the minimum is found as its zero.
        def slope(length: float) -> float:
            return -float(np.vdot(point(length).force, unit))

        low, high = 0.0, min(guess, self.max_step)
        while not point(high).finite:
            high /= 2
        while slope(high) < 0:
            farther = min(2 * high, self.max_step)
            if farther == high or not point(farther).finite:
                return point(high), high
            low, high = high, farther
        length = brentq(slope, low, high, xtol=_SHORTEST_STEP, rtol=self.line_tolerance, disp=False)
        return (point(length), length) if length > _SHORTEST_STEP else (start, guess)
