"""Removing the rotation of a whole sphere whose points also move among each other."""

from itertools import accumulate

import numpy as np

from mdfund.analysis import rotations
from mdfund.contracts import InputError
from mdfund.units import Array

_FEWEST = 10  # points, for a rotation that takes only a small share of their motion
_FOLLOWED = 0.6  # the least ⟨cos γ⟩ from one frame to the next at which a rotation can be fitted
_BIAS = 0.01  # of D


def without_tumbling(directions: Array) -> Array:
    """Return the directions with the best rotation from each frame to the one before it undone.

    A fit to one reference would not do, since a fluid surface soon forgets it.
    """
    if (count := directions.shape[1]) < _FEWEST:
        raise InputError(f"tumbling cannot be told from the motion of {count} heads; it takes {_FEWEST}")
    # With its antipode beside each point, the fit turns about the centre of the sphere and not of the points.
    both = np.hstack([directions, -directions])
    steps = rotations(both[1:], both[:-1], np.ones(2 * count))
    cosine = np.einsum("tnx,tnx->", directions[1:] @ steps, directions[:-1]) / (len(steps) * count)
    # Long steps lose more than `lost_share`, by about the factor 2 − ⟨cos γ⟩.
    if cosine < _FOLLOWED or lost_share(count) * (1 - cosine) > _BIAS:
        raise InputError(
            f"the heads move too far between frames to tell tumbling (⟨cos γ⟩ is {cosine:.2f}); "
            "save frames more often, or use a smaller stride"
        )
    turns = accumulate(steps, lambda so_far, step: step @ so_far, initial=np.eye(3))
    return np.asarray(directions @ np.array(list(turns)))


def lost_share(count: int) -> float:
    """Return the share of independent motion that goes with the rotation: 3 of 2N degrees of freedom."""
    return 3 / (2 * count)
