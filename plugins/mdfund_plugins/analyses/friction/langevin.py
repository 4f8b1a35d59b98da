"""The generalized Langevin equation with a kernel of damped modes, and its simulation."""

import math
from collections.abc import Iterable, Sequence

import numba
import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from mdfund.base import read_positive, read_quantities
from mdfund.contracts import InputError, error_context
from mdfund.units import KB, TEMPERATURE, TIME, Array, Dimension, QuantityLike
from mdfund_plugins.analyses.fourier import as_array
from mdfund_plugins.analyses.friction.force import MeanForce
from mdfund_plugins.analyses.friction.terms import KernelTerm

_LONGEST_STEP = 0.1  # times the fastest rate; second-order errors are then about 0.1%
_MOST_SAMPLES = 10**9


class GeneralizedLangevin:
    """A coordinate q in a canonical bath that remembers: m q̈ = F(q) − m ∫ γ(t − s) q̇(s) ds + ξ(t).

    The random force is Gaussian, with ⟨ξ(0) ξ(t)⟩ = m kT γ(t). The kernel γ is a sum of terms
    A exp(−λt) (cos Ωt + s λ sin(Ωt)/Ω). Each is the trace of one variable z, or of two if it has Ω or s:

        dv/dt = F/m + Σ √A z₁,   dz/dt = −Γz − √A v e₁ + white noise of covariance (Γ + Γᵀ) kT/m

    where Γ is λ, or [[λ(1 − s), W], [−W, λ(1 + s)]] with W² = Ω² + s²λ².

    mass: in Da, for q in nm.
    terms: for each, (A in 1/ps², λ in 1/ps), (A, λ, Ω in 1/ps) or (A, λ, Ω, s), with s from −1 to 1.
    mean_force: rising positions in nm, and the forces there in kJ/mol/nm; none for a free coordinate. The
        force is straight between them, and goes on beyond them with the slope from end to end. So
        ([-1, 1], [k, -k]) is a spring.
    """

    def __init__(
        self,
        mass: QuantityLike,
        temperature: QuantityLike,
        terms: Iterable[Sequence[float]],
        mean_force: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        self.mass = read_positive("mass", mass, Dimension("a mass", "Da"))
        self.temperature = read_positive("temperature", temperature, TEMPERATURE)
        with error_context("terms"):
            self.terms = _checked_terms(terms)
        with error_context("mean_force"):
            self.mean_force = None if mean_force is None else _checked_force(mean_force)

    def __repr__(self) -> str:
        return f"<{self.mass:.4g} Da at {self.temperature:.4g} K, with {', '.join(map(str, self.terms))}>"

    @property
    def variables(self) -> int:
        """The number of variables that stand for the surroundings."""
        return sum(term.variables for term in self.terms)

    @property
    def integral(self) -> float:
        """∫γ dt to infinity, in 1/ps. A free coordinate diffuses with D = kT/(m ∫γ dt)."""
        return sum(term.integral for term in self.terms)

    def kernel(self, lags: ArrayLike) -> Array:
        """Return γ in 1/ps², for lags in ps."""
        return np.asarray(sum(term.kernel(abs(read_quantities("lags", lags, TIME))) for term in self.terms))

    def simulate(self, duration: QuantityLike, dt: QuantityLike, seed: int | None = None) -> Array:
        """Return q in nm at the times 0, dt, … `duration`, from a start in equilibrium.

        A step is half a kick, half a drift, the exact solution for v and z without F, and both halves
        again. Steps are made short against the fastest motion, so `dt` only says how often q is kept.
        """
        interval = read_positive("dt", dt, TIME)
        samples = 1 + int(read_positive("duration", duration, TIME) / interval * (1 + 1e-9))
        if not 1 < samples <= _MOST_SAMPLES:
            raise InputError(f"the duration is {samples - 1:.3g} times dt, and must be 1 to 10⁹; check both")
        force = self.mean_force or MeanForce(np.array([0.0, 1.0]), np.zeros(2))
        drift = linalg.block_diag(0.0, *(term.relaxation for term in self.terms))
        firsts = np.cumsum([1, *(term.variables for term in self.terms[:-1])])
        drift[firsts, 0] = np.sqrt([term.amplitude for term in self.terms])
        drift[0] = -drift[:, 0]
        stiffest = abs(np.diff(force.forces) / np.diff(force.positions)).max()
        fastest = max(abs(np.linalg.eigvals(drift)).max(), np.sqrt(stiffest / self.mass))
        steps = math.ceil(interval * fastest / _LONGEST_STEP)

        decay, kT = linalg.expm(-interval / steps * drift), KB * self.temperature
        variances, axes = np.linalg.eigh(kT / self.mass * (np.eye(len(drift)) - decay @ decay.T))
        random, start = np.random.default_rng(seed), 0.0
        if self.mean_force:
            margin = 6 * np.sqrt(kT / force.stiffness)
            grid = np.linspace(force.positions[0] - margin, force.positions[-1] + margin, 100_001)
            weights = np.exp(-force.potential(grid) / kT)
            start = float(random.choice(grid, p=weights / weights.sum()))
        state = random.normal(0, np.sqrt(kT / self.mass), len(drift))
        bath = np.hstack([decay, axes * np.sqrt(variances.clip(0))])
        table = force.positions, force.forces / self.mass, force.stiffness / self.mass
        return _walk(start, state, bath, *table, interval / steps, steps, samples, random)


@numba.njit(cache=True)
def _walk(
    q: float,
    state: Array,
    bath: Array,
    positions: Array,
    accelerations: Array,
    beyond: float,
    h: float,
    steps: int,
    samples: int,
    random: np.random.Generator,
) -> Array:
    """`bath` makes the next v and z out of the present ones and as many normal numbers."""
    size, path, before = len(state), np.empty(samples), np.empty(2 * len(state))
    piece, kick = 0, h / 2  # after the first, the two half kicks at one position are made as one
    for sample in range(samples):
        path[sample] = q
        for _ in range(steps):
            inside = min(max(q, positions[0]), positions[-1])
            while not positions[piece] <= inside <= positions[piece + 1]:
                piece += 1 if inside > positions[piece] else -1
            along = (inside - positions[piece]) / (positions[piece + 1] - positions[piece])
            pull = (1 - along) * accelerations[piece] + along * accelerations[piece + 1]
            state[0] += kick * (pull - beyond * (q - inside))
            for i in range(size):
                before[i], before[size + i] = state[i], random.standard_normal()
            for i in range(size):
                total = 0.0
                for j in range(2 * size):
                    total += bath[i, j] * before[j]
                state[i] = total
            q, kick = q + h * (before[0] + state[0]) / 2, h
    return path


def _checked_terms(given: Iterable[Sequence[float]]) -> tuple[KernelTerm, ...]:
    try:
        terms = tuple(KernelTerm(*map(float, term)) for term in given)
    except (TypeError, ValueError):
        terms = ()
    if not terms:
        raise InputError("give a list with two to four plain numbers for each, as in [(4, 2), (30, 1, 15)]")
    for term in terms:
        in_range = term.amplitude > 0 and term.rate > 0 and term.frequency >= 0 and abs(term.skew) <= 1
        if not (in_range and np.isfinite(term).all()):
            raise InputError(f"no bath gives {term}; it takes A > 0, λ > 0, Ω ≥ 0 and s from −1 to 1")
    return terms


def _checked_force(given: tuple[ArrayLike, ArrayLike]) -> MeanForce:
    try:
        table = np.array(list(map(as_array, given)), order="C")
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim != 2 or len(table) != 2 or table.shape[1] < 2 or not np.isfinite(table).all():
        raise InputError("give two or more positions and as many forces, as in ([-1, 1], [k, -k])")
    force = MeanForce(*table)
    if (np.diff(force.positions) <= 0).any() or force.stiffness <= 0:
        raise InputError("the positions must rise, and the force must be lower at the last than at the first")
    return force
