"""The free energy of solvation from distributions of pair energies: the energy representation.

Matubayasi and Nakahara, J. Chem. Phys. 113, 6070 (2000) and 117, 3605 (2002); the bins and the treatment of
empty ones follow Sakuraba and Matubayasi, J. Comput. Chem. 35, 1592 (2014).
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from mdfund.units import KCAL, Array

_LINEAR = 20.2 * KCAL  # where logarithmic bins begin


def bin_edges(lowest: float) -> Array:
    """Return edges in kJ/mol from `lowest` or below: finest near zero, where nearly all molecules are."""
    fine = np.concatenate([np.arange(0, 0.0199, 0.0002), np.arange(0.02, 0.219, 0.002)])
    reach = max(20, np.ceil(-lowest / KCAL))
    below, above = np.arange(0.22, reach + 0.05, 0.05), np.arange(0.22, 20.18, 0.05)
    return KCAL * np.concatenate([-below[::-1], -fine[:0:-1], fine, above, np.geomspace(20.2, 1e11, 201)])


@dataclass(frozen=True)
class Distributions:
    """How many solvent molecules have each pair energy with the solute. Each species has a row of bins."""

    edges: Array
    solution: Array
    """ρ = ⟨n⟩, around the solute."""
    reference: Array
    """ρ₀ = ⟨n⟩₀, around a solute that is inserted at random into the pure solvent."""
    correlation: Array
    """χ = ⟨n nᵀ⟩₀ − ρ₀ ρ₀ᵀ, over the bins of all species in a row."""

    @property
    def energies(self) -> Array:
        low, high = self.edges[:-1], self.edges[1:]
        return np.where(low >= _LINEAR * (1 - 1e-9), np.sqrt(np.abs(low * high)), (low + high) / 2)

    def merged(self, factor: int) -> "Distributions":
        species, bins = self.solution.shape
        starts = np.arange(0, bins, factor)
        flat = (bins * np.arange(species)[:, None] + starts).ravel()
        return Distributions(
            self.edges[[*starts, bins]],
            np.add.reduceat(self.solution, starts, axis=1),
            np.add.reduceat(self.reference, starts, axis=1),
            np.add.reduceat(np.add.reduceat(self.correlation, flat, axis=1), flat, axis=0),
        )

    def terms(self, kT: float) -> Array:
        """Return each bin's part of Δμ − ⟨v⟩, in kJ/mol:

            −kT [δ − ρ ln(ρ/ρ₀) − δ (α F(w) + (1 − α) F₀(w₀))],   δ = ρ − ρ₀

        w and w₀ are the indirect parts of the potential of mean force, in solution and in the pure solvent.
        F is hypernetted-chain-like where they repel, and Percus-Yevick-like where they attract.
        """
        rho, rho0, reduced = self.solution, self.reference, self.energies / kT
        delta, total = rho - rho0, np.maximum(rho + rho0, 1e-300)
        w = np.array([_indirect(*each, reduced) for each in zip(rho, rho0, strict=True)])
        mixing = np.where(delta >= 0, 1, 1 - (delta / total) ** 2)
        omega = mixing * in_solution(w) + (1 - mixing) * in_solvent(self._indirect_in_solvent())
        return np.asarray(-kT * (delta + rho * (w + reduced) - delta * omega))

    def _indirect_in_solvent(self) -> Array:
        """w₀ = −δ/ρ₀ + χ⁻¹δ, which is fixed to the same at ε = 0 for each species."""
        seen = self.reference > 0
        # Of two bins that meet at zero, the upper holds the molecules beyond the cutoff.
        zero = np.arange(len(seen)), np.where(seen, np.abs(self.energies - 1e-7), np.inf).argmin(axis=1)
        delta = (self.solution - self.reference) * seen
        delta[zero] -= delta.sum(axis=1)  # molecules that no insertion reached, where they disturb nothing
        species, delta = np.nonzero(seen)[0], delta[seen]
        chi = self.correlation[np.ix_(seen.ravel(), seen.ravel())]
        # The number of molecules is fixed, so a constant in a species' bins is a null vector. Lift it.
        same = species[:, None] == species
        chi = chi + same * (np.bincount(species, chi.diagonal()) / np.bincount(species) ** 2)[species]
        x = np.zeros_like(self.reference)
        try:
            x[seen] = linalg.cho_solve(linalg.cho_factor(chi), delta)
        except linalg.LinAlgError:
            x[seen] = linalg.pinvh(chi) @ delta
        x -= x[zero][:, None]
        x[seen] -= delta / self.reference[seen]
        return x * seen


def _indirect(rho: Array, rho0: Array, reduced: Array) -> Array:
    """w = −ln(ρ/ρ₀) − ε/kT. Where no insertion has reached a bin of the solution, it is extrapolated."""
    both, w = (rho > 0) & (rho0 > 0), np.zeros_like(rho)
    w[both] = -np.log(rho[both] / rho0[both]) - reduced[both]
    trust = rho[both] * rho0[both] / (rho[both] + rho0[both])
    for i in np.flatnonzero((rho > 0) & ~both):
        apart = reduced[both] - reduced[i]
        roots = np.sqrt(trust * np.exp(np.abs(apart).min() - np.abs(apart)))
        w[i] = np.linalg.lstsq(np.column_stack([roots, roots * apart]), roots * w[both])[0][0]
    return w


def in_solution(w: Array) -> Array:
    """F = w/2, or for w < 0, w + 1 + w/(exp(−w) − 1)."""
    negative = np.clip(w, -700, -1e-5)
    return np.where(w > -1e-5, w / 2, w + 1 + negative / np.expm1(-negative))


def in_solvent(w: Array) -> Array:
    """F₀ = w/2, or for w < 0, 1 + (1/w − 1) ln(1 − w)."""
    negative = np.minimum(w, -1e-5)
    return np.where(w > -1e-5, w / 2, 1 + (1 / negative - 1) * np.log1p(-negative))
