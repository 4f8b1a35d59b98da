"""The water of a droplet, a cap or a shell, around a structure that stays where it is."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from openmm import app, unit
from scipy.spatial import KDTree

from mdfund.contracts import InputError, error_context
from mdfund.model import is_solvent, select
from mdfund.units import Array, strip_units
from mdfund_plugins.builders.shapes import CONFINED, by_index, harmonic_wall, wall_note, write_centre
from mdfund_plugins.builders.structure.preparation import Preparation
from mdfund_plugins.builders.structure.residues import dry_atoms
from mdfund_plugins.builders.water import cut_water


class WaterRegion:
    """All that lies within a radius of one point or, for a shell, of any atom of the solute."""

    def __init__(self, structure: app.Modeller, settings: Preparation) -> None:
        assert settings.radius
        self.settings, self.radius = settings, settings.radius
        # These count the atoms that are not water, so that they hold when waters come and go.
        dry = dry_atoms(structure.topology)
        xyz = strip_units(structure.positions, unit.nanometer)[[atom.index for atom in dry]]
        self._central = [n for n, atom in enumerate(dry) if not is_solvent(atom.residue)]
        if isinstance(settings.centre, str):
            with error_context("centre"):
                chosen = set(select(structure.topology, settings.centre))
            self._central = [n for n, atom in enumerate(dry) if atom.index in chosen and atom.element]

        if isinstance(settings.centre, tuple):
            self._points = np.array([settings.centre])
        elif not self._central:
            raise InputError(f"there is no solute to put the {settings.solvent} around; check `centre`")
        elif settings.solvent == "shell":
            self._points = xyz[self._central]
        else:
            weights = [dry[n].element.mass._value if dry[n].element else 0 for n in self._central]
            self._points = np.average(xyz[self._central], axis=0, weights=weights)[None]
        self._tree = KDTree(self._points)

        reach = self._distance(xyz)
        self._strays = [n for n in np.flatnonzero(reach > self.radius) if is_solvent(dry[n].residue)]
        if settings.solvent == "droplet" and reach.max(initial=0) > self.radius:
            raise InputError(
                f"radius: the solute reaches {reach.max():.2f} nm from the centre, so a droplet of "
                f"{self.radius:g} nm does not hold it; enlarge it, or set solvent = 'cap'"
            )
        if reach.min(initial=np.inf) > self.radius + 0.3:
            raise InputError(f"centre: it is {reach.min():.2f} nm from the solute, which would stay dry")

    def _distance(self, xyz: Array) -> Array:
        return np.array(self._tree.query(xyz)[0])

    def outside(self, xyz: Array) -> NDArray[np.bool]:
        return self._distance(xyz) > self.radius

    def water(self) -> Array:
        """Return liquid whose oxygens fill the region, as rows of (O, H, H)."""
        corner = self._points.min(axis=0) - self.radius
        waters = cut_water(np.ptp(self._points, axis=0) + 2 * self.radius) + corner
        return np.array(waters[~self.outside(waters[:, 0])])

    def wall(self, topology: app.Topology, notes: list[str]) -> dict[str, Any]:
        """Return and note the wall that holds the water of the solvated structure."""
        dry, centre = [atom.index for atom in dry_atoms(topology)], self.settings.centre
        wall = harmonic_wall(self.radius)
        if self.settings.solvent == "shell":
            wall["nearest"] = True
        if centre is not None:
            wall["centre"] = write_centre(centre)
        # A selection such as "resSeq 5" now matches a water too.
        if isinstance(centre, str) and select(topology, centre) != (meant := [dry[n] for n in self._central]):
            wall["centre"] = by_index(meant)
        if self._strays:  # the wall must not tear the file's own ions out of their sites
            wall["atoms"] = f"{CONFINED} and not ({by_index(dry[n] for n in self._strays)})"
        if isinstance(centre, tuple):
            notes.append(
                "The centre is fixed and the solute is not; restrain it, or it can drift out of the water."
            )
        notes.append(wall_note(wall))
        return wall
