"""Structure I as a graph: its sites and cages, and the bonds along which each water points its hydrogens."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mdfund.contracts import InputError, RunError
from mdfund.model import minimum_image
from mdfund.units import Array, Indices

_ATTEMPTS = 100


@dataclass(frozen=True)
class Crystal:
    """A perfect crystal in a rectangular box. Lengths are in nm."""

    edges: Array
    sites: Array
    cages: Array
    """The centre of each cage."""
    bonds: Indices
    """The donor and the acceptor of each hydrogen bond."""

    def between(self, start: Array, end: Array) -> Array:
        """Return the shortest vectors between points."""
        return minimum_image(end - start, np.diag(self.edges))

    def nearest(self, points: Array, place: Array) -> int:
        # Rounded, so that a place of high symmetry chooses alike on every machine.
        return int(np.linalg.norm(self.between(place, points), axis=1).round(9).argmin())

    @property
    def bond_vectors(self) -> Array:
        return self.between(*self.sites[self.bonds.T])

    @property
    def bond_middles(self) -> Array:
        return np.asarray((self.sites[self.bonds[:, 0]] + self.bond_vectors / 2).round(9) % self.edges)

    def path(self, first: int, last: int, usable: np.typing.NDArray[np.bool]) -> list[int]:
        """Return the shortest chain of usable bonds, each donating to the next, from one bond to another."""
        inner = np.setdiff1d(np.flatnonzero(usable), [first, last])
        graph = sparse.csr_array((inner + 1, self.bonds[inner].T), (len(self.sites),) * 2)
        start, site = self.bonds[first, 1], self.bonds[last, 0]
        before = sparse.csgraph.breadth_first_order(graph, start)[1]
        chain = [last]
        while site != start:
            if before[site] < 0:
                raise InputError("other defects block every path between these two bonds; move one of them")
            chain.append(int(graph[before[site], site]) - 1)
            site = before[site]
        return [first, *reversed(chain)]


def structure_one(cells: tuple[int, int, int], constant: float, rng: np.random.Generator) -> Crystal:
    """Return a crystal whose bonds obey the ice rules and add up to no dipole."""
    try:
        from genice2.formats.raw import Format
        from genice2.genice import GenIce
        from genice2.lattices.CS1 import Lattice
    except ImportError as error:
        raise InputError(
            "building a hydrate needs genice2; install mdfund with the extra hydrate, "
            "as in pip install '.[hydrate]'"
        ) from error

    edges = constant * np.array(cells, float)
    for _ in range(_ATTEMPTS):
        with _contained(int(rng.integers(2**32))):
            ice = GenIce(Lattice(), reshape=np.diag(cells))
            made = ice.generate_ice(Format(stage=(1, 4)), depol="strict")
        sites, cages = (np.round(made[key], 9) % 1 * edges for key in ("reppositions", "repcagepos"))
        crystal = Crystal(edges, sites, cages, np.array(sorted(made["digraph"].edges), np.intp))
        # GenIce only makes the dipole small. What is left is a chain of bonds that winds round the box.
        if np.allclose(crystal.bond_vectors.sum(axis=0), 0, atol=1e-3):
            return crystal
    raise RunError("genice2 found no arrangement of the hydrogens without a dipole; try another seed")


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    """GenIce draws from NumPy's global generator, and sets up and fills the root log. Both are the user's."""
    state, level = np.random.get_state(), logging.root.manager.disable  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    placeholder = logging.NullHandler()
    logging.root.addHandler(placeholder)
    logging.disable(max(level, logging.WARNING))
    try:
        yield
    finally:
        logging.disable(level)
        logging.root.removeHandler(placeholder)
        np.random.set_state(state)  # noqa: NPY002
