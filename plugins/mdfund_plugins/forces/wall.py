"""What walls share: the atoms that they hold, and the distance r from a centre that they act on."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import openmm
from pydantic import Field
from scipy.spatial import KDTree

from mdfund.contracts import Force, InputError, Model, Selection, error_context
from mdfund.model import is_solvent, remove_forces
from mdfund.units import Array, Indices, Length
from mdfund_plugins.builders.shapes import CONFINED, Centre
from mdfund_plugins.forces.base.kernel import Kernel

_TINY = 1e-20  # nm²; keeps the force finite on an atom that sits at the centre
_OVERFULL, _EMPTY = 0.2, 5  # nm that half the atoms may be outside; times their reach that a radius may be


class Wall(Force):
    """A term of the energy for each atom, which depends on d = r − R, how far it is beyond the radius."""

    reference = "Komeiji, section 4.4"
    example: ClassVar[dict[str, Any]] = {"radius": "0.8 nm"}
    expression: ClassVar[str]
    """The energy of an atom, in terms of d and its `parameters`."""

    radius: Length = Field(gt=0)
    """The distance R of the wall from the centre."""
    atoms: Selection = CONFINED
    """The atoms that it holds; by default the oxygens of water, and ions."""
    centre: Centre | None = None
    """A point, an atom or a selection's centre of mass. By default the solute's, or else all atoms'."""
    nearest: bool = False
    """Measure from the nearest atom of `centre`, for a shell. This is computed on the CPU."""

    @abstractmethod
    def parameters(self, model: Model, atoms: Indices, beyond: Array) -> dict[str, Array]:
        """Return the values in `expression` for each atom, or refuse atoms that are so far `beyond` R."""

    @staticmethod
    @abstractmethod
    def profile(d: Array, parameters: dict[str, Array]) -> tuple[Array, Array]:
        """Return `expression` and its derivative by d."""

    def apply(self, model: Model) -> Model:
        if model.box is not None:
            raise InputError(
                "a wall cannot go with a periodic box or a barostat, since it holds solvent that has no box "
                "in a fixed volume; remove the wall, or use solvent = 'droplet' without a pressure"
            )
        central = self._central_atoms(model)
        with error_context("atoms"):
            atoms = np.array([i for i in model.select(self.atoms) if not model.system.isVirtualSite(i)], int)
        if self.nearest or len(central) == 1:
            atoms = np.setdiff1d(atoms, central)
        if not len(atoms):
            raise InputError("atoms: none is left to hold besides the centre; select others")

        weights = model.weights[central] if len(central) > 1 else np.ones(len(central))
        if isinstance(self.centre, tuple):
            origins = np.array([self.centre])
        elif self.nearest:
            origins = model.xyz[central]
        else:
            origins = np.average(model.xyz[central], axis=0, weights=weights)[None]
        distances = KDTree(origins).query(model.xyz[atoms])[0]
        self._check_fit(distances)
        parameters = self.parameters(model, atoms, distances - self.radius)

        system = model.copy_system()
        if isinstance(self.centre, tuple):
            force = self._about_point(self.centre, atoms, parameters)
            remove_forces(system, openmm.CMMotionRemover)
        elif self.nearest:
            force = _Nearest(atoms, central, self.radius, self.profile, parameters).force(periodic=False)
        else:
            force = self._about_atoms(central, weights, atoms, parameters)
        force.setName(self.name)
        system.addForce(force)
        return model.replace(system=system)

    def _central_atoms(self, model: Model) -> Indices:
        if isinstance(self.centre, str):
            with error_context("centre"):
                return np.array(model.select(self.centre))
        solute = [atom.index for atom in model.topology.atoms() if not is_solvent(atom.residue)]
        if self.nearest and (self.centre or not solute):
            raise InputError("nearest: there are no atoms to measure from; give a selection as `centre`")
        return np.array([] if self.centre else solute or range(len(model.xyz)), int)

    def _check_fit(self, distances: Array) -> None:
        if np.median(distances) > self.radius + _OVERFULL:
            problem = "would crush them"
        elif self.radius > _EMPTY * max(distances.max(), 0.5):
            problem = "would hold nothing"
        else:
            return
        raise InputError(
            f"radius: the atoms reach {distances.max():.2f} nm from the centre, so a wall at "
            f"{self.radius:g} nm {problem}; check the radius, its unit and the centre"
        )

    def _energy(self, dx: str, dy: str, dz: str) -> str:
        return f"{self.expression}; d = sqrt(({dx})^2 + ({dy})^2 + ({dz})^2 + {_TINY}) - {self.radius}"

    def _about_point(
        self, point: tuple[float, ...], atoms: Indices, values: dict[str, Array]
    ) -> openmm.Force:
        apart = (f"{axis} - ({at})" for axis, at in zip("xyz", point, strict=True))
        force = openmm.CustomExternalForce(self._energy(*apart))
        for name in values:
            force.addPerParticleParameter(name)
        for atom, *row in zip(atoms.tolist(), *values.values(), strict=True):
            force.addParticle(atom, row)
        return force

    def _about_atoms(
        self, central: Indices, weights: Array, atoms: Indices, values: dict[str, Array]
    ) -> openmm.Force:
        force = openmm.CustomCentroidBondForce(2, self._energy("x1 - x2", "y1 - y2", "z1 - z2"))
        for name in values:
            force.addPerBondParameter(name)
        centre = force.addGroup(central.tolist(), weights.tolist())
        for atom, *row in zip(atoms.tolist(), *values.values(), strict=True):
            force.addBond([force.addGroup([atom], [1.0]), centre], row)
        return force


@dataclass
class _Nearest(Kernel):
    """Each atom and the central atom nearest to it pull on each other."""

    atoms: Indices
    central: Indices
    radius: float
    profile: Callable[[Array, dict[str, Array]], tuple[Array, Array]]
    parameters: dict[str, Array]

    def evaluate(self, xyz: Array, box: Array | None) -> tuple[float, Array]:
        r, nearest = KDTree(xyz[self.central]).query(xyz[self.atoms])
        partners = self.central[nearest]
        energy, slope = self.profile(r - self.radius, self.parameters)
        forces = np.zeros_like(xyz)
        forces[self.atoms] = (slope / np.sqrt(r**2 + _TINY))[:, None] * (xyz[partners] - xyz[self.atoms])
        np.subtract.at(forces, partners, forces[self.atoms])
        return float(energy.sum()), forces
