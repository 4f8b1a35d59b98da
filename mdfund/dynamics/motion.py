"""Starting velocities, and the removal of overall translation and rotation (Komeiji, 8.4, 8.5 and 11.6)."""

import numpy as np

from mdfund.base.units import KB, Array

_THIN = 1e-9  # a moment of inertia this far below the largest is that about a linear molecule's own axis


def draw_velocities(kind: str, masses: Array, temperature: float, rng: np.random.Generator) -> Array:
    """Return velocities with the variance kT/m in each component: Gaussian or flat. Or return zeros."""
    shape = len(masses), 3
    spread = np.sqrt(np.divide(KB * temperature, masses, out=np.zeros_like(masses), where=masses > 0))[
        :, None
    ]
    if kind == "uniform":
        return np.array(spread * rng.uniform(-np.sqrt(3), np.sqrt(3), shape))
    return np.zeros(shape) if kind == "zero" else np.array(spread * rng.standard_normal(shape))


def without_translation(masses: Array, velocities: Array) -> Array:
    return np.array(velocities - masses @ velocities / masses.sum())


def without_rotation(masses: Array, positions: Array, velocities: Array) -> Array:
    """Solve I ω = L about the centre of mass, and subtract ω × r."""
    arms = positions - masses @ positions / masses.sum()
    momentum = masses @ np.cross(arms, velocities)
    omega = np.linalg.pinv(_inertia(masses, arms), rtol=_THIN, hermitian=True) @ momentum
    return np.array(velocities - np.cross(omega, arms))


def count_rotations(masses: Array, positions: Array) -> int:
    """Return 3, or 2 for a linear molecule."""
    arms = positions - masses @ positions / masses.sum()
    return int(np.linalg.matrix_rank(_inertia(masses, arms), rtol=_THIN, hermitian=True))


def _inertia(masses: Array, arms: Array) -> Array:
    second_moment = (masses * arms.T) @ arms
    return np.array(np.trace(second_moment) * np.eye(3) - second_moment)
