"""Appendix 5A1: where a classical and a quantum oscillator of one energy are found. Here h = m = ν = 1."""

from math import factorial

import numpy as np
from scipy import integrate, linalg, signal, special

from examples.book import Page, figure
from mdfund.report import COLOURS
from mdfund.units import Array

ALPHA = 2 * np.pi


def classical(x: Array, amplitude: float = 1.0) -> Array:
    """Return p(x) of equation 5A1.8, which is zero beyond the turning points."""
    return 1 / (np.pi * np.sqrt(np.where(abs(x) < amplitude, amplitude**2 - x**2, np.inf)))


def wave(n: int, x: Array) -> Array:
    """Return the wave function of state n, whose square is p(x)."""
    norm = np.sqrt(ALPHA / (2.0**n * factorial(n) * np.sqrt(np.pi)))
    return norm * special.eval_hermite(n, ALPHA * x) * np.exp(-((ALPHA * x) ** 2) / 2)


@figure("5A1.2", "One period of a classical oscillator")
def motion(page: Page) -> None:
    """x = A cos 2πνt, which solves Newton's equation for a start from rest at x = A."""
    time = np.linspace(0, 1, 201)
    x = np.cos(2 * np.pi * time)
    axes = page.axes()
    axes.axhline(0, color="grey", linewidth=0.6)
    axes.plot(time, x)
    axes.set(xlabel="t (periods, 1/ν)", ylabel="x / amplitude A")
    page.data(t_periods=time, x_amplitudes=x)

    page.claim("The amplitude is A", np.ptp(x) / 2, "A", near=1, within=1e-12)
    # The second difference errs by (ω Δt)²/12 of ω², and the period by half of that.
    squared = -np.polyfit(x[1:-1], np.diff(x, 2) / time[1] ** 2, 1)[0]
    period = 2 * np.pi / np.sqrt(squared)
    page.claim("It obeys x″ = −ω²x, with the period 2π/ω = 1/ν", period, "/ν", near=1, within=1e-4)


@figure("5A1.3", "Time as a function of position")
def inverse(page: Page) -> None:
    """t = arccos(x/A)/2πν over the first half period. Where it is steep the oscillator lingers."""
    x = np.linspace(-1, 1, 1001)
    time = np.arccos(x) / (2 * np.pi)
    axes = page.axes()
    axes.plot(x, time)
    axes.set(xlabel="x / amplitude A", ylabel="t (periods, 1/ν)")
    page.data(x_amplitudes=x, t_periods=time)

    page.claim("From A to −A takes half a period", time[0] - time[-1], "/ν", near=0.5, within=1e-12)
    inner = abs(x) < 0.9
    gap = abs(2 * abs(np.gradient(time, x))[inner] / classical(x[inner]) - 1).max()
    page.claim("2ν abs(dt/dx) is the density p(x) (relative gap within 0.9 A)", gap, below=1e-3)


@figure("5A1.4", "Where a classical oscillator is found")
def classical_density(page: Page) -> None:
    """p(x) = 1/(π √(A² − x²)). The oscillator is most often near its turning points, and never beyond."""
    x = np.arange(-700, 701) / 500
    density = classical(x)
    axes = page.axes()
    axes.plot(x, density)
    axes.set(xlabel="x / amplitude A", ylabel="A p(x)", ylim=(-0.05, 2.5))
    page.data(x_amplitudes=x, p_per_amplitude=density)

    inside = abs(x) < 1
    page.claim("It is even: p(x) − p(−x)", abs(density - density[::-1]).max(), "/A", below=1e-12)
    page.claim(
        "Inside it is lowest at the centre", x[inside][density[inside].argmin()], "A", near=0, within=1e-3
    )
    growth = classical(1 - 1e-8) / classical(1 - 1e-6)
    page.claim(
        "It diverges at A: a hundred times nearer, it is", growth, "times as high", near=10, within=1e-3
    )
    page.claim("It is zero outside", density[~inside].max(), "/A", near=0, within=0)
    page.claim("Its area is 1", integrate.quad(classical, -1, 1)[0], near=1, within=1e-6)
    square = integrate.quad(lambda x: x**2 * classical(x), -1, 1)[0]
    page.claim("⟨x²⟩ is A²/2", square, "A²", near=0.5, within=1e-6)


