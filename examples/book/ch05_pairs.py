"""Section 5.3: the two non-bonded potentials."""

import numpy as np
from scipy import optimize

import mdfund
from examples.book import Page, figure
from mdfund.units import Array

COULOMB = 332.0637  # kcal Å/mol/e²


@figure("5.3.1", "The Lennard-Jones potential of argon")
def lennard_jones(page: Page) -> None:
    """U = ε [(R/r)¹² − 2 (R/r)⁶] for two argon atoms. It crosses zero at σ and is ε deep at R."""
    epsilon, sigma = mdfund.systems.EPSILON / 4.184, 10 * mdfund.systems.SIGMA
    radius = 2 ** (1 / 6) * sigma

    def potential(r: Array) -> Array:
        return epsilon * ((radius / r) ** 12 - 2 * (radius / r) ** 6)

    r = np.linspace(3.1, 9, 296)
    zero, lowest = optimize.brentq(potential, 3, 4), optimize.minimize_scalar(potential, (3.5, 4, 5))
    axes = page.axes()
    axes.axhline(0, color="grey", linewidth=0.6)
    axes.plot(r, potential(r))
    axes.plot([zero, lowest.x], [0, lowest.fun], "o")
    axes.annotate("σ", (zero, 0), (5, 5), textcoords="offset points")
    axes.annotate("R, −ε", (lowest.x, lowest.fun), (8, -10), textcoords="offset points")
    axes.set(xlabel="r (Å)", ylabel="U (kcal/mol)", ylim=(-0.32, 0.5))
    page.data(r_A=r, U_kcal_mol=potential(r))

    page.departs("The book gives no values; these are the usual ε = 0.238 kcal/mol and σ = 3.405 Å.")
    page.claim("The minimum is at R", lowest.x, "Å", near=radius, within=1e-6)
    page.claim("It is −ε", lowest.fun, "kcal/mol", near=-0.238, within=1e-9)
    page.claim("The potential is zero at σ = R/2^(1/6)", zero, "Å", near=3.405, within=1e-9)


@figure("5.3.3", "The Coulomb potential of opposite charges")
def coulomb(page: Page) -> None:
    """The energy of the charges +e and −e. It attracts at every distance, and fades only as 1/r."""
    r = np.linspace(1, 20, 191)
    energy = -COULOMB / r
    axes = page.axes()
    axes.axhline(0, color="grey", linewidth=0.6)
    axes.plot(r, energy)
    axes.set(xlabel="r (Å)", ylabel="U (kcal/mol)", xlim=(0, 20))
    page.data(r_A=r, U_kcal_mol=energy)

    page.departs("The book gives no values, and leaves out Coulomb's constant.")
    slope, unit = np.gradient(energy, r), "kcal/mol/Å"
    why = "The slope is positive; it is the radial force, −dU/dr, that is negative."
    page.misprint("The slope of U is negative everywhere", slope.min(), unit, below=0, why=why)
    page.claim("The charges attract everywhere: the largest radial force", (-slope).max(), unit, below=0)
    power = np.polyfit(np.log(r), np.log(-energy), 1)[0]
    page.claim("U decays as 1/r: the power of r", power, near=-1, within=1e-9)
