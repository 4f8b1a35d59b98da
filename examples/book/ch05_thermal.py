"""Appendix 5A1: a classical and a quantum oscillator at one temperature, and what that means for bonds."""

import numpy as np
from scipy.constants import angstrom, atomic_mass, c, h, k

from examples.book import Page, figure
from mdfund.units import Array

# The frequency in 1/s, and the mass of the atom that moves in Da.
BONDS = {"C-H": (9e13, 1.008), "C-O": (3.6e13, 15.999)}


def quantum_square(t: Array) -> Array:
    """Return ⟨x²⟩ in h/(4π²mν) at t = T/Tθ, where Tθ = hν/k. The classical value is t itself."""
    return 0.5 / np.tanh(0.5 / t)


def heat_capacity(t: Array) -> Array:
    """Return the quantum C/k of equation 5A1.38. The classical value is 1."""
    return (0.5 / t / np.sinh(0.5 / t)) ** 2


def populations(t: float, levels: int) -> Array:
    """Return the shares of the lowest levels, by equation 5A1.29."""
    return np.exp(-np.arange(levels) / t) * -np.expm1(-1 / t)


def bond_squares(bond: str, temperature: Array) -> tuple[Array, Array]:
    """Return the classical and the quantum ⟨x²⟩ in Å²."""
    frequency, mass = BONDS[bond]
    scale = h / (4 * np.pi**2 * mass * atomic_mass * frequency) / angstrom**2
    t = k * temperature / (h * frequency)
    return scale * t, scale * quantum_square(t)


@figure("5A1.7", "Fluctuation of an oscillator against temperature")
def fluctuation(page: Page) -> None:
    """The classical ⟨x²⟩ vanishes with the temperature. The quantum one keeps its zero-point value, and
    joins the classical line above Tθ = hν/k."""
    t = np.linspace(0.01, 2, 200)
    quantum = quantum_square(t)
    axes = page.axes()
    axes.plot(t, quantum, label="Quantum")
    axes.plot(t, t, label="Classical")
    axes.set(xlabel="T (hν/k)", ylabel="⟨x²⟩ (h/4π²mν)", xlim=(0, 2), ylim=(0, 2.1))
    axes.legend()
    page.data(T_over_T_theta=t, quantum_reduced=quantum, classical_reduced=t)

    page.departs("The book's sketch has no scale.")
    page.claim("The quantum value is above the classical one: the least ratio", (quantum / t).min(), above=1)
    page.claim("Its least value, towards 0 K, is h/8π²mν", quantum.min(), "h/4π²mν", near=0.5, within=1e-9)
    page.claim("The two merge: their ratio at 10 Tθ", quantum_square(10) / 10, near=1, within=1e-3)


@figure("5A1.8", "Heat capacity of an oscillator against temperature")
def capacity(page: Page) -> None:
    """The quantum heat capacity freezes out below Tθ = hν/k, while the classical one is always k."""
    t = np.linspace(0.01, 2, 200)
    axes = page.axes()
    axes.plot(t, heat_capacity(t), label="Quantum")
    axes.plot(t, np.ones_like(t), label="Classical")
    axes.set(xlabel="T (hν/k)", ylabel="C (k)", xlim=(0, 2))
    axes.legend(loc="lower right")
    page.data(T_over_T_theta=t, quantum_C_over_k=heat_capacity(t))

    page.claim("It is near zero at 0.1 Tθ", heat_capacity(0.1), "k", near=0.0045, within=5e-5)
    page.claim("It has fallen far by 0.2 Tθ", heat_capacity(0.2), "k", near=0.171, within=5e-4)
    page.claim("It is nearly classical at Tθ", heat_capacity(1), "k", near=0.921, within=5e-4)
    page.claim("It tends to k: at 10 Tθ", heat_capacity(10), "k", near=1, within=1e-3)
    ether, why = (
        heat_capacity(300 / 1700),
        "That is true of C-H and O-H; C-O has a ninth of the classical value.",
    )
    page.misprint("At 300 K a C-O stretch has almost no heat capacity", ether, "k", below=0.05, why=why)
    page.claim("It has 0.11 k", ether, "k", near=0.11, within=0.005)


@figure("5A1.9", "Fluctuation of two bonds against temperature")
def bond_fluctuation(page: Page) -> None:
    """⟨x²⟩ of a C-H (A) and a C-O stretch (B), with the mass of H or O, not the reduced one. At room
    temperature, the dotted line, classical mechanics makes both too small."""
    temperature, columns = np.linspace(10, 3000, 300), {}
    for axes, letter, bond in zip(page.axes(1, 2), "AB", BONDS, strict=True):
        classical, quantum = bond_squares(bond, temperature)
        axes.plot(temperature, quantum, label="Quantum")
        axes.plot(temperature, classical, label="Classical")
        axes.axvline(300, color="grey", linestyle=":")
        axes.set(title=f"{letter}: {bond}", xlabel="T (K)", ylabel="⟨x²⟩ (Å²)")
        axes.legend(loc="lower right")
        columns |= {f"{bond}_classical_A2": classical, f"{bond}_quantum_A2": quantum}
    page.data(temperature_K=temperature, **columns)

    share = {bond: np.divide(*bond_squares(bond, 300)) for bond in BONDS}
    page.claim("At 300 K the classical ⟨x²⟩ of C-O is too small", share["C-O"], "of the quantum one", below=1)
    page.claim("That of C-H is more so", share["C-H"], "of the quantum one", below=share["C-O"])