@figure("5A1.5", "Energy levels of a quantum oscillator")
def levels(page: Page) -> None:
    """The lowest levels in their parabola, found by solving Schrödinger's equation on a grid. They are
    hν (n + ½)."""
    x, dx = np.linspace(-1.5, 1.5, 3001, retstep=True)
    potential, hop = (2 * np.pi * x) ** 2 / 2, 1 / (2 * (2 * np.pi * dx) ** 2)  # ħ²/(2m dx²)
    energies = linalg.eigvalsh_tridiagonal(potential + 2 * hop, np.full(3000, -hop), "i", (0, 5))
    axes = page.axes()
    axes.plot(x, potential, color="black")
    for n, energy in enumerate(energies):
        reach = np.sqrt(2 * energy) / (2 * np.pi)
        axes.hlines(energy, -reach, reach)
        axes.text(reach + 0.04, energy, f"n = {n}", va="center")
    axes.set(xlabel="x (√(h/mν))", ylabel="E (hν)", xlim=(-0.75, 0.75), ylim=(0, 6.3))
    page.data(n=range(6), energy_h_nu=energies)

    page.departs("The levels are computed, and not taken from equation 5A1.13.")
    page.claim("The lowest level is hν/2", energies[0], "hν", near=0.5, within=1e-4)
    page.claim(
        "The levels are hν apart: the largest error", abs(np.diff(energies) - 1).max(), "hν", below=1e-4
    )


@figure("5A1.6", "Quantum and classical densities at the same energy")
def quantum_density(page: Page) -> None:
    """p(x) of four states with h = m = ν = 1, beside that of a classical oscillator of the same energy. The
    quantum one enters the shaded region, which is forbidden to the classical one."""
    x = np.arange(-1600, 1601) / 1000
    amplitudes = {n: np.sqrt((n + 0.5) / (2 * np.pi**2)) for n in (0, 1, 2, 20)}
    quantum = {n: wave(n, x) ** 2 for n in amplitudes}
    panels = page.axes(2, 2).ravel()
    for axes, (n, amplitude) in zip(panels, amplitudes.items(), strict=True):
        axes.plot(x, quantum[n], label="Quantum")
        axes.plot(x, classical(x, amplitude), label="Classical", color=COLOURS[1])
        for side in (-1, 1):
            axes.axvspan(side * amplitude, side * 2, color="0.9")
        width, top = (1.4, 2) if n == 20 else (0.7, 5)
        axes.set(title=f"n = {n}", xlabel="x (√(h/mν))", ylabel="p(x) (√(mν/h))")
        axes.set(xlim=(-width, width), ylim=(0, top))
    panels[0].legend(loc="upper right")
    page.data(
        x=x,
        **{f"quantum_{n}": density for n, density in quantum.items()},
        **{f"classical_{n}": classical(x, amplitude) for n, amplitude in amplitudes.items()},
    )

    page.claim(
        "Each is even: p(x) − p(−x)", max(abs(p - p[::-1]).max() for p in quantum.values()), below=1e-12
    )
    page.claim(
        "Each has area 1: the error", max(abs(np.trapezoid(p, x) - 1) for p in quantum.values()), below=1e-6
    )
    nodes = {n: signal.find_peaks(-density)[0] for n, density in quantum.items()}
    peaks = {n: signal.find_peaks(density)[0] for n, density in quantum.items()}
    why = "State n has n nodes and n + 1 peaks; the text swaps them."
    page.misprint(
        "State n has n peaks and n + 1 nodes: state 2", len(nodes[2]), "nodes", near=3, within=0, why=why
    )
    wrong = sum(len(nodes[n]) != n or len(peaks[n]) != n + 1 for n in quantum)
    page.claim("State n has n nodes and n + 1 peaks", wrong, "exceptions", near=0, within=0)
    beyond = min(np.trapezoid(quantum[n] * (abs(x) > amplitudes[n]), x) for n in quantum)
    page.claim("Each reaches beyond ±A: the least probability there", beyond, above=0.01)
    variance = 1 / (8 * np.pi**2)
    gap = abs(quantum[0] - np.exp(-(x**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)).max()
    page.claim("State 0 is the Gaussian of variance 1/8π²: the largest gap", gap, below=1e-12)
    shares = np.diff(integrate.cumulative_trapezoid(quantum[20], x, initial=0)[nodes[20]])
    expected = np.diff(np.arcsin(x[nodes[20]] / amplitudes[20])) / np.pi
    gap = abs(shares / expected - 1).max()
    page.claim("From node to node, state 20 averages to the classical curve (relative gap)", gap, below=0.05)
