"""The lattice of a clathrate: sites, bonds, rings and cages."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from mdfund.analysis import Frames
from mdfund.contracts import InputError, Selection, error_context
from mdfund.model import minimum_image
from mdfund.units import Array, Indices
from mdfund_plugins.analyses.hydrate.sites import ideal_sites, inside
from mdfund_plugins.analyses.neighbours import boxed, pairs
from mdfund_plugins.analyses.species import water_oxygens

LONGEST_BOND = 0.35
"""Between two oxygens, in nm."""

_LARGEST_RING = 6
_CAGE_RADIUS = 0.42  # nm, roughly


class CageLattice:
    """The perfect lattice behind a clathrate hydrate, found from the oxygens in the first frame of `source`.

    `source` is `Frames`, or anything that it opens. `oxygens` selects them, if water has an unusual name.
    The crystal must fill the box, and its cages have rings of at most six waters, as in structures I, II
    and H. The unit cells along the box vectors vote on the sites, so with three cells or more the frame may
    have defects. Lengths are in nm, in the box of that frame.
    """

    box: Array
    oxygens: Indices
    """The atoms of the frames that the lattice was found from."""
    sites: Array
    """Where the oxygens belong."""
    bonds: Indices
    """The two sites of each hydrogen bond."""
    arms: Array
    """The vectors from each site to its four neighbours, numbered 4 × site + 0, 1, 2, 3."""
    bond_of: Indices
    """The bond of each arm."""
    rings: list[Indices]
    """The sites of each ring, in order. Every ring is the face between two cages."""
    ring_centres: Array
    faces: Indices
    """The two cages that each ring joins."""
    steps: Array
    """For each ring, the vector through it from the centre of its first cage to that of its second."""
    cages: list[Indices]
    """The sites of each cage."""
    centres: Array
    types: list[str]
    """The type of each cage by its faces: "512" for 5¹², "51262" for 5¹²6², and so on."""

    def __init__(self, source: Any, oxygens: Selection | None = None) -> None:
        frames = source if isinstance(source, Frames) else Frames(source)
        with error_context("oxygens"):
            self.oxygens = water_oxygens(frames) if oxygens is None else frames.select(oxygens)
        if not len(self.oxygens):
            raise InputError("the frames have no water; if it has another name, select its oxygens")
        if np.bincount(frames.residue_of[self.oxygens]).max() > 1:
            raise InputError("oxygens: select one atom of each water, as in 'resname ICE and name OW'")
        xyz, self.box = next(boxed([frames.first]))
        self.sites = ideal_sites(xyz[self.oxygens], self.box)
        self._find_bonds()
        self._find_cages(list(self._ring_arms()))

    def _find_bonds(self) -> None:
        count = len(self.sites)
        if count:
            start, self._ends, self.arms = pairs(self.sites, self.box, LONGEST_BOND)
        if not count or (np.bincount(start, minlength=count) != 4).any():
            raise InputError(
                "these oxygens form no lattice in which each has four neighbours. A hydrate must fill the "
                "box, and be at least three unit cells large if the first frame has defects; if that frame "
                "is very hot or strained, begin at another"
            )
        both_ways = np.sort(np.column_stack([start, self._ends]), axis=1)
        self.bonds, bond_of = np.unique(both_ways, axis=0, return_inverse=True)
        self.bond_of = bond_of.ravel()

    def _ring_arms(self) -> Iterator[Indices]:
        """Yield the rings of each size as rows of arms, by walking on from the lowest site of each."""
        walks = np.flatnonzero(self._ends > np.arange(len(self._ends)) // 4)[:, None]
        for _ in range(_LARGEST_RING - 1):
            onward = 4 * self._ends[walks[:, -1:]] + np.arange(4)
            walks = np.column_stack([walks.repeat(4, axis=0), onward.ravel()])
            first = walks[:, 0] // 4
            before = walks[:, -2] // 4
            here = self._ends[walks[:, -1]]
            home = walks[(here == first) & (self._ends[walks[:, 0]] < walks[:, -1] // 4)]  # one way round
            # In a small box a walk can also come home by going round the box.
            if len(rings := home[np.linalg.norm(self.arms[home].sum(axis=1), axis=1) < LONGEST_BOND]):
                yield rings
            walks = walks[(here > first) & (here != before)]

    def _find_cages(self, ring_arms: list[Indices]) -> None:
        """Four cages meet at a site, one opposite each arm. A cage is all such corners that faces join."""
        self.rings = [ring for arms in ring_arms for ring in arms // 4]
        sizes = np.array([len(ring) for ring in self.rings], np.intp)
        corners = len(self._ends)
        # Every one of the six angles at a site must be part of exactly one ring.
        if not self.rings or (np.bincount(np.concatenate(self.rings), minlength=len(self.sites)) != 6).any():
            raise InputError(
                "the rings of this lattice do not close into cages, as in ice; give a clathrate hydrate"
            )
        middles, beside = zip(*map(self._sides, ring_arms), strict=True)
        self.ring_centres = inside(np.vstack(middles), self.box)
        sides = corners + np.arange(2 * len(sizes)).reshape(-1, 2)
        links = np.vstack(beside).ravel(), sides.repeat(sizes, axis=0).ravel()
        graph = sparse.coo_array((np.ones(len(links[0])), links), (sides.max() + 1,) * 2)
        count, cage_of = sparse.csgraph.connected_components(graph, directed=False)
        self.faces = cage_of[sides].astype(np.intp)

        members = _grouped(cage_of[:corners])
        self.cages = [each // 4 for each in members]
        self.centres = inside(np.array([self._centre(each) for each in members]), self.box)
        self.types = [
            "".join(f"{size}{number}" for size, number in sorted(Counter(sizes[each // 2]).items()))
            for each in _grouped(self.faces.ravel())
        ]
        if 2 * len(sizes) != corners / 2 + 2 * count:  # Euler's formula, summed over the cages
            raise InputError("some cages of this lattice are open channels; give a clathrate hydrate")
        halves = minimum_image(self.ring_centres[:, None] - self.centres[self.faces], self.box)
        self.steps = halves[:, 0] - halves[:, 1]

    def _sides(self, arms: Indices) -> tuple[Array, Indices]:
        """Return the centres of rings of one size, and for each of their sites the corners on either side."""
        sites, outline = arms // 4, self.arms[arms].cumsum(axis=1)
        normal = np.cross(outline, self.arms[arms]).sum(axis=1)
        own = 4 * sites[..., None] + np.arange(4)
        outward = (own != arms[..., None]) & (self._ends[own] != np.roll(sites, 1, axis=1)[..., None])
        two = own[outward].reshape(*sites.shape, 2)
        order = np.einsum("rsax,rx->rsa", self.arms[two], normal).argsort(axis=2)
        centres = self.sites[sites[:, 0]] + outline.mean(axis=1)
        return centres, np.take_along_axis(two, order, axis=2).reshape(-1, 2)

    def _centre(self, corners: Indices) -> Array:
        """A cage may be wider than half the box, but its corners' guesses of its centre lie together."""
        arms, sites = self.arms[corners], self.sites[corners // 4]
        guesses = sites - _CAGE_RADIUS * arms / np.linalg.norm(arms, axis=1, keepdims=True)
        apart = guesses - guesses[0]
        return np.asarray((sites + minimum_image(apart, self.box) - apart).mean(axis=0))

    def __repr__(self) -> str:
        kinds = ", ".join(f"{count} × {kind}" for kind, count in sorted(Counter(self.types).items()))
        return f"<Lattice of {len(self.sites)} sites and {len(self.cages)} cages: {kinds}>"


def _grouped(labels: Indices) -> list[Indices]:
    """Return the indices at which each label stands."""
    return np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
