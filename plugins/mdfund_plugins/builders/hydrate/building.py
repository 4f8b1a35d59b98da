"""Filling the crystal with molecules, and planting defects in it."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from openmm import unit
from pydantic import BeforeValidator, Field

from mdfund.contracts import Builder, InputError, Model, Phrase, Provenance, error_context
from mdfund.model import nonbonded_force
from mdfund.units import Array, Indices, Length
from mdfund_plugins.builders.hydrate.crystal import Crystal, structure_one
from mdfund_plugins.builders.hydrate.molecules import PARAMETERS, parametrised, waters
from mdfund_plugins.builders.keys import PositiveLength, Seed, as_function
from mdfund_plugins.builders.systems import set_cutoff

_OFF_CENTRE = 0.15  # nm by which a water and a guest that share a cage each give way


def _thrice(cells: Any) -> Any:
    return (cells,) * 3 if np.ndim(cells) == 0 else cells


def _three(place: Any) -> Any:
    numbers = place._value if unit.is_quantity(place) else place
    if isinstance(place, str) or not hasattr(numbers, "__len__") or len(place) != 3:
        raise InputError("give a list of places such as [(0.2, 0.2, 0.2)], or for bjerrum of pairs of places")
    return tuple(place)


Cells = Annotated[int, Field(ge=1, le=20)]
Place = Annotated[tuple[Length, Length, Length], BeforeValidator(_three)]


class Hydrate(Builder):
    """Methane hydrate of structure I, to be minimised before dynamics. It needs the extra "hydrate".

    A unit cell has 46 waters, 2 small and 6 large cages. GenIce arranges the hydrogens by the ice rules, such
    that the hydrogen bonds add up to no dipole.

    The water is rigid TIP4P/Ice (Abascal et al., J. Chem. Phys. 122, 234511, 2005), and methane (residue CH4)
    one site with σ = 0.373 nm and ε/k = 147.5 K, mixed by the rules of Lorentz and Berthelot. There are PME
    and the tail correction.

    Defects are lists of places (x, y, z) in nm, such as those of an `analysis.CageLattice`. Each goes to the
    nearest cage, site or bond, and the notes say where that is. The rest of the crystal stays the same.
    """

    name = "hydrate"
    title = "a hydrate"

    cells: Annotated[tuple[Cells, Cells, Cells], BeforeValidator(_thrice)] = (2, 2, 2)
    """The number of unit cells: one for all axes, or one for each."""
    filling: float = Field(1.0, ge=0, le=1)
    """The share of the cages that hold a methane, chosen at random whatever their size."""
    lattice_constant: Length = Field(1.2, ge=1.1, le=1.3)
    """The edge of a unit cell, by default 1.2 nm."""
    empty: tuple[Place, ...] = ()
    """Cages to leave without a guest, besides those that `filling` leaves."""
    vacancies: tuple[Place, ...] = ()
    """Sites to leave without their water."""
    interstitials: tuple[Place, ...] = ()
    """Cages that get a water. If there is a guest, the two share the cage."""
    bjerrum: tuple[tuple[Place, Place], ...] = ()
    """Pairs of places, for a bond with two hydrogens (D) and a bond with none (L). The waters on the shortest
    path between them are turned, which leaves a dipole. A close pair soon recombines."""
    cutoff: PositiveLength | None = None
    """By default 0.9 nm, or less in a box one cell wide, which is good only for tests."""
    seed: Seed = 0

    def build(self) -> Model:
        rng = np.random.default_rng(self.seed)
        crystal = structure_one(self.cells, self.lattice_constant, rng)
        sites, centres = crystal.sites, crystal.cages
        filled = rng.permutation(len(centres)) < round(self.filling * len(centres))

        emptied = _choose(crystal, centres, self.empty, "empty")
        vacant = _choose(crystal, sites, self.vacancies, "vacancies")
        hosts = _choose(crystal, centres, self.interstitials, "interstitials")
        ends = [place for pair in self.bjerrum for place in pair]
        pairs = _choose(crystal, crystal.bond_middles, ends, "bjerrum").reshape(-1, 2)
        filled[emptied] = False
        with error_context("bjerrum"):
            directions = _hydrogens(crystal, pairs, vacant)

        extra, guests = centres[hosts], centres.copy()
        for place, cage in zip(extra, hosts, strict=True):
            if filled[cage]:
                aside = _roomiest(crystal, place, rng)
                place += aside
                guests[cage] -= aside
        framework = np.delete(waters(sites, directions), vacant, axis=0)
        water = np.vstack([framework, waters(extra, rng.normal(size=(len(extra), 2, 3)))])
        topology, system, positions = parametrised(water, guests[filled], crystal.edges)
        set_cutoff(nonbonded_force(system), crystal.edges.min(), 0.9, self.cutoff, None)

        filling = f"methane fills {filled.sum()} of {len(filled)} cages"
        notes = [
            f"Structure I of {len(water)} TIP4P/Ice waters; {filling}.",
            *(f"The cage at {_written(centres[cage])} is empty." for cage in emptied),
            *(f"A vacancy is at {_written(sites[site])}." for site in vacant),
            *(f"An interstitial water is at {_written(place % crystal.edges)}." for place in extra),
        ]
        for d, l_ in crystal.bond_middles[pairs]:
            away = f"{np.linalg.norm(crystal.between(d, l_)):.2f} nm away"
            notes.append(f"A D defect is at {_written(d)} and an L defect at {_written(l_)}, {away}.")
        origin = Phrase(text=f"The crystal has structure I, with hydrogens from GenIce; {filling}.")
        defects = len(vacant) + len(hosts) + len(pairs)
        missing = ("the point defects, which the model's notes list",) if defects else ()
        known = Provenance(origin=(origin,), parameters=(PARAMETERS,), missing=missing, water="tip4pice")
        return Model(topology, system, positions, notes=notes, provenance=known)


hydrate = as_function(Hydrate, positional=2)


def _choose(crystal: Crystal, points: Array, places: Sequence[Place], key: str) -> Indices:
    """Return the point that is nearest to each place."""
    if far := [place for place in places if (abs(place / crystal.edges - 0.5) > 1).any()]:
        raise InputError(f"{key}: {_written(np.array(far[0]))} is far outside the box; check the unit")
    chosen = [crystal.nearest(points, np.array(place)) for place in places]
    if twice := [point for point in chosen if chosen.count(point) > 1]:
        raise InputError(f"{key}: two of the places both lead to {_written(points[twice[0]])}; move one")
    return np.array(chosen, np.intp)


def _hydrogens(crystal: Crystal, pairs: Indices, vacant: Indices) -> Array:
    """Return the two directions in which each water points, with a D and an L on each pair of bonds."""
    owners, directions = crystal.bonds[:, 0], crystal.bond_vectors
    usable = ~np.isin(owners, vacant) & ~np.isin(crystal.bonds[:, 1], vacant)
    if not usable[pairs].all():
        raise InputError("one of these bonds ends at a vacancy, and so is no bond; choose another place")
    usable[pairs] = False
    for doubled, emptied in pairs:
        # Each water on the way takes its hydrogen from the bond ahead, and points it back where it came from.
        chain = crystal.path(doubled, emptied, usable)
        directions[chain[1:]] = -crystal.bond_vectors[chain[:-1]]
        usable[chain] = False
    return directions[np.argsort(owners, kind="stable")].reshape(-1, 2, 3)


def _roomiest(crystal: Crystal, centre: Array, rng: np.random.Generator) -> Array:
    """Return the shift from the centre of a cage that keeps furthest from its walls, on either side."""
    walls = crystal.between(centre, crystal.sites)
    walls = walls[np.linalg.norm(walls, axis=1) < 0.6]
    trials = rng.normal(size=(200, 3))
    trials *= _OFF_CENTRE / np.linalg.norm(trials, axis=1, keepdims=True)
    gaps = np.linalg.norm(np.vstack([walls, -walls]) - trials[:, None], axis=2).min(axis=1)
    return np.asarray(trials[gaps.argmax()])


def _written(place: Array) -> str:
    return "({:.3f}, {:.3f}, {:.3f}) nm".format(*place)
