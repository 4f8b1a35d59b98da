"""The free energy of a crystal, from its vibrations and from how its energy grows on heating."""

import math

import numpy as np

from mdfund.analysis.statistics import Estimate
from mdfund.units import KB, Array


def crystal_free_energy(
    temperature: float, lattice: tuple[float, float], number_density: float, count: int, heating: Array
) -> tuple[Estimate, float]:
    """Return the excess Helmholtz energy of an atom in kJ/mol, and χ² for each degree of freedom of the fit.

        a/kT = u₀/kT + (3/2)⟨ln(λ/2πkT)⟩ − ln ρ + 1 − ∫₀ᵀ (u − u₀ − 3kT′/2)/kT′² dT′

    `lattice` is u₀ and ⟨ln λ⟩. `heating` has the columns T, u and its error, from a box of `count` atoms, of
    whose motions three are free. The integrand is fitted by a parabola. The nuclei are classical.
    """
    rest, log_stiffness = lattice
    t, energies, errors = (heating / [temperature, KB * temperature, KB * temperature]).T
    anharmonic = energies - rest / (KB * temperature) - 1.5 * t * (1 - 1 / count)
    design = t[:, None] ** np.arange(2, 5) / errors[:, None]
    solve = np.linalg.pinv(design)
    misfit = design @ solve @ (anharmonic / errors) - anharmonic / errors
    weights, chi_square = 1 / np.arange(1, 4) @ solve, float(misfit @ misfit / (len(t) - 3))
    harmonic = 1.5 * (log_stiffness - math.log(2 * np.pi * KB * temperature)) - math.log(number_density) + 1
    value = rest + KB * temperature * (harmonic - weights @ (anharmonic / errors))
    return Estimate(float(value), KB * temperature * float(np.linalg.norm(weights))), chi_square