@figure("T5A1.1", "The canonical oscillator, classical and quantum")
def formulas(page: Page) -> None:
    """The formulas for an oscillator at the temperature T, with u = hν/2kT, and the limits of the quantum
    ones. Both densities are Gaussian, so ⟨x²⟩ decides them."""
    gaussian = "exp(−x²/2⟨x²⟩) / √(2π⟨x²⟩)"
    columns = {
        "Quantity": ["Density P(x)", "Heat capacity C", "⟨x²⟩"],
        "Classical": [gaussian, "k", "kT / (4π²mν²)"],
        "Quantum": [gaussian, "k (u / sinh u)²", "h coth u / (8π²mν)"],
        "Quantum, T → 0": ["that of the ground state", "0", "h / (8π²mν)"],
        "Quantum, T → ∞": ["the classical one", "k", "kT / (4π²mν²)"],
    }
    page.data(**columns)

    shares, energies = populations(0.7, 100), np.arange(100) + 0.5  # level n has ⟨x²⟩ = n + ½ as well
    mean = shares @ energies
    page.claim("⟨x²⟩ is the sum over the levels: the ratio", quantum_square(0.7) / mean, near=1, within=1e-9)
    summed = shares @ (energies - mean) ** 2 / 0.7**2
    page.claim("So is C", heat_capacity(0.7) / summed, near=1, within=1e-9)
    page.claim("At 100 Tθ, ⟨x²⟩ is classical: the ratio", quantum_square(100) / 100, near=1, within=1e-4)
    page.claim("At 100 Tθ, C is classical", heat_capacity(100), "k", near=1, within=1e-4)
    page.claim(
        "At Tθ/100, ⟨x²⟩ is the ground state's: the ratio", quantum_square(0.01) / 0.5, near=1, within=1e-9
    )
    page.claim("At Tθ/100, C is zero", heat_capacity(0.01), "k", below=1e-9)


@figure("T5A1.2", "Energies of three bond stretches")
def stretches(page: Page) -> None:
    """The quantum hν of three stretches as a wavenumber, a frequency, a temperature and an energy. All are
    far above kT at 300 K."""
    bonds, wavenumbers = ["C-H", "O-H", "C-O"], np.array([3.0e5, 3.6e5, 1.2e5])
    frequency = c * wavenumbers
    theta, energy = h * frequency / k, h * frequency
    page.data(
        bond=bonds, wavenumber_per_m=wavenumbers, frequency_per_s=frequency, T_theta_K=theta, energy_J=energy
    )

    # Each bound is half a unit of the last digit that the book prints.
    for bond, value, near, within in zip(
        bonds, frequency, (9e13, 11e13, 3.6e13), (5e12, 5e12, 5e11), strict=True
    ):
        page.claim(f"ν of {bond}", value, "/s", near=near, within=within)
    for bond, value, near in zip(bonds, theta, (4300, 5200, 1700), strict=True):
        page.claim(f"Tθ of {bond}", value, "K", near=near, within=50)
    for bond, value, near, within in zip(
        bonds, energy, (6e-20, 7e-20, 2.4e-20), (5e-21, 5e-21, 5e-22), strict=True
    ):
        page.claim(f"hν of {bond}", value, "J", near=near, within=within)
    why = "The exponent is one too high: it is 2.4 × 10⁻²⁰ J."
    page.misprint("hν of C-O is 2.4 × 10⁻¹⁹ J", energy[2], "J", near=2.4e-19, within=5e-21, why=why)


@figure("T5A1.3", "Populations of the levels of three bond stretches")
def occupation(page: Page) -> None:
    """The shares of the four lowest levels at 300 and 1000 K, from the book's rounded Tθ. At room
    temperature nearly every bond is in its ground state."""
    theta = {"C-H": 4300, "O-H": 5200, "C-O": 1700}
    expected = {
        ("C-H", 300): [0.999999, 5.96e-7, 3.55e-13, 2.12e-19],
        ("C-H", 1000): [0.986431, 0.013384, 1.82e-4, 2.46e-6],
        ("O-H", 300): [0.99999997, 2.97e-8, 8.80e-16, 2.61e-23],
        ("O-H", 1000): [0.994483, 0.005486, 3.03e-5, 1.67e-7],
        ("C-O", 300): [0.996541, 0.003447, 1.19e-5, 4.13e-8],
        ("C-O", 1000): [0.817316, 0.14931, 0.027277, 0.004983],
    }
    found = {(bond, kelvin): populations(kelvin / theta[bond], 4) for bond, kelvin in expected}
    page.data(n=range(4), **{f"{bond} at {kelvin} K": shares for (bond, kelvin), shares in found.items()})

    for (bond, kelvin), shares in found.items():
        source = "the corrected" if (bond, kelvin) == ("O-H", 300) else "the printed"
        gap = abs(shares / expected[bond, kelvin] - 1).max()
        page.claim(
            f"{bond} at {kelvin} K has {source} values to three digits (relative gap)", gap, below=5e-3
        )
    why = "The entries for n = 1 to 3 repeat those of C-O."
    page.misprint("O-H at 300 K has P₁ = 0.003447", found["O-H", 300][1], near=0.003447, within=1e-6, why=why)


@figure("T5A1.4", "Fluctuation of two bonds at 300 K")
def bond_rmsf(page: Page) -> None:
    """√⟨x²⟩ of the bonds of figure 5A1.9 at 300 K."""
    classical, quantum = np.sqrt([bond_squares(bond, 300) for bond in BONDS]).T
    page.data(bond=list(BONDS), classical_rmsf_A=classical, quantum_rmsf_A=quantum)

    for kind, values, printed in (
        ("classical", classical, (0.028, 0.017)),
        ("quantum", quantum, (0.075, 0.030)),
    ):
        for bond, value, near in zip(BONDS, values, printed, strict=True):
            page.claim(f"The {kind} RMSF of {bond}", value, "Å", near=near, within=5e-4)
