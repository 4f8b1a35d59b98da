"""Section 8.4: what motion of the centre of mass does to the velocities."""

import numpy as np

import mdfund
from examples.book import Page, figure
from mdfund.analysis import component_density
from mdfund.units import KB


@figure("8.4.1C", "Velocities in a system that drifts")
def drift(page: Page) -> None:
    """The components of the velocities of argon at 300 K, whose centre of mass moves. Each keeps the width
    of Maxwell's distribution, but is centred on the drift."""
    mass, temperature, drifts = mdfund.systems.MASS, 300, {"x": 0.4, "y": -0.2, "z": 0.0}
    v = np.linspace(-2.5, 2.5, 1001)
    centred = component_density(v, mass, temperature)
    densities = {axis: component_density(v - speed, mass, temperature) for axis, speed in drifts.items()}
    axes = page.axes()
    for axis, density in densities.items():
        axes.plot(v, density, label=f"{axis}: drift {drifts[axis]:g} nm/ps")
    axes.plot(v, centred, ":", color="black", label="Maxwell")
    axes.set(xlabel="Component of the velocity (nm/ps)", ylabel="Density (ps/nm)", xlim=(-1.1, 1.7))
    axes.legend(loc="upper right")
    page.data(v_nm_ps=v, maxwell_ps_nm=centred, **{f"{axis}_ps_nm": p for axis, p in densities.items()})

    page.departs("The book gives no values; panels A and B are drawings, and are left out.")
    for axis, density in densities.items():
        peak = v[density.argmax()]
        page.claim(f"The peak of {axis} is at its drift", peak, "nm/ps", near=drifts[axis], within=0.0025)
    variance = np.trapezoid((v - drifts["x"]) ** 2 * densities["x"], v)
    page.claim("Its variance stays kT/m", variance, "nm²/ps²", near=KB * temperature / mass, within=1e-9)
    moved = np.trapezoid(abs(densities["x"] - centred), v) / 2
    page.claim("x is no longer Maxwell's: the share of its area that lies elsewhere", moved, above=0.1)
