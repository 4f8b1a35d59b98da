"""Chapter 6: how far multipoles reach, and the Gaussian charge behind Ewald's sum."""

from itertools import combinations_with_replacement

import numpy as np
from scipy import integrate, special

from examples.book import Page, figure

POLES = {"charge": [1], "dipole": [1, -1], "quadrupole": [1, -2, 1]}  # charges in a row, 1 apart


def pair_energy(first: str, second: str, r: float) -> float:
    """Return the Coulomb energy of two multipoles on one line, with their centres r apart."""
    a, b = (np.arange(len(POLES[pole])) - (len(POLES[pole]) - 1) / 2 for pole in (first, second))
    return float((np.outer(POLES[first], POLES[second]) / (r + b - a[:, None])).sum())


@figure("T6.1.1", "How the energies of multipoles decay")
def multipoles(page: Page) -> None:
    """The power m in U ∝ r⁻ᵐ, measured on rows of point charges. The sum over a uniform medium converges
    only if each shell of twice the radius adds less than the one before, which needs m > 3."""
    pairs = list(combinations_with_replacement(POLES, 2))
    powers = np.array([np.log2(pair_energy(*pair, 100) / pair_energy(*pair, 200)) for pair in pairs])

    def shell(pair: tuple[str, str], inner: float) -> float:
        return integrate.fixed_quad(np.vectorize(lambda r: r**2 * pair_energy(*pair, r)), inner, 2 * inner)[0]

    ratios = np.array([shell(pair, 200) / shell(pair, 100) for pair in pairs])
    names = ["-".join(pair) for pair in pairs]
    verdicts = np.where(ratios > 0.99, "diverges", "converges")
    page.data(pair=names, m=powers.round(2), shell_over_shell_before=ratios.round(2), sum_in_3D=verdicts)

    page.departs("m has the sign of the book's table, which is opposite to that of its equation 6.1.3.")
    printed = np.array([1, 2, 3, 3, 4, 5])
    for name, power, near in zip(names, powers, printed, strict=True):
        page.claim(f"m of {name}", power, near=near, within=0.01)
    page.claim(
        "Up to m = 3 the sum diverges: the least ratio of shells", ratios[printed <= 3].min(), above=0.99
    )
    page.claim("From m = 4 it converges: the largest ratio of shells", ratios[printed > 3].max(), below=0.51)


@np.vectorize
def cloud_potential(r: float, eta: float) -> float:
    """Add up the shells of a Gaussian charge: one within r acts as a point, one outside as at its radius."""

    def shell(radius: float) -> float:
        density = np.exp(-((radius / eta) ** 2)) / (np.sqrt(np.pi) * eta) ** 3
        return 4 * np.pi * radius**2 * density / max(r, radius)

    edge = min(r, 8 * eta)
    within = integrate.quad(shell, 0, edge)[0] if edge else 0.0  # older SciPy would evaluate 0/0
    return within + integrate.quad(shell, edge, 8 * eta)[0]


@figure("6A4.5", "The potential of a Gaussian charge and of a point charge")
def gaussian_charge(page: Page) -> None:
    """The potential of a unit charge spread as exp(−R²/η²) (A), integrated shell by shell, and of a point
    charge (B). The first is finite at the centre, and equals the second from a few η on."""
    r = np.linspace(0.05, 5, 100)
    clouds = {eta: cloud_potential(r, eta) for eta in (0.5, 1, 2)}
    left, right = page.axes(1, 2, sharey=True)
    for eta, potential in clouds.items():
        left.plot(r, potential, label=f"η = {eta} Å")
    left.plot(r, 1 / r, ":", color="black", label="1/r")
    right.plot(r, 1 / r, color="black")
    left.set(title="A: Gaussian charge", xlabel="r (Å)", ylabel="φ (e/Å)", xlim=(0, 5), ylim=(0, 3))
    right.set(title="B: point charge", xlabel="r (Å)", xlim=(0, 5))
    left.legend()
    page.data(r_A=r, point_e_per_A=1 / r, **{f"eta_{eta}_e_per_A": values for eta, values in clouds.items()})

    page.departs("The book gives no values of η.")
    gap = max(abs(values - special.erf(r / eta) / r).max() for eta, values in clouds.items())
    page.claim("φ is erf(r/η)/r: the largest gap", gap, "e/Å", below=1e-7)
    centre = cloud_potential(0.0, 1.0)
    page.claim("φ(0) is 2/(√π η), here for η = 1 Å", centre, "e/Å", near=2 / np.sqrt(np.pi), within=1e-7)
    page.claim("Far away it is 1/r: rφ at 5η", r[-1] * clouds[1][-1], "e", near=1, within=1e-7)
    page.claim(
        "So it is as η → 0: rφ at 0.1 Å for η = 0.01 Å",
        0.1 * cloud_potential(0.1, 0.01),
        "e",
        near=1,
        within=1e-7,
    )
