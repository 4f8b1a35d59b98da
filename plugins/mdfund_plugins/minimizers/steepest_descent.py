import numpy as np
from pydantic import Field

from mdfund.contracts import Minimization, Minimizer
from mdfund.units import Length


class SteepestDescent(Minimizer):
    """Steps of adaptive length along the force: slow near a minimum, but safe in a bad structure.

        r ← r + Δr F/|F|

    Δr is the length of the step of all 3N coordinates together. It is halved when the energy rises and
    grows by a fifth otherwise. With constraints, F is the projected force and r is put back on them.
    """

    name = "steepest-descent"
    title = "steepest descent"
    always_stated = ()
    reference = "Komeiji, sections 7.2 and 8.7"

    first_step: Length = Field(0.01, gt=0)
    """Δr at the start."""
    max_step: Length = Field(0.1, gt=0)
    """Upper limit of Δr."""

    def descend(self, descent: Minimization) -> None:
        length = min(self.first_step, self.max_step)
        while not descent.done:
            old = descent.point
            new = descent.surface.at(old.x + length * old.force / np.linalg.norm(old.force))
            length = min(self.max_step, 1.2 * length) if new.energy < old.energy else length / 2
            if new.finite:
                descent.advance(new)
