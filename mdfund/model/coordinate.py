"""One number that describes a structure: a distance, or its projection on a line."""

from typing import Annotated, Any, Self

import numpy as np
import openmm
from pydantic import BeforeValidator, model_validator
from scipy import sparse

from mdfund.errors import InputError, located, unknown
from mdfund.model.box import nearest_image
from mdfund.model.model import Model, constraints
from mdfund.model.selection import Selection
from mdfund.settings import Settings
from mdfund.units import Array

_AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}


def _direction(given: Any) -> Any:
    if isinstance(given, str) and given not in _AXES:
        raise InputError(unknown("axis", given, _AXES))
    return _AXES[given] if isinstance(given, str) else given


class Coordinate(Settings):
    """The distance between two centres of mass, in nm, or its signed projection on a line.

    Within one molecule the way from the first centre to the second is the direct one; between molecules it
    leads to the nearest image. A selection of several molecules must stay within half the box.
    """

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

    def value(self, model: Model) -> float:
        """Return it for the positions of a model."""
        return Gauge(self, model).read(model.xyz, None if model.box is None else model.box._value)


class Gauge:
    """A coordinate whose atoms have been looked up in a model, to be read many times."""

    def __init__(self, coordinate: Coordinate, model: Model) -> None:
        with located("between"):
            self.groups = [np.array(model.select(end)) for end in coordinate.between]
        if coordinate.towards is not None:
            with located("towards"):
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
        self._molecule_of = _molecules(model)
        one_molecule = not np.ptp(self._molecule_of[np.concatenate(self.groups)])
        self.periodic = model.box is not None and not one_molecule

    def read(self, xyz: Array, box: Array | None) -> float:
        """Return the coordinate, for positions in which each molecule is whole."""
        if self.periodic and box is not None:
            centres = np.array(
                [
                    weights @ (xyz[atoms] + self._shifts(atoms, xyz, box)[self._molecule_of[atoms]])
                    for atoms, weights in zip(self.groups, self.weights, strict=True)
                ]
            )
            apart, *line = nearest_image(centres[1:] - centres[0], box)
        else:
            origin, *ends = (w @ xyz[atoms] for atoms, w in zip(self.groups, self.weights, strict=True))
            apart, *line = np.array(ends) - origin
        if line:
            return float(apart @ line[0] / np.linalg.norm(line[0]))
        return float(np.linalg.norm(apart) if self.direction is None else apart @ self.direction)

    def gathered(self, xyz: Array, box: Array) -> Array:
        """Return the positions with the molecules of each selection side by side, as OpenMM needs them."""
        for atoms in self.groups:
            xyz = xyz + self._shifts(atoms, xyz, box)[self._molecule_of]
        if any(self._shifts(atoms, xyz, box).any() for atoms in self.groups):
            raise InputError("the selections share molecules and reach round the box; select fewer")
        return xyz

    def _shifts(self, atoms: np.ndarray, xyz: Array, box: Array) -> Array:
        """For every molecule, the box vectors that bring its share of the atoms next to the first one's."""
        molecules, places, counts = np.unique(
            self._molecule_of[atoms], return_inverse=True, return_counts=True
        )
        middles = np.stack([np.bincount(places, axis) / counts for axis in xyz[atoms].T], axis=1)
        shifts, apart = np.zeros((self._molecule_of.max() + 1, 3)), middles - middles[0]
        shifts[molecules] = np.round((nearest_image(apart, box) - apart) @ np.linalg.inv(box)) @ box
        return shifts


def _molecules(model: Model) -> np.ndarray:
    """Number the molecules by their bonds. OpenMM's own count also joins whatever a restraint joins."""
    pairs = [(first.index, second.index) for first, second in model.topology.bonds()]
    pairs += [(atom.index, next(atom.residue.atoms()).index) for atom in model.topology.atoms()]
    pairs += constraints(model.system)
    for force in model.system.getForces():
        if isinstance(force, openmm.HarmonicBondForce):
            pairs += [tuple(force.getBondParameters(bond)[:2]) for bond in range(force.getNumBonds())]
    graph = sparse.coo_array((np.ones(len(pairs)), np.transpose(pairs)), (len(model.xyz),) * 2)
    return np.asarray(sparse.csgraph.connected_components(graph, directed=False)[1])
