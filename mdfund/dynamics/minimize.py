"""The minimiser contract, and the stopping rules that all minimisers share."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import openmm
from pydantic import Field

from mdfund.base.errors import RunError
from mdfund.base.plugin import Plugin
from mdfund.base.registry import Choice
from mdfund.base.settings import Settings
from mdfund.base.units import Energy, ForceValue
from mdfund.dynamics.surface import Point, Surface


class Minimizer(Plugin):
    """A way down the potential energy surface."""

    kind = "minimizer"

    @abstractmethod
    def descend(self, descent: "Minimization") -> None:
        """Go down from `descent.point`, passing each new point to `descent.advance`, until `descent.done`."""


class StopCriteria(Settings):
    """How to minimise and when to stop."""

    minimizer: Annotated[Minimizer, Choice()] = Field("steepest-descent", validate_default=True)
    """The minimiser."""
    steps: int = Field(500, ge=1)
    """The most steps to take."""
    tolerance: ForceValue = Field(10.0, ge=0)
    """Stop when the root mean square of the force components is below this."""
    energy_tolerance: Energy = Field(0.0, ge=0)
    """Stop when a step changes the energy by less than this."""


class Minimization:
    """A minimisation, under way or done.

    `energies` holds the energy in kJ/mol at the start and after each step. `point` is the present point,
    and at the end the one left in the Context.
    """

    def __init__(
        self, context: openmm.Context, goal: StopCriteria, on_step: Callable[[int, float], bool]
    ) -> None:
        self.surface = Surface(context)
        self.goal = goal
        self.point = self._lowest = self.surface.here()
        self.energies = [self.point.energy]
        self._on_step = on_step  # which returns whether to stop
        self.stopped = False
        if not self.point.finite:
            atom = int(np.argmin(np.isfinite(self.point.force).all(axis=1)))
            raise RunError(
                f"the energy is not finite at the start; atom index {atom} probably lies on another. "
                "Remove the duplicate atom from the structure"
            )

    @property
    def steps(self) -> int:
        return len(self.energies) - 1

    @property
    def converged(self) -> bool:
        flat = self.steps > 0 and abs(self.energies[-1] - self.energies[-2]) < self.goal.energy_tolerance
        return flat or self.point.rms_force <= self.goal.tolerance

    @property
    def done(self) -> bool:
        return self.converged or self.stopped or self.steps >= self.goal.steps

    over = done

    def advance(self, point: Point) -> None:
        """Take one step, to `point`."""
        self.point = point
        self._lowest = min(self._lowest, point, key=lambda point: point.energy)
        self.count(point.energy)

    def count(self, energy: float) -> None:
        """Record a step whose positions are not known."""
        self.energies.append(energy)
        self.stopped = self._on_step(self.steps, energy)

    def run(self) -> "Minimization":
        if not self.done:
            self.goal.minimizer.descend(self)
        # Steepest descent keeps its uphill moves, so its last point need not be its best.
        best = self.point if self.converged else min(self._lowest, self.point, key=lambda point: point.energy)
        self.point = self.surface.at(best.x)
        return self


def minimize(
    context: openmm.Context, minimizer: Minimizer | str = "steepest-descent", **goal: Any
) -> Minimization:
    """Minimise the energy of any OpenMM Context, keeping its constraints and fixed atoms.

    `goal` takes `steps`, `tolerance` and `energy_tolerance`, as the `minimize` stage does. The result has
    `converged`, `energies` and `point` (with `x`, `energy`, `force` and `rms_force`), in OpenMM's units.
    """
    return Minimization(context, StopCriteria(minimizer=minimizer, **goal), lambda step, energy: False).run()
