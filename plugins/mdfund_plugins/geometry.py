"""Geometry that builders and analyses share."""

import numpy as np

from mdfund.units import Array


def golden_spiral(count: int) -> Array:
    """Return unit vectors that cover the sphere evenly, each turned from the last by the golden angle."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
