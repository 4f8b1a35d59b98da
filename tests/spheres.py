"""Points on a sphere, and micelles made of them, whose structure and motion are known."""

import numpy as np
from scipy.spatial.transform import Rotation

from mdfund_plugins.geometry import golden_spiral
from toys import chains, trajectory, wrapped


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def uniform(frames, n, seed=1):
    return unit(np.random.default_rng(seed).normal(size=(frames, n, 3)))


def balanced(frames, n, seed=1):
    """Points spread roughly evenly, each with its antipode, so that the centre of mass is the sphere's."""
    rough = unit(golden_spiral(n)[: n // 2] + 0.1 * uniform(frames, n // 2, seed))
    half = rough @ Rotation.random(frames, seed).as_matrix()
    return np.hstack([half, -half])


def brownian(frames, n, rate, seed=1):
    """Free diffusion with D/R² = `rate` per frame, in steps along great circles."""
    rng, path = np.random.default_rng(seed + 1000), [uniform(1, n, seed)[0]]
    for kick in rng.normal(0, np.sqrt(2 * rate), (frames - 1, n, 3)):
        step = kick - path[-1] * (kick * path[-1]).sum(axis=1, keepdims=True)
        angle = np.sqrt((step * step).sum(axis=1, keepdims=True))
        path.append(np.cos(angle) * path[-1] + np.sin(angle) / angle * step)
    return np.array(path)


def tumbling(directions, rate, seed=1):
    """The same motion on a sphere that turns as a whole, with D_rot = `rate` per frame."""
    kicks = np.random.default_rng(seed + 2000).normal(0, np.sqrt(2 * rate), (len(directions), 3))
    turns = [np.eye(3)]
    for step in Rotation.from_rotvec(kicks[1:]).as_matrix():
        turns.append(turns[-1] @ step)
    return directions @ np.array(turns)


def micelle(heads, box=None, centre=0.0, depths=(1, 0.85, 0.7), dt=1.0):
    """Straight molecules that point from their head, the atom C0, to the centre."""
    frames, n, _ = heads.shape
    xyz = (heads[:, :, None] * np.array(depths)[:, None]).reshape(frames, -1, 3) + centre
    topology = chains(*[len(depths)] * n, per_residue=len(depths))
    for residue in topology.residues:
        residue.resSeq = residue.index + 1
    return trajectory(xyz if box is None else wrapped(xyz, box), topology, box, dt)


def noted(result, words):
    return any(words in note for note in result.notes)
