"""A few frames of argon in a triclinic box, for the tests of each trajectory format to write and read."""

import mdtraj
import numpy as np

from mdfund.analysis import Chunk, Frames

BOX = np.array([[3.0, 0, 0], [0.9, 2.8, 0], [-0.6, 0.7, 2.5]])
BRICK = np.diag(BOX.diagonal())
_RANDOM = np.random.default_rng(3)
XYZ = _RANDOM.uniform(0.1, 0.9, (7, 3)) @ BOX + _RANDOM.normal(0, 0.02, (4, 7, 3)).cumsum(axis=0)
VELOCITIES = _RANDOM.normal(0, 0.5, XYZ.shape)


def argon(count=7):
    topology = mdtraj.Topology()
    chain = topology.add_chain()
    for _ in range(count):
        topology.add_atom("AR", mdtraj.element.argon, topology.add_residue("AR", chain))
    return topology


def cell(box):
    """Return the edges in Å and the angles in degrees."""
    edges = np.linalg.norm(box, axis=1)
    a, b, c = box / edges[:, None]
    return 10 * edges, np.degrees(np.arccos([b @ c, a @ c, a @ b]))


def opened(path, top=None, **choice):
    return Frames(path, top or argon(), **choice)


def saved(frames):
    """Return all frames as one chunk."""
    chunks = list(frames.chunks(np.arange(frames.topology.n_atoms)))
    fields = ([getattr(chunk, name) for chunk in chunks] for name in ("xyz", "box", "velocities"))
    return Chunk(*(None if arrays[0] is None else np.concatenate(arrays) for arrays in fields))


def has_note(frames, words):
    return any(words in note for note in frames.notes)
