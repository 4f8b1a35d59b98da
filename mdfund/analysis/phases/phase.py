"""The free energy of one phase, fitted to its energies and pressures."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from mdfund.errors import InputError
from mdfund.units import BAR, G_PER_ML, KB, Array

Kind = Literal["fluid", "solid"]

# The powers of the density in u₀, u₁ and s. A fluid's begin at 1, so that it ends in the ideal gas.
_POWERS = {"fluid": (range(1, 7),) * 3, "solid": ((0, 2, 4), (0, 1), (0, 1, 2, 3))}


@dataclass(frozen=True)
class Phase:
    """An excess Helmholtz energy, in kJ/mol of molecules, with polynomials of the density in it:

        a = u₀(ρ) − u₁(ρ) T ln T + T s(ρ),   u = u₀ + u₁ T,   P = ρkT + ρ² ∂a/∂ρ

    Straight lines in T for both u and P, as Kataoka and Yamada take them, would break
    (∂U/∂V)_T = T (∂P/∂T)_V − P unless u₁ were the same at all densities; hence the logarithm.
    Methods take densities in g/ml and temperatures in K.
    """

    kind: Kind
    molar_mass: float
    densities: tuple[float, float]
    """The range that was fitted; likewise `temperatures`. The upper ends are the polynomials' units."""
    temperatures: tuple[float, float]
    coefficients: Array
    """A row for each of u₀, u₁ and s, and a column for each power."""
    inner: tuple[float, float] = (0.0, 0.0)
    """u₀ and u₁ of a fluid's molecule on its own, which belong to the ideal gas."""

    @classmethod
    def fit(cls, kind: Kind, molar_mass: float, states: Array, molecular: bool) -> "Phase":
        """Solve for u and P/ρ together by least squares. `states` has the columns ρ, T, u and P."""
        density, temperature, energy, pressure = states.T
        terms = [(row, power) for row, powers in enumerate(_POWERS[kind]) for power in powers]
        terms += [(0, 0), (1, 0)] * (molecular and kind == "fluid")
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
        spans = ((float(each.min()), float(each.max())) for each in (density, temperature))
        if kind == "solid":
            return cls(kind, molar_mass, next(spans), next(spans), table)
        inner, table[:, 0] = (table[0, 0], table[1, 0]), 0
        return cls(kind, molar_mass, next(spans), next(spans), table, inner)

    def anchored(self, density: float, temperature: float, free_energy: float) -> "Phase":
        """Return it with the constant of s, which u and P do not show, such that a has this value there."""
        table = self.coefficients.copy()
        table[2, 0] += (
            (free_energy - self.free_energy(density, temperature)) * self.temperatures[1] / temperature
        )
        return replace(self, coefficients=table)

    def energy(self, density: ArrayLike, temperature: ArrayLike) -> Array:
        """Return the potential energy in kJ/mol."""
        t = np.asarray(temperature) / self.temperatures[1]
        return self._sum(density, _in_energy(t)) + self.inner[0] + self.inner[1] * t

    def free_energy(self, density: ArrayLike, temperature: ArrayLike) -> Array:
        """Return the excess Helmholtz energy in kJ/mol."""
        return self._sum(density, _in_free(np.asarray(temperature) / self.temperatures[1]))

    def pressure(self, density: ArrayLike, temperature: ArrayLike) -> Array:
        """Return the pressure in bar."""
        per_molecule = KB * np.asarray(temperature) + self._work(density, temperature)
        return np.asarray(per_molecule * np.asarray(density) * G_PER_ML / self.molar_mass / BAR)

    def chemical_potential(self, density: ArrayLike, temperature: ArrayLike) -> Array:
        """Return the excess chemical potential, a + P/ρ − kT, in kJ/mol."""
        return self.free_energy(density, temperature) + self._work(density, temperature)

    def isotherm(self, temperature: float) -> tuple[Polynomial, Polynomial]:
        """Return `pressure` and `chemical_potential` as polynomials of the density."""
        powers = np.arange(self.coefficients.shape[1])
        free = _in_free(temperature / self.temperatures[1]) @ self.coefficients / self.densities[1] ** powers
        per_molecule = Polynomial(powers * free) + KB * temperature
        return per_molecule * Polynomial([0, G_PER_ML / self.molar_mass / BAR]), Polynomial(
            (1 + powers) * free
        )

    def _work(self, density: ArrayLike, temperature: ArrayLike) -> Array:
        """ρ ∂a/∂ρ"""
        return self._sum(density, _in_free(np.asarray(temperature) / self.temperatures[1]), derivative=True)

    def _sum(self, density: ArrayLike, of_temperature: Array, derivative: bool = False) -> Array:
        powers = np.arange(self.coefficients.shape[1])
        of_density = (np.asarray(density)[..., None] / self.densities[1]) ** powers * powers**derivative
        return np.asarray((of_temperature @ self.coefficients * of_density).sum(axis=-1))[()]


def _in_free(t: ArrayLike) -> Array:
    """What multiplies u₀, u₁ and s in the free energy."""
    t = np.asarray(t, float)
    return np.stack([np.ones_like(t), -t * np.log(t), t], axis=-1)


def _in_energy(t: ArrayLike) -> Array:
    """Likewise in the energy, a − T ∂a/∂T."""
    t = np.asarray(t, float)
    return np.stack([np.ones_like(t), t, np.zeros_like(t)], axis=-1)
