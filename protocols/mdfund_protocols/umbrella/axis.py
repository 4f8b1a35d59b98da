"""The axis of a profile: its name, and for a periodic variable where it begins and ends."""

import numpy as np

from mdfund.contracts import Variable
from mdfund.units import Array
from mdfund_plugins.variables.quantities import Quantities

_CLEAR_GAP = 1.5  # times the next widest, from which a gap between centres is taken to be meant


class Axis(Quantities):
    """That of a variable, or without one that of a length."""

    def __init__(self, variable: Variable | None) -> None:
        super().__init__(variable)
        self.suffix = variable.column("") if variable else "_nm"
        """What the name of a column ends in."""
        title = (variable.title or variable.name).removeprefix("the ") if variable else "distance"
        self.label = title[0].upper() + title[1:] + (f" ({self.unit})" if self.unit else "")

    def wrap(self, values: Array, low: float) -> Array:
        """Return periodic values in the period that begins at `low`."""
        return low + (values - low) % self.period if self.period else values

    def near(self, values: Array, centre: float) -> Array:
        """Return periodic values in the period around a centre, so that a window's series has no jumps."""
        return centre + self.shortest(values - centre) if self.period else values

    def arrange(self, centres: Array, series: list[Array]) -> tuple[Array, float | None]:
        """Return the centres so that neighbours follow each other, and where the axis begins if it is a ring.

        Windows that leave part of the period out make an arc, which begins after the widest gap.
        """
        if not self.period:
            return centres, None
        order = np.argsort(centres % self.period)
        ring = centres[order] % self.period
        gaps = np.diff(ring, append=ring[0] + self.period)
        last, first = order[gaps.argmax()], order[(gaps.argmax() + 1) % len(order)]
        above = np.quantile(self.shortest(series[last] - centres[last]), 0.98)
        below = np.quantile(self.shortest(series[first] - centres[first]), 0.02)
        is_even = len(gaps) > 1 and gaps.max() < _CLEAR_GAP * np.sort(gaps)[-2]
        if is_even or above - below >= gaps.max():
            low = -self.period / 2 if centres.min() < 0 else 0.0
            return self.wrap(centres, low - 1e-9), low  # "-180 deg" is read as a little under −π
        return self.wrap(centres, centres[first]), None
