"""The structure about which fluctuations are measured."""

import numpy as np

from mdfund.analysis import Frames, fitted
from mdfund.units import Array, Indices


def average_structure(frames: Frames, atoms: Indices, weights: Array) -> Array:
    """Return the mean of the frames after each has been fitted to the first."""
    return np.asarray(sum(chunk.xyz.sum(axis=0) for chunk in fitted(frames, atoms, weights)) / len(frames))
