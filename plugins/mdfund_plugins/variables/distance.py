"""One number that describes a structure: a distance, or its projection on a line."""

from typing import Annotated, Any, Self

import numpy as np
import openmm
from pydantic import BeforeValidator, model_validator

from mdfund.base.errors import InputError, error_context, unknown
from mdfund.model.box import minimum_image
from mdfund.model.model import Model
from mdfund.model.selection import Selection
from mdfund.model.variable import Variable
from mdfund.units import Array

_AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}
_WIDE, _TOO_WIDE = 0.4, 0.45  # of the box, at the start and later


def _direction(given: Any) -> Any:
    if isinstance(given, str) and given not in _AXES:
        raise InputError(unknown("axis", given, _AXES))
    return _AXES[given] if isinstance(given, str) else given


class Distance(Variable):
    """The distance between two centres of mass, in nm, or its signed projection on a line.

    Within one molecule the way from the first centre to the second is the direct one; between molecules it
    leads to the nearest image. A selection of several molecules must be under 0.4 of the box wide, in the
    directions that count; if it spreads to 0.45, it has no clear centre, and the value is NaN.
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

    def make_force(self, model: Model) -> openmm.Force:
        raise NotImplementedError

    def bind(self, model: Model) -> Any:
        return BoundDistance(self, model).read


class BoundDistance:
    """A coordinate whose atoms have been looked up in a model, to be read many times."""

    def __init__(self, coordinate: Distance, model: Model) -> None:
        with error_context("between"):
            self.groups = [np.array(model.select(end)) for end in coordinate.between]
        if coordinate.towards is not None:
            with error_context("towards"):
                self.groups.append(np.array(model.select(coordinate.towards)))
        if any(np.array_equal(self.groups[0], other) for other in self.groups[1:]):
            raise InputError("two of the selections are the same atoms, so there is no way between them")
        masses = model.weights
        if not all(len(atoms) == 1 or masses[atoms].any() for atoms in self.groups):
            raise InputError("a selection has no mass, and so no centre; select real atoms")
        self.weights = [
            masses[atoms] / masses[atoms].sum() if len(atoms) > 1 else np.ones(1) for atoms in self.groups
        ]
        along = coordinate.along
        self.direction = None if along is None else np.array(along) / np.linalg.norm(along)
        self._molecule_of = model.molecule_of
        one_molecule = not np.ptp(self._molecule_of[np.concatenate(self.groups)])
        self.periodic = model.box is not None and not one_molecule
        if self.periodic and model.box is not None:
            box = model.box._value
            self.counts = abs(box @ self.direction) > 1e-9 if self.direction is not None else np.ones(3, bool)
            """For each box vector, whether an image along it has another value."""
            if max(self._gather(atoms, model.xyz, box)[1] for atoms in self.groups) > _WIDE:
                raise InputError(
                    f"the molecules of a selection are spread over more than {_WIDE} of the box, and so have "
                    "no clear centre; select fewer, or use a larger box"
                )

    def read(self, xyz: Array, box: Array | None) -> float:
        """Return the coordinate, for positions in which each molecule is whole."""
        ways = self._ways(xyz, box)
        if len(ways) > 1:
            return float(ways[0] @ ways[1] / np.linalg.norm(ways[1]))
        return float(np.linalg.norm(ways[0]) if self.direction is None else ways[0] @ self.direction)

    def _ways(self, xyz: Array, box: Array | None) -> Array:
        """Return the vectors from the first centre to the others."""
        centres = self._centres(xyz)
        if not self.periodic or box is None:
            return np.asarray(centres[1:] - centres[0])
        for centre, atoms, weights in zip(centres, self.groups, self.weights, strict=True):
            shifts, width = self._gather(atoms, xyz, box)
            centre += weights @ shifts[self._molecule_of[atoms]] if width < _TOO_WIDE else np.nan
        return minimum_image(centres[1:] - centres[0], box)

    def _centres(self, xyz: Array) -> Array:
        return np.array([w @ xyz[atoms] for atoms, w in zip(self.groups, self.weights, strict=True)])

    def gathered(self, xyz: Array, box: Array) -> Array:
        """Return positions in which each selection, and the line of `towards`, is in one piece."""
        for atoms in self.groups:
            xyz = xyz + self._gather(atoms, xyz, box)[0][self._molecule_of]

        def detour() -> Array:
            line = np.subtract(*self._centres(xyz)[[-1, 0]]) * (len(self.groups) == 3)
            return np.asarray(np.round((minimum_image(line, box) - line) @ np.linalg.inv(box)) @ box)

        xyz = xyz + np.isin(self._molecule_of, self._molecule_of[self.groups[-1]])[:, None] * detour()
        if detour().any() or any(self._gather(atoms, xyz, box)[0].any() for atoms in self.groups):
            raise InputError(
                "the selections share molecules and reach over half the box; select nearer atoms"
            )
        return xyz

    def _gather(self, atoms: np.ndarray, xyz: Array, box: Array) -> tuple[Array, float]:
        """Return for every molecule the box vectors that bring it next to the first, and their width then."""
        molecules, places, counts = np.unique(
            self._molecule_of[atoms], return_inverse=True, return_counts=True
        )
        middles = np.stack([np.bincount(places, axis) / counts for axis in xyz[atoms].T], axis=1)
        shifts, apart = np.zeros((self._molecule_of.max() + 1, 3)), middles - middles[0]
        near, inverse = minimum_image(apart, box), np.linalg.inv(box)
        shifts[molecules] = np.round((near - apart) @ inverse) @ box
        return shifts, float((np.ptp(near, axis=0) / box.diagonal())[self.counts].max())
