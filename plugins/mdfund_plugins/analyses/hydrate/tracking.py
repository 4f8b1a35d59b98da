"""Following a hydrate in time: the site and the bonds of each water, and the cage of each guest."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations
from math import ceil
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.optimize import linear_sum_assignment

from mdfund.analysis import Frames, averaging_matrix, time_column, whole
from mdfund.contracts import InputError, Selection
from mdfund.model import minimum_image
from mdfund.units import Array, Indices, Time
from mdfund_plugins.analyses.hydrate.lattice import CageLattice
from mdfund_plugins.analyses.hydrate.sites import ON_SITE, Finder
from mdfund_plugins.analyses.neighbours import boxed

Persistence = Annotated[Time, Field(ge=0)]
NOWHERE = -1

_CAPTURE = 0.2  # nm; half the way from a site to the centre of a cage
_CRYSTALLINE = 0.75  # the least share of waters on their sites; a liquid has about 0.25
_TWO_ARMS = np.array(list(permutations(range(4), 2)))


@dataclass(frozen=True)
class LatticeFrame:
    """One frame, scaled to the lattice's box and with the drift taken out."""

    oxygens: Array
    guests: Array
    site: Indices
    """That of each water, or NOWHERE."""
    arms: Indices
    """The two arms of the lattice along which each water points, or NOWHERE."""
    cage: Indices
    """The last one in whose core each guest has been, or NOWHERE."""


