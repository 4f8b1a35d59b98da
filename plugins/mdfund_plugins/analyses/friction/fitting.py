"""The fewest damped modes that describe a kernel to within its noise."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize

from mdfund.units import Array
from mdfund_plugins.analyses.friction.memory import Memory, deviations, error, running
from mdfund_plugins.analyses.friction.terms import KernelTerm

_MOST_VARIABLES = 32
_FLOOR = 1e-3  # of the kernel's start: finite steps are no more exact than that, however long the series
_PATIENCE, _GAIN = 6, 0.95  # this many more variables must bring the misfit down to this share


@dataclass(frozen=True)
class Fit:
    terms: list[KernelTerm]
    errors: list[KernelTerm]
    misfit: float
    """The root mean square of the residuals, in standard errors."""
    excess: float
    """How many times more than noise explains they are, where that is worst."""


def fit_terms(memory: Memory) -> Fit:
    """Add one variable after another until the misfit is no more than the blocks' own.

    The running integral is fitted along with the kernel. It decides the slow motion, and is known far
    better than the errors at single lags suggest.
    """
    problem = _Problem(memory)
    found: list[list[KernelTerm]] = [[]]  # the best terms for each number of variables
    excesses = [np.inf]
    for variables in range(1, _MOST_VARIABLES + 1):
        starts = [problem.extended(found[variables - size], size) for size in (1, 2) if size <= variables]
        found.append(min(map(problem.refined, starts), key=problem.misfit))
        excesses.append(problem.excess(found[-1]))
        stuck = variables > _PATIENCE and min(excesses[-_PATIENCE:]) > _GAIN * min(excesses[:-_PATIENCE])
        if excesses[-1] <= 1 or stuck:
            break
    enough = 1 if excesses[-1] <= 1 else min(excesses) / _GAIN
    terms = next(terms for terms, excess in zip(found, excesses, strict=True) if excess <= enough)
    terms.sort(key=lambda term: np.hypot(term.rate, term.frequency))
    return Fit(terms, problem.errors(terms), problem.misfit(terms), problem.excess(terms))


class _Problem:
    """Weighted least squares in ln A, ln λ and, for a term of two variables, Ω and s."""

    def __init__(self, memory: Memory) -> None:
        self.lags, self.dt, self.kernel = memory.lags, memory.dt, memory.kernels[0]
        floor = _FLOOR * abs(self.kernel).max()
        self.spread = np.hypot(
            np.r_[error(memory.kernels), error(memory.integrals)],
            np.repeat([floor, _FLOOR * abs(memory.integrals[0]).max()], len(self.lags)),
        )
        self.noise = self.weighted(deviations(memory.kernels))
        # A slower rate cannot be told from none, and a faster one is over between two samples.
        self.rates, size = (0.1 / self.lags[-1], 2 / self.dt), np.log(floor / _FLOOR)
        self.low = np.array([size - 20, np.log(self.rates[0]), 0.01 / self.lags[-1], -1])
        self.high = np.array([size + 3, np.log(self.rates[1]), np.pi / self.dt, 1])

    def weighted(self, curves: Array) -> Array:
        return np.asarray(np.concatenate([curves, running(curves, self.dt)], axis=-1) / self.spread)

    def rest(self, terms: list[KernelTerm]) -> Array:
        return np.asarray(self.kernel - sum(term.kernel(self.lags) for term in terms))

    def misfit(self, terms: list[KernelTerm]) -> float:
        return float(np.sqrt(np.mean(self.weighted(self.rest(terms)) ** 2)))

    def excess(self, terms: list[KernelTerm]) -> float:
        """Judge the first quarter, sixteenth, … of the lags too, or a long quiet tail would hide a misfit.

        Neighbouring lags share their noise, so χ² has no known distribution; the blocks show its spread.
        """
        squares = np.vstack([self.weighted(self.rest(terms)), self.noise]) ** 2
        halves = squares.reshape(len(squares), 2, -1)
        ends = [end for power in range(8) if (end := len(self.lags) // 4**power) >= 4]
        means = np.array([halves[:, :, :end].mean(axis=(1, 2)) for end in ends])
        return float(np.sqrt(np.max(means[:, 0] / (1 + 3 * means[:, 1:].std(axis=1)))))

    def extended(self, terms: list[KernelTerm], variables: int) -> list[KernelTerm]:
        """Add the term, out of a grid of rates and frequencies, that takes most of what is left."""
        rest = self.rest(terms)
        rates = np.geomspace(10 * self.rates[0], self.rates[1] / 2, 16)
        trials = [KernelTerm(1.0, rate) for rate in rates]
        if variables == 2:
            frequencies = 2 * np.pi * fft.rfftfreq(4 * len(rest), self.dt)
            peaks = fft.rfft(rest * np.exp(-np.outer(rates, self.lags)), 4 * len(rest)).real.argmax(axis=1)
            trials = [
                KernelTerm(1.0, rate, frequency, skew)
                for rate, peak in zip(rates, peaks, strict=True)
                for frequency in (max(frequencies[peak], rate / 2), rate)
                for skew in (-0.9, 0.0, 0.9)
            ]
        shapes = self.weighted(np.array([trial.kernel(self.lags) for trial in trials]))
        norms = np.linalg.norm(shapes, axis=1)
        gains = shapes @ self.weighted(rest) / norms
        best = gains.argmax()
        return [*terms, trials[best]._replace(amplitude=max(gains[best], 1.0) / norms[best])]

    def refined(self, terms: list[KernelTerm]) -> list[KernelTerm]:
        free = _free(terms)
        table = np.array(terms)
        table[:, :2] = np.log(table[:, :2])
        low, high = (np.broadcast_to(bound, free.shape)[free] for bound in (self.low, self.high))

        def unpacked(parameters: Array) -> list[KernelTerm]:
            table[free] = parameters
            return [KernelTerm(*row) for row in np.c_[np.exp(table[:, :2]), table[:, 2:]].tolist()]

        solution = optimize.least_squares(
            lambda parameters: -self.weighted(self.rest(unpacked(parameters))),
            table[free].clip(low, high),
            lambda parameters: self.jacobian(unpacked(parameters)),
            (low, high),
            x_scale="jac",
            ftol=1e-4,
            max_nfev=60,
        )
        return unpacked(solution.x)

    def jacobian(self, terms: list[KernelTerm]) -> Array:
        amplitude, rate, frequency, skew = np.array(terms).T[:, :, None]
        t, envelope = self.lags, amplitude * np.exp(-rate * self.lags)
        cosine, sine = np.cos(frequency * t), t * np.sinc(frequency * t / np.pi)
        wave = cosine + skew * rate * sine
        turning = skew * rate * (t * cosine - sine) / np.where(frequency, frequency, 1) - t * frequency * sine
        slopes = envelope * np.array([wave, rate * (skew * sine - t * wave), turning, rate * sine])
        return self.weighted(slopes.swapaxes(0, 1)[_free(terms)]).T

    def errors(self, terms: list[KernelTerm]) -> list[KernelTerm]:
        """Return how far the blocks' noise moves each parameter, to first order and heedless of bounds."""
        jacobian, table = self.jacobian(terms), np.zeros((len(terms), 4))
        norms = np.linalg.norm(jacobian, axis=0)
        shifts = np.linalg.lstsq(jacobian / norms, self.noise.T)[0]
        table[_free(terms)] = np.sqrt(np.mean(shifts**2, axis=1)) / norms
        table[:, :2] *= np.array(terms)[:, :2]
        return [KernelTerm(*row) for row in table.tolist()]


def _free(terms: list[KernelTerm]) -> np.typing.NDArray[np.bool]:
    return np.array([np.arange(4) < 2 * term.variables for term in terms])
