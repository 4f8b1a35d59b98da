"""Removing overall translation and rotation (Komeiji, section 12.2)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mdfund.analysis.frames import Frames
from mdfund.analysis.periodic import assembled
from mdfund.analysis.readers import Chunk
from mdfund.base.errors import InputError
from mdfund.base.units import Array, Indices


def centre_of(xyz: Array, weights: Array) -> Array:
    """Return the weighted centre of each frame, in a shape that can be subtracted from it."""
    if not weights.sum() > 0:
        raise InputError("the selected atoms have no mass; select others, or give a topology with elements")
    return np.asarray((weights / weights.sum() @ xyz)[..., None, :])


def rotations(xyz: Array, reference: Array, weights: Array) -> Array:
    """Return for each frame the rotation U, acting on rows, that minimises Σ w |r U − r_ref|².

    Both structures are taken about their weighted centres. A mirror image is never used (Kabsch, Acta
    Cryst. A34, 827, 1978).
    """
    left, _, right = np.linalg.svd(xyz.mT @ (weights[:, None] * (reference - centre_of(reference, weights))))
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return np.asarray(left @ right)


def superpose(xyz: Array, reference: Array, weights: Array) -> Array:
    """Return the frames moved onto `reference`. An atom of weight 0 moves along but does not count."""
    return (xyz - centre_of(xyz, weights)) @ rotations(xyz, reference, weights) + centre_of(
        reference, weights
    )


def fitted(frames: Frames, atoms: Indices, weights: Array, reference: Array | None = None) -> Iterator[Chunk]:
    """Yield these atoms `assembled` and fitted to `reference`, or to their first frame. Boxes are dropped."""
    for chunk in assembled(frames, atoms):
        reference = chunk.xyz[0].copy() if reference is None else reference
        yield replace(chunk, xyz=superpose(chunk.xyz, reference, weights), box=None, velocities=None)
