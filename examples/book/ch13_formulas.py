"""Sections 13.2 and 13.3: the distributions of Maxwell and Boltzmann, for water at 298 K."""

import numpy as np

from examples.book import Page, figure
from mdfund.analysis import component_density, speed_density, temperature_density
from mdfund.units import KB, Array

MASS, TEMPERATURE = 18.015, 298.0
VARIANCE = KB * TEMPERATURE / MASS


def skewness(x: Array, density: Array) -> float:
    deviation = x - np.trapezoid(x * density, x)
    return float(np.trapezoid(deviation**3 * density, x) / np.trapezoid(deviation**2 * density, x) ** 1.5)


@figure("13.2.3", "The distribution of a component of the velocity")
def component(page: Page) -> None:
    """Equation 13.2.18: a Gaussian about zero, whose variance is kT/m."""
    v = np.arange(-300, 301) / 100
    density = component_density(v, MASS, TEMPERATURE)
    axes = page.axes()
    axes.plot(v, density)
    axes.set(xlabel="$v_x$ (nm/ps)", ylabel="$p(v_x)$ (ps/nm)", xlim=(-1.6, 1.6))
    page.data(v_nm_ps=v, density_ps_nm=density)

    page.departs("The book gives no values; this is water at 298 K.")
    page.claim("It is even: p(v) − p(−v)", abs(density - density[::-1]).max(), "ps/nm", below=1e-12)
    page.claim("It is nowhere negative: its least value", density.min(), "ps/nm", above=0)
    page.claim("Its area is 1", np.trapezoid(density, v), near=1, within=1e-9)
    page.claim("It vanishes far out: at 3 nm/ps", density[-1], "ps/nm", below=1e-12)
    second, fourth = (np.trapezoid(v**power * density, v) for power in (2, 4))
    page.claim("Its variance is kT/m", second, "nm²/ps²", near=VARIANCE, within=1e-9)
    page.claim("It has the kurtosis of a Gaussian", fourth / second**2, near=3, within=1e-6)


@figure("13.3.2", "The distribution of the speed")
def speed(page: Page) -> None:
    """Equation 13.3.4. Few molecules are nearly at rest, because few velocities are that short."""
    v = np.linspace(0, 3, 1501)
    density = speed_density(v, MASS, TEMPERATURE)
    axes = page.axes()
    axes.plot(v, density)
    axes.set(xlabel="v (nm/ps)", ylabel="g(v) (ps/nm)", xlim=(0, 1.8))
    page.data(v_nm_ps=v, density_ps_nm=density)

    page.departs("The book's units are arbitrary; this is water at 298 K.")
    page.claim("g(0) is zero", density[0], "ps/nm", near=0, within=0)
    page.claim("Its area is 1", np.trapezoid(density, v), near=1, within=1e-9)
    page.claim(
        "Its peak is at √(2kT/m)", v[density.argmax()], "nm/ps", near=np.sqrt(2 * VARIANCE), within=0.002
    )
    exact = 2 * np.sqrt(2) * (16 - 5 * np.pi) / (3 * np.pi - 8) ** 1.5
    page.claim(
        "The bell leans towards high speeds: its skewness", skewness(v, density), near=exact, within=1e-4
    )


@figure("13.3.3", "The distribution of the temperature of one molecule")
def temperature(page: Page) -> None:
    """Equation 13.3.7, for θ = mv²/3k. Its mean is the system's temperature T, but its peak is at T/3."""
    theta = np.linspace(0, 70, 1401) ** 2  # dense near zero, where f rises as a square root
    density = temperature_density(theta, TEMPERATURE)
    axes = page.axes()
    axes.plot(theta, density)
    axes.axvline(TEMPERATURE / 3, color="grey", linestyle=":", label="Peak, T/3")
    axes.axvline(TEMPERATURE, color="grey", linestyle="--", label="Mean, T")
    axes.set(xlabel="θ (K)", ylabel="f(θ) (1/K)", xlim=(0, 1500))
    axes.legend()
    page.data(theta_K=theta, density_per_K=density)

    page.departs("The book gives no temperature; this is 298 K.")
    page.claim("It is asymmetric: its skewness", skewness(theta, density), near=np.sqrt(8 / 3), within=1e-3)
    page.claim("Its peak is at T/3", theta[density.argmax()], "K", near=TEMPERATURE / 3, within=1)
    page.claim("Its mean is T", np.trapezoid(theta * density, theta), "K", near=TEMPERATURE, within=0.01)
