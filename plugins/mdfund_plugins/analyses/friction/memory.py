"""The friction kernel from correlation functions, and its errors by the jackknife."""

from dataclasses import dataclass

import numpy as np
import scipy  # its signal package is slow to import, and so is left until it is used

from mdfund.analysis import Estimate, jackknife
from mdfund.units import Array

BLOCKS = 16
_BATCH = 2**20  # samples that are correlated at once


def deconvolve(velocity: Array, force: Array, dt: float) -> Array:
    """Solve ⟨v(0) f(t)⟩ = −∫ γ(t − s) ⟨v(0) v(s)⟩ ds, from 0 to t, by the midpoint rule.

    f is the acceleration less that by the mean force. `force` is given at the lags dt, 2 dt, …; `velocity`
    and the result are half a step earlier. This is the equation that Verlet's steps obey exactly in a
    harmonic bath, so fast vibrations leave no error in ∫γ dt, in which they nearly cancel.
    """
    return np.asarray(scipy.signal.lfilter([-1 / dt], velocity, force))


@dataclass(frozen=True)
class Memory:
    """The kernel of a series. Row 0 is from all of it, and each further row leaves out one block of time."""

    dt: float
    kernels: Array
    squared_speeds: Array

    @property
    def lags(self) -> Array:
        return self.dt * (np.arange(self.kernels.shape[1], dtype=float) + 0.5)

    @property
    def integrals(self) -> Array:
        """The running integrals, up to each lag."""
        return running(self.kernels, self.dt)

    @property
    def plateau(self) -> Estimate:
        """The running integral, averaged over the later half of the lags."""
        return estimate(self.integrals[:, len(self.lags) // 2 :].mean(axis=1))

    @property
    def rise(self) -> Estimate:
        """By how much the integral changes over that half."""
        _, _, third, fourth = (part.mean(axis=1) for part in np.array_split(self.integrals, 4, axis=1))
        return estimate(2 * (fourth - third))

    @property
    def is_level(self) -> bool:
        """Whether the rise is under 5%, or may be noise."""
        return abs(self.rise.value) <= max(0.05 * abs(self.plateau.value), 2.5 * self.rise.error)

    def decayed(self) -> "Memory":
        """Return the shortest part whose later two thirds are only noise, or all if there is none."""
        noise = np.hypot(error(self.kernels), 1e-4 * self.kernels[0, 0])
        for lags in np.unique(np.geomspace(min(24, len(noise)), len(noise), 30).round().astype(int)):
            part = Memory(self.dt, self.kernels[:, :lags], self.squared_speeds)
            if np.mean((self.kernels[0] / noise)[lags // 3 : lags] ** 2) < 2 and part.is_level:
                break
        return part


def running(kernels: Array, dt: float) -> Array:
    return np.asarray(dt * (kernels.cumsum(axis=-1) - kernels / 2))


def deviations(rows: Array) -> Array:
    """Return, for each block, a sample of the noise in row 0."""
    return np.asarray((rows[1:] - rows[1:].mean(axis=0)) * np.sqrt(BLOCKS - 1))


def error(rows: Array) -> Array:
    return jackknife(rows[1:])


def estimate(rows: Array) -> Estimate:
    return Estimate(float(rows[0]), float(error(rows)))


def measure(values: Array, forces: Array | None, dt: float, lags: int) -> Memory:
    """Return the kernel of like series, one to a column, given the mean force at each sample, if any.

    The acceleration by the mean force is taken as αq + βF plus a constant, and fitted anew for each row:
    the force was found from the same samples, and errors that held it fixed would be too large.
    """
    edges = np.linspace(lags + 1, len(values) - lags - 1, BLOCKS + 1).astype(int)
    causes = [] if forces is None else [(each - each.mean()) / each.std() for each in (values, forces)]
    blocks = [_block(values, causes, dt, lags, *edges[block : block + 2]) for block in range(BLOCKS)]
    sums = [np.array(each) for each in zip(*blocks, strict=True)]
    rows = (np.concatenate([each.sum(axis=0)[None], each.sum(axis=0) - each]) for each in sums)
    kernels, squared_speeds = [], []
    for steps, pulls, moments in zip(*rows, strict=True):
        pull = np.linalg.lstsq(moments[:, :-1], moments[:, -1], rcond=1e-9)[0][1:] @ pulls
        # Reversing time leaves ⟨v v⟩ as it is and turns ⟨v F⟩ round, so both directions are averaged.
        velocity = (steps[lags + 1 :] + steps[lags::-1]) / 2
        unexplained = np.diff(velocity) / dt - (pull[lags + 1 :] - pull[lags - 1 :: -1]) / 2
        kernels.append(deconvolve(velocity[:-1], unexplained, dt))
        squared_speeds.append(velocity[0] / moments[0, 0])
    return Memory(dt, np.array(kernels), np.array(squared_speeds))


def _block(values: Array, causes: list[Array], dt: float, lags: int, begin: int, end: int) -> list[Array]:
    """Sum over these origins: v times the steps' velocities, v times the causes, and the fit's moments."""
    steps, pulls = np.zeros(2 * lags + 2), np.zeros((len(causes), 2 * lags + 1))
    moments = np.zeros((len(causes) + 1, len(causes) + 2))
    width = _BATCH // (end - begin + 2 * lags) + 1
    for first in range(0, values.shape[1], width):
        q, *others = (
            each[begin - lags - 1 : end + lags + 1, first : first + width] for each in (values, *causes)
        )
        stepped = np.diff(q, axis=0) / dt
        before, after = stepped[lags : -lags - 1], stepped[lags + 1 : -lags]
        for total, other in zip([steps, *pulls], [stepped, *(each[1:-1] for each in others)], strict=True):
            total += scipy.signal.fftconvolve(other, (before + after)[::-1] / 2, "valid", axes=0).sum(axis=1)
        near = [each[lags:-lags] for each in (np.ones_like(q), *others)]
        # With the weights 1, 2, 1 the kernel ends at zero exactly, however fast the vibrations.
        tests = [(each[:-2] + 2 * each[1:-1] + each[2:]) / 4 for each in near]
        trials = [*(each[1:-1] for each in near), (after - before) / dt]
        moments += [[np.vdot(test, trial) for trial in trials] for test in tests]
    return [steps, pulls, moments]
