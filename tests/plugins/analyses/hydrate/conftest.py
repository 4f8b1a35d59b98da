"""Hydrates, and trajectories of them whose every event is known."""

from functools import cache

import mdtraj
import numpy as np
import pytest

from mdfund import analysis, systems


@pytest.fixture(scope="session")
def crystal():
    """The same atoms come with any planted Bjerrum pair, so their positions can be strung into a film."""
    return cache(lambda cells=(2, 2, 1), **more: systems.hydrate(cells, **more))


@pytest.fixture(scope="session")
def cell(crystal):
    return analysis.CageLattice(crystal(1))


@pytest.fixture(scope="session")
def filmed():
    def film(model, positions, seed=0, rough=True):
        """Frames 0.5 ps apart. All but the first jump anywhere, and breathe by 2%; atoms are wrapped singly.

        Molecules shake by 0.02 nm along each axis, as at 250 K, and their atoms by 0.01 nm more.
        """
        topology, rng = mdtraj.Topology.from_openmm(model.topology), np.random.default_rng(seed)
        xyz, edges = np.array(positions), np.tile(model.box._value.diagonal(), (len(positions), 1))
        if rough:
            residue = [atom.residue.index for atom in topology.atoms]
            xyz += rng.normal(0, 0.02, (len(xyz), topology.n_residues, 3))[:, residue]
            xyz += rng.normal(0, 0.01, xyz.shape)
            xyz[1:] += rng.uniform(-5, 5, (len(xyz) - 1, 1, 3))
            stretch = np.vstack([np.ones(3), rng.uniform(0.98, 1.02, (len(xyz) - 1, 3))])
            xyz, edges = xyz % edges[:, None] * stretch[:, None], edges * stretch
        return mdtraj.Trajectory(xyz, topology, 0.5 * np.arange(len(xyz)), edges, np.full(edges.shape, 90))

    return film
