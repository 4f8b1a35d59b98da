"""One damped mode of the surroundings: its share of the friction kernel, and its equations of motion."""

from typing import NamedTuple

import numpy as np
import scipy  # its signal package is slow to import, and so is left until it is used
from scipy import linalg

from mdfund.units import Array


class KernelTerm(NamedTuple):
    """γ(t) = A exp(−λt) (cos Ωt + s λ sin(Ωt)/Ω), whose spectrum is nowhere negative for −1 ≤ s ≤ 1."""

    amplitude: float
    """A, in 1/ps²."""
    rate: float
    """λ, in 1/ps."""
    frequency: float = 0.0
    """The angular frequency Ω, in 1/ps."""
    skew: float = 0.0
    """s. With 1 the term starts flat, as the kernel of any smooth force does."""

    @property
    def variables(self) -> int:
        """One for a plain exponential, and otherwise two."""
        return 2 if self.frequency or self.skew else 1

    def kernel(self, lags: Array) -> Array:
        phase = self.frequency * lags
        wave = np.cos(phase) + self.skew * self.rate * lags * np.sinc(phase / np.pi)
        return np.asarray(self.amplitude * np.exp(-self.rate * lags) * wave)

    @property
    def integral(self) -> float:
        return self.amplitude * self.rate * (1 + self.skew) / (self.rate**2 + self.frequency**2)

    @property
    def relaxation(self) -> Array:
        """The matrix Γ for which γ(t)/A is the first element of exp(−Γt)."""
        shift = self.skew * self.rate
        turn = np.hypot(self.frequency, shift)
        matrix = np.array([[self.rate - shift, turn], [-turn, self.rate + shift]])
        return matrix[: self.variables, : self.variables]

    def driven(self, values: Array, dt: float) -> Array:
        """Solve dz/dt = −Γz − √A e₁ dq/dt from z = 0, exactly for a q that is straight between samples."""
        size = self.variables
        decay = linalg.expm(-dt * self.relaxation)
        push = -np.sqrt(self.amplitude) * np.linalg.solve(self.relaxation, np.eye(size) - decay)[:, :1]
        numerators, denominator = scipy.signal.ss2tf(decay, push, np.eye(size), np.zeros((size, 1)))
        velocities = np.append(np.diff(values) / dt, 0.0)
        return np.column_stack([scipy.signal.lfilter(each, denominator, velocities) for each in numerators])
