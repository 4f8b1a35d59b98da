"""Sections 12.11 and 12.12: the harmonic approximation, and a signal as a sum of waves."""

import numpy as np
from scipy import integrate

import mdfund
from examples.book import Page, figure
from mdfund.analysis import fourier
from mdfund.units import Array


@figure("12.11.2.1", "A potential and its parabola")
def parabola(page: Page) -> None:
    """The well between two argon atoms, and the parabola that normal modes put in its place. They agree
    near the minimum and part as X³."""
    epsilon, radius = mdfund.systems.EPSILON, 2 ** (1 / 6) * mdfund.systems.SIGMA
    curvature, mass = 72 * epsilon / radius**2, mdfund.systems.MASS / 2

    def well(x: Array) -> Array:
        return epsilon * ((radius / (radius + x)) ** 12 - 2 * (radius / (radius + x)) ** 6)

    def harmonic(x: Array) -> Array:
        return -epsilon + curvature * x**2 / 2

    x = np.linspace(-0.07, 0.2, 271)
    axes = page.axes()
    axes.plot(x, well(x), label="Potential")
    axes.plot(x, harmonic(x), "--", label="Parabola")
    axes.set(xlabel="X, from the minimum (nm)", ylabel="U (kJ/mol)", ylim=(-1.1, 0.4))
    axes.legend(loc="lower right")
    page.data(X_nm=x, potential_kJ_mol=well(x), parabola_kJ_mol=harmonic(x))

    page.departs("The book names no potential; this is Lennard-Jones's, with the reduced mass of the pair.")
    d = 1e-5
    below, at, above = (well(each) - harmonic(each) for each in (-d, 0, d))
    page.claim("At the minimum their values differ by", at, "kJ/mol", near=0, within=1e-12)
    page.claim("Their slopes differ by", (above - below) / (2 * d), "kJ/mol/nm", near=0, within=1e-5)
    bend = (above - 2 * at + below) / d**2 / curvature
    page.claim("Their curvatures differ by a share of", bend, near=0, within=1e-6)
    power = np.log10((well(10 * d) - harmonic(10 * d)) / above)
    page.claim("The error grows as X³: the power", power, near=3, within=0.01)
    # The period in the true well is ∮dx/v; near the bottom the two halves make up for each other.
    swing = 1e-4
    half = integrate.quad(lambda x: np.sqrt(mass / (2 * (well(swing) - well(x)))), 0, swing, epsabs=1e-4)[0]
    half += integrate.quad(lambda x: np.sqrt(mass / (2 * (well(-swing) - well(x)))), -swing, 0, epsabs=1e-4)[
        0
    ]
    expected = curvature / mass
    page.claim(
        "A small swing has ω² = U″/m", (np.pi / half) ** 2, "/ps²", near=expected, within=1e-3 * expected
    )


@figure("12.12.1", "A periodic signal and its components")
def components(page: Page) -> None:
    """A signal (A), and the three waves (B to D) that the band filter finds in it. They differ in amplitude,
    frequency and phase."""
    time, dt = np.linspace(0, 2, 400, endpoint=False, retstep=True)
    waves = {1: (1.0, 0.0), 4: (0.5, 1.0), 11: (0.25, 2.5)}  # the amplitude and phase of each frequency
    given = [size * np.sin(2 * np.pi * nu * time + phase) for nu, (size, phase) in waves.items()]
    signal = np.sum(given, axis=0)
    found = [fourier.band_filter(signal, dt, nu - 0.75, nu + 0.75) for nu in waves]

    panels = page.axes(4, sharex=True, sharey=True, size=(6, 6))
    titles = ["A: the signal", *(f"{letter}: {nu} /ps" for letter, nu in zip("BCD", waves, strict=True))]
    for axes, title, values in zip(panels, titles, [signal, *found], strict=True):
        axes.plot(time, values)
        axes.set(title=title, ylabel="f (no unit)")
    panels[-1].set_xlabel("Time (ps)")
    page.data(
        time_ps=time, signal=signal, **{f"wave_{nu}_per_ps": f for nu, f in zip(waves, found, strict=True)}
    )

    page.departs("The book gives no values.")
    page.claim(
        "The filter finds each wave: the largest error", abs(np.subtract(found, given)).max(), below=1e-12
    )
    page.claim("The three add up to the signal", abs(sum(found) - signal).max(), below=1e-12)
    slow = fourier.band_filter(signal, dt, high=2.5)
    page.claim("Dropping the two fast ones leaves the slowest", abs(slow - given[0]).max(), below=1e-12)
