"""Groups of atoms and their centres of mass, across periodic boundaries."""

from collections.abc import Sequence

import numpy as np
import openmm

from mdfund.contracts import InputError, Model, Selection, error_context
from mdfund.model import minimum_image
from mdfund.units import Array, Indices

_WIDE, _TOO_WIDE = 0.4, 0.45  # of the box, at the start and later


def select_each(key: str, model: Model, selections: Sequence[Selection]) -> list[Indices]:
    with error_context(key):
        return [np.array(model.select(selection)) for selection in selections]


def centre_weights(masses: Array, atoms: Indices) -> Array:
    """Return what each atom counts in the centre of mass. A single one needs no mass."""
    if len(atoms) == 1:
        return np.ones(1)
    if not masses[atoms].any():
        raise InputError("a selection has no mass, and so no centre; select real atoms")
    return masses[atoms]


class Group:
    """Atoms that count as one piece: each of their molecules is taken in the image nearest to the first."""

    def __init__(self, atoms: Indices, masses: Array, molecule_of: Indices) -> None:
        weights = centre_weights(masses, atoms)
        self.atoms, self.weights = atoms, weights / weights.sum()
        self.molecules, self.places, self._sizes = np.unique(
            molecule_of[atoms], return_inverse=True, return_counts=True
        )

    def images(self, xyz: Array, box: Array) -> tuple[Array, Array]:
        """Return the shift that brings each molecule next to the first, and then their widths in boxes."""
        middles = np.stack([np.bincount(self.places, axis) / self._sizes for axis in xyz[self.atoms].T], 1)
        apart = middles - middles[0]
        near = minimum_image(apart, box)
        return np.round((near - apart) @ np.linalg.inv(box)) @ box, np.ptp(near, axis=0) / box.diagonal()


class Groups:
    """The groups of one variable. If it is a projection on a fixed `direction`, other widths do not count."""

    def __init__(self, model: Model, atoms: Sequence[Indices], direction: Array | None = None) -> None:
        masses, self.molecule_of = model.weights, model.molecule_of
        self.each = [Group(indices, masses, self.molecule_of) for indices in atoms]
        self.direction = direction
        one_molecule = not np.ptp(self.molecule_of[np.concatenate(atoms)])
        self.box: Array | None = None if model.box is None or one_molecule else model.box._value
        """The model's box, if images matter: within one molecule they do not."""
        self.axes = np.ones(3, bool)
        """For each box vector, whether an image along it has another value."""
        if self.box is None:
            return
        if direction is not None:
            self.axes = abs(self.box @ direction) > 1e-9
        if max(group.images(model.xyz, self.box)[1][self.axes].max() for group in self.each) > _WIDE:
            raise InputError(
                f"the molecules of a selection are spread over more than {_WIDE} of the box, and so have "
                "no clear centre; select fewer, or use a larger box"
            )

    def shifts(self, group: Group, xyz: Array, box: Array | None) -> Array:
        """Return what to add to a group's positions to have it in one piece; NaN if it is too wide."""
        if self.box is None or box is None or len(group.molecules) == 1:
            return np.zeros((len(group.atoms), 3))
        shifts, widths = group.images(xyz, box)
        if widths[self.axes].max() >= _TOO_WIDE:
            return np.full((len(group.atoms), 3), np.nan)
        return shifts[group.places]

    def positions(self, xyz: Array, box: Array | None) -> Array:
        """Return the positions of the first group, in one piece."""
        return xyz[self.each[0].atoms] + self.shifts(self.each[0], xyz, box)

    def centres(self, xyz: Array, box: Array | None) -> Array:
        """Return the centres of mass. Without a box the positions are taken as they are, as OpenMM does."""
        return np.array([g.weights @ xyz[g.atoms] + g.weights @ self.shifts(g, xyz, box) for g in self.each])

    def nearest(self, apart: Array, box: Array | None) -> Array:
        """Return the minimum images of vectors between centres, if images matter."""
        return apart if self.box is None else minimum_image(apart, box)

    def gather(self, model: Model, line: bool = False) -> Model:
        """Return the model with each group in one piece; with `line`, the last also next to the first."""
        if self.box is None:
            return model
        xyz = model.xyz
        for group in self.each:
            shifts = np.zeros((self.molecule_of.max() + 1, 3))
            shifts[group.molecules] = group.images(xyz, self.box)[0]
            xyz = xyz + shifts[self.molecule_of]
        if line:
            xyz[np.isin(self.molecule_of, self.each[-1].molecules)] += self._detour(xyz, self.box)
        in_pieces = any(group.images(xyz, self.box)[0].any() for group in self.each)
        if in_pieces or (line and self._detour(xyz, self.box).any()):
            raise InputError(
                "the selections share molecules and reach over half the box; select nearer atoms"
            )
        return model.replace(positions=xyz)

    def _detour(self, xyz: Array, box: Array) -> Array:
        first, *_, last = self.centres(xyz, None)
        line = last - first
        return np.asarray(np.round((minimum_image(line, box) - line) @ np.linalg.inv(box)) @ box)

    def centroid_force(self, energy: str) -> openmm.CustomCentroidBondForce:
        """Return a force for an expression in the centres g1, g2 and so on."""
        force = openmm.CustomCentroidBondForce(len(self.each), energy)
        force.setUsesPeriodicBoundaryConditions(self.box is not None)
        for group in self.each:
            force.addGroup(group.atoms.tolist(), group.weights.tolist())
        force.addBond(list(range(len(self.each))))
        return force
