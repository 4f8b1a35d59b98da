import math
from typing import Annotated, Any, Self

import numpy as np
import openmm
from pydantic import BeforeValidator, model_validator

from mdfund.contracts import InputError, Model, Phrase, Selection, Variable, unknown
from mdfund.units import Array
from mdfund_plugins.variables.base import GroupVariable
from mdfund_plugins.variables.groups import Groups, select_each

_AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}
_ARM = 0.05  # nm


def _direction(given: Any) -> Any:
    if isinstance(given, str) and given not in _AXES:
        raise InputError(unknown("axis", given, _AXES))
    return _AXES[given] if isinstance(given, str) else given


class Distance(GroupVariable):
    """The distance between two centres of mass, in nm, or its signed projection on a line.

        q = |r₂ − r₁|,   or   q = (r₂ − r₁)·n for a unit vector n

    Between molecules it uses the minimum image, and within one molecule the direct vector. A selection of
    several molecules must be under 0.4 of the box wide, in the directions that count; if it spreads to 0.45,
    it has no clear centre, and the value is NaN.
    """

    name = "distance"
    title = "the distance"
    unit = "nm"

    between: tuple[Selection, Selection]
    """From where to where, each a selection or an atom's index."""
    along: Annotated[tuple[float, float, float], BeforeValidator(_direction)] | None = None
    """Project on this fixed direction: "x", "y", "z" or a vector."""
    towards: Selection | None = None
    """Project on the line from the first centre to the centre of these atoms."""

    @model_validator(mode="after")
    def _check_line(self) -> Self:
        if self.along is not None and self.towards is not None:
            raise InputError("give the line by either along or towards")
        if self.along is not None and not any(self.along):
            raise InputError("along: a direction cannot be zero")
        return self

    @property
    def is_distance(self) -> bool:
        return self.along is None and self.towards is None

    def methods_phrase(self, noun: str = "") -> Phrase:
        phrase = super().methods_phrase(noun)
        if not self.is_distance:
            phrase.text = f"a projection of {phrase.text}"
        return phrase

    def bounds(self) -> tuple[float, float]:
        return 0.0 if self.is_distance else -math.inf, math.inf

    def reach(self, model: Model) -> float:
        groups = self.groups(model)
        return math.inf if groups.box is None else float(groups.box.diagonal()[groups.axes].min() / 2)

    def separations(self, model: Model) -> dict[str, Variable]:
        groups = self.groups(model)
        if groups.box is None or self.is_distance or groups.axes.sum() == 1:
            return {}
        return {"apart": Distance(between=self.between)}  # a slanted projection jumps at the sides too

    def gather(self, model: Model) -> Model:
        return self.groups(model).gather(model, line=self.towards is not None)

    def groups(self, model: Model) -> Groups:
        atoms = select_each("between", model, self.between)
        if self.towards is not None:
            atoms += select_each("towards", model, [self.towards])
        if any(np.array_equal(atoms[0], other) for other in atoms[1:]):
            raise InputError("two of the selections are the same atoms, so they have no distance")
        direction = None if self.along is None else np.array(self.along) / np.linalg.norm(self.along)
        return Groups(model, atoms, direction)

    def _value(self, groups: Groups, xyz: Array, box: Array | None) -> float:
        centres = groups.centres(xyz, box)
        apart = groups.nearest(centres[1:] - centres[0], box)
        if self.towards is not None:
            return float(apart[0] @ apart[1] / np.linalg.norm(apart[1]))
        return float(np.linalg.norm(apart[0]) if groups.direction is None else apart[0] @ groups.direction)

    def _force(self, groups: Groups, energy: str) -> openmm.Force:
        return groups.centroid_force(f"{energy}; q = {self._expression(groups)}")

    def _expression(self, groups: Groups) -> str:
        """Only distances know of periodic images in OpenMM, so a projection comes from two of them:

        |r + a n|² − |r − a n|² = 4a r·n, for a unit vector n and a short arm a.
        """
        if self.towards is not None:
            unit = [f"({x}3 - {x}1)/sqrt((x3 - x1)^2 + (y3 - y1)^2 + (z3 - z1)^2)" for x in "xyz"]
        elif groups.direction is not None:
            unit = list(map(str, groups.direction))
        else:
            return "distance(g1, g2)"
        behind, ahead = (f"pointdistance(x1 {s} ax, y1 {s} ay, z1 {s} az, x2, y2, z2)" for s in "-+")
        arms = "; ".join(f"a{x} = {_ARM}*({along})" for x, along in zip("xyz", unit, strict=True))
        return f"({behind}^2 - {ahead}^2)/{4 * _ARM}; {arms}"
