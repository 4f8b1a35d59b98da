"""The free energy of one phase, fitted to its energies and pressures."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from mdfund.base import read_quantities
from mdfund.contracts import InputError
from mdfund.units import BAR, G_PER_ML, KB, TEMPERATURE, Array, Dimension

PhaseName = Literal["fluid", "solid"]
EXTRAPOLATION = 0.1  # how far a fit is followed beyond its states, as a share of temperature or density
_DENSITY = Dimension("a density", "g/ml")

# The powers of the density in u₀, u₁ and s. A fluid's begin at 1, so that it ends in the ideal gas.
# A solid's s also has a constant, which no fit can find.
_POWERS = {"fluid": (range(1, 7),) * 3, "solid": ((0, 2, 4), (0, 1), (1, 2, 3))}


@dataclass(frozen=True)
class Phase:
    """An excess Helmholtz energy, in kJ/mol of molecules, with polynomials of the density in it:

        a = u₀(ρ) − u₁(ρ) T ln T + T s(ρ),   u = u₀ + u₁ T,   P = ρkT + ρ² ∂a/∂ρ

    Straight lines in T for both u and P, as Kataoka and Yamada take them, would break
    (∂U/∂V)_T = T (∂P/∂T)_V − P unless u₁ were the same at all densities; hence the logarithm.
    Methods take densities in g/ml and temperatures in K, or quantities, and arrays of them.
    """

    kind: PhaseName
    molar_mass: float
    densities: tuple[float, float]
    """The range that was fitted; likewise `temperatures`. The upper ends are the polynomials' units."""
    temperatures: tuple[float, float]
    coefficients: Array
    """A row for each of u₀, u₁ and s, and a column for each power."""
    inner: tuple[float, float] = (0.0, 0.0)
    """u₀ and u₁ of a fluid's molecule on its own, which belong to the ideal gas."""

    @classmethod
    def fit(cls, kind: PhaseName, molar_mass: float, states: Array, molecular: bool) -> "Phase":
        """Solve for u and P/ρ together by least squares. `states` has the columns ρ, T, u and P."""
        density, temperature, energy, pressure = states.T
        terms = [(row, power) for row, powers in enumerate(_POWERS[kind]) for power in powers]
        if molecular and kind == "fluid":
            terms += [(0, 0), (1, 0)]
        rows, powers = np.transpose(terms)
        x, t = density / density.max(initial=0), temperature / temperature.max(initial=0)
        of_density = x[:, None] ** powers
        design = np.vstack([of_density * _in_energy(t)[:, rows], powers * of_density * _in_free(t)[:, rows]])
        work = pressure * BAR * molar_mass / (density * G_PER_ML) - KB * temperature
        solution, _, rank, _ = np.linalg.lstsq(design, np.concatenate([energy, work]), rcond=1e-11)
        if rank < len(terms) or len(design) < len(terms) + 4:
            raise InputError(
                f"the {len(states)} states of the {kind} do not fix its free energy; it needs "
                f"{max(map(len, _POWERS[kind])) + 1} densities or more, most at three temperatures"
            )
        table = np.zeros((3, powers.max() + 1))
        table[rows, powers] = solution
        densities, temperatures = ((float(each.min()), float(each.max())) for each in (density, temperature))
        inner = 0.0, 0.0
        if kind == "fluid":
            inner = table[0, 0], table[1, 0]
            table[:, 0] = 0
        return cls(kind, molar_mass, densities, temperatures, table, inner)

    def anchored(self, density: float, temperature: float, free_energy: float) -> "Phase":
        """Return it with the constant of s, which u and P do not show, such that a has this value there."""
        table = self.coefficients.copy()
        table[2, 0] += (
            (free_energy - self.free_energy(density, temperature)) * self.temperatures[1] / temperature
        )
        return replace(self, coefficients=table)

    def covers(self, density: ArrayLike, temperature: ArrayLike) -> bool:
        """Tell whether states are within the reach of the fit. A fluid's reaches down to the ideal gas."""
        densities = (0, self.densities[1]) if self.kind == "fluid" else self.densities
        spans = (np.asarray(density), densities), (np.asarray(temperature), self.temperatures)
        below, above = 1 - EXTRAPOLATION, 1 + EXTRAPOLATION
        return all(((below * low <= x) & (x <= above * high)).all() for x, (low, high) in spans)

    def energy(self, density: Any, temperature: Any) -> Array:
        """Return the potential energy in kJ/mol."""
        x, t = self._reduced(density, temperature)
        return self._sum(x, _in_energy(t)) + self.inner[0] + self.inner[1] * t

    def free_energy(self, density: Any, temperature: Any) -> Array:
        """Return the excess Helmholtz energy in kJ/mol."""
        x, t = self._reduced(density, temperature)
        return self._sum(x, _in_free(t))

    def pressure(self, density: Any, temperature: Any) -> Array:
        """Return the pressure in bar."""
        x, t = self._reduced(density, temperature)
        per_molecule = KB * t * self.temperatures[1] + self._sum(x, _in_free(t), derivative=True)
        return np.asarray(per_molecule * x * self.densities[1] * G_PER_ML / self.molar_mass / BAR)[()]

    def chemical_potential(self, density: Any, temperature: Any) -> Array:
        """Return the excess chemical potential, a + P/ρ − kT, in kJ/mol."""
        x, t = self._reduced(density, temperature)
        return self._sum(x, _in_free(t)) + self._sum(x, _in_free(t), derivative=True)

    def isotherm(self, temperature: float) -> tuple[Polynomial, Polynomial]:
        """Return `pressure` and `chemical_potential` as polynomials of the density."""
        powers = np.arange(self.coefficients.shape[1])
        free = _in_free(temperature / self.temperatures[1]) @ self.coefficients / self.densities[1] ** powers
        per_molecule = Polynomial(powers * free) + KB * temperature
        pressure = per_molecule * Polynomial([0, G_PER_ML / self.molar_mass / BAR])
        return pressure, Polynomial((1 + powers) * free)

    def _reduced(self, density: Any, temperature: Any) -> tuple[Array, Array]:
        state = (
            read_quantities("density", density, _DENSITY),
            read_quantities("temperature", temperature, TEMPERATURE),
        )
        if not self.covers(*state):
            raise InputError(
                "the {} was fitted from {:.4g} to {:.4g} g/ml and from {:.4g} to {:.4g} K, and is followed "
                "only a tenth beyond; widen the grid".format(self.kind, *self.densities, *self.temperatures)
            )
        return state[0] / self.densities[1], state[1] / self.temperatures[1]

    def _sum(self, x: Array, of_temperature: Array, derivative: bool = False) -> Array:
        """The `derivative` is ρ ∂/∂ρ."""
        powers = np.arange(self.coefficients.shape[1])
        of_density = np.asarray(x)[..., None] ** powers * (powers if derivative else 1)
        return np.asarray((of_temperature @ self.coefficients * of_density).sum(axis=-1))[()]


def _in_free(t: ArrayLike) -> Array:
    """What multiplies u₀, u₁ and s in the free energy."""
    t = np.asarray(t, float)
    return np.stack([np.ones_like(t), -t * np.log(t), t], axis=-1)


def _in_energy(t: ArrayLike) -> Array:
    """Likewise in the energy, a − T ∂a/∂T."""
    t = np.asarray(t, float)
    return np.stack([np.ones_like(t), t, np.zeros_like(t)], axis=-1)