class Tracker:
    """Reads frames as `LatticeFrame`s, on the lattice of the first."""

    def __init__(self, frames: Frames, oxygens: Selection | None, persistence: float = 0.0) -> None:
        self.frames, self.lattice = frames, CageLattice(frames, oxygens)
        self.ahead = _frames_within(frames, persistence)
        self.oxygens = self.lattice.oxygens
        self.sites = Finder(self.lattice.sites, self.lattice.box)
        self.cages = Finder(self.lattice.centres, self.lattice.box)
        hydrogens = [
            [atom.index for atom in frames.topology.atom(oxygen).residue.atoms if atom.element.number == 1]
            for oxygen in self.oxygens
        ]
        self.has_hydrogens = all(len(each) == 2 for each in hydrogens)
        self._hydrogens = np.array(hydrogens if self.has_hydrogens else [], np.intp).ravel()

    def guests(self, atoms: Selection | None) -> tuple[Indices, str]:
        """Return the selected atoms, or else all that are not water's, and a note that names them."""
        frames = self.frames
        others = np.flatnonzero(~np.isin(frames.residue_of, frames.residue_of[self.oxygens]))
        chosen = others if atoms is None else frames.select(atoms)
        if not np.isin(chosen, others).all():
            raise InputError("atoms: these include water of the lattice; select only the guests")
        firsts = chosen[np.unique(frames.molecule_of[chosen], return_index=True)[1]]
        names = Counter(frames.topology.atom(atom).residue.name for atom in firsts)
        return chosen, f"Guests: {', '.join(f'{count} × {name}' for name, count in names.items()) or 'none'}."

    def follow(self, guests: Indices | None = None, core: float = np.inf) -> Iterator[LatticeFrame]:
        """Let a molecule change its site, arms or cage only if the new one holds for `ahead` more frames.

        It is the molecules that must persist, and not the defects. So one that hurries through the lattice is
        not lost, and none appears without its opposite.
        Of the atoms in `guests`, those of one molecule are one guest. `core` is the radius of a core.
        """
        waiting: deque[LatticeFrame] = deque()
        states: dict[str, _Lasting] = {}
        held: dict[str, Any] = {}
        for snapshot in self._read(np.zeros(0, np.intp) if guests is None else guests, core):
            for name in ("site", "arms", "cage"):
                now = getattr(snapshot, name)
                held[name] = states.setdefault(name, _Lasting(now, self.ahead)).see(now)
            waiting.append(snapshot)
            if len(waiting) > self.ahead:
                yield replace(waiting.popleft(), **held)
        yield from (replace(snapshot, **held) for snapshot in waiting)

    def _read(self, guests: Indices, core: float) -> Iterator[LatticeFrame]:
        frames, lattice, count = self.frames, self.lattice, len(self.oxygens)
        atoms = np.concatenate([self.oxygens, self._hydrogens, guests])
        molecule, masses = frames.molecule_of[guests], frames.masses[guests]
        mean = averaging_matrix(molecule, masses) if len(guests) else np.zeros((0, 0))
        site = self.sites(frames.first.xyz[0, self.oxygens])[0]
        cage = np.full(mean.shape[0], NOWHERE)
        for number, (xyz, box) in enumerate(boxed(whole(frames, atoms))):
            xyz = xyz @ np.linalg.solve(box, lattice.box)
            xyz -= self._drift(xyz[:count], site)
            oxygens, hydrogens, others = np.split(xyz, [count, count + len(self._hydrogens)])
            site = self._assign(oxygens, number)
            middles = mean @ others
            nearest, distance = self.cages(middles)
            cage = np.where(distance < core, nearest, cage)
            yield LatticeFrame(oxygens, middles, site, self._pointing(oxygens, hydrogens, site), cage)

    def _drift(self, oxygens: Array, site: Indices) -> Array:
        """Most waters are where they were a frame ago, so they show a shift of any size."""
        box, sites, placed = self.lattice.box, self.lattice.sites, site != NOWHERE
        phases = np.exp(2j * np.pi * (oxygens[placed] - sites[site[placed]]) @ np.linalg.inv(box))
        rough = np.angle(phases.mean(axis=0)) / (2 * np.pi) @ box
        rest = minimum_image(oxygens - rough - sites[self.sites(oxygens - rough)[0]], box)
        return np.asarray(rough + np.median(rest, axis=0))

    def _assign(self, oxygens: Array, number: int) -> Indices:
        """Return a site for each water, no two alike."""
        sites = self.lattice.sites
        site, distance = self.sites(oxygens)
        clear = distance < ON_SITE
        if clear.mean() < _CRYSTALLINE:
            time = time_column(self.frames)
            raise InputError(
                f"at {time.name} = {np.asarray(time.values)[number]:g} only {clear.mean():.0%} of the waters "
                "are on the lattice, which has melted or been turned; end the analysis before that, and use "
                "frames that have not been fitted"
            )
        clear &= np.bincount(site[clear], minlength=len(sites))[site] == 1
        loose = np.flatnonzero(~clear)
        free = np.setdiff1d(np.arange(len(sites)), site[clear])
        site[loose] = NOWHERE
        which, where = matched(oxygens[loose], sites[free], self.lattice.box, _CAPTURE)
        site[loose[which]] = free[where]
        return site

    def _pointing(self, oxygens: Array, hydrogens: Array, site: Indices) -> Indices:
        """Give the two hydrogens different arms, so that a water always donates to two bonds."""
        if not self.has_hydrogens:
            return np.full((len(site), 2), NOWHERE)
        arms = self.lattice.arms.reshape(-1, 4, 3)[site]
        along = np.einsum("whx,wax->wha", hydrogens.reshape(-1, 2, 3) - oxygens[:, None], arms)
        best = (along[:, 0, _TWO_ARMS[:, 0]] + along[:, 1, _TWO_ARMS[:, 1]]).argmax(axis=1)
        return np.where(site[:, None] == NOWHERE, NOWHERE, 4 * site[:, None] + np.sort(_TWO_ARMS[best]))


def matched(first: Array, second: Array, box: Array, reach: float) -> tuple[Indices, Indices]:
    """Pair points one to one by least squares, leaving out those with no partner within reach."""
    squares = np.square(minimum_image(first[:, None] - second, box)).sum(axis=2)
    rows, columns = linear_sum_assignment(np.minimum(squares, reach**2))
    near = squares[rows, columns] < reach**2
    return rows[near], columns[near]


def _frames_within(frames: Frames, persistence: float) -> int:
    """Return for how many more frames a change must be seen."""
    if len(frames) == 1 or not persistence:
        return 0
    count = ceil(persistence / frames.interval * (1 - 1e-3))
    if count > len(frames) - 2:
        raise InputError(
            f"persistence: no change can last {persistence:g} ps within these {len(frames)} frames; "
            "give less, or 0 ps"
        )
    return count


class _Lasting:
    """For each molecule, the last state that it has kept for long enough."""

    def __init__(self, first: Indices, ahead: int) -> None:
        self._held, self._last, self._ahead = first, first, ahead
        self._age = np.zeros(len(first), np.intp)

    def see(self, now: Indices) -> Indices:
        same = (now == self._last).all(axis=tuple(range(1, now.ndim)))
        self._last, self._age = now, np.where(same, self._age + 1, 1)
        self._held = np.where(self._age > self._ahead, now.T, self._held.T).T
        return self._held
