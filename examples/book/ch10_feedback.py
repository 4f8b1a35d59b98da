"""Section 10.3.5: the feedback of the Nosé-Hoover thermostat."""

import numpy as np
from scipy.interpolate import CubicSpline

import mdfund
from examples.book import Page, figure
from mdfund.contracts import Bath
from mdfund.units import KB
from mdfund_plugins import NoseHoover
from mdfund_protocols import Produce


class Watched(NoseHoover):
    """The Nosé-Hoover thermostat, with its friction ξ = p_η/Q as a column of energies.csv."""

    def readings(self, bath: Bath) -> dict[str, float]:
        return {"friction_per_ps": bath["xi0"]}


@figure("10.3.5.1", "Temperature and friction under the Nosé-Hoover thermostat")
def feedback(page: Page) -> None:
    """Free atoms start 5% above the set point T₀. The thermostat's momentum rises while they are too hot
    (shaded) and falls while they are too cold, so the temperature swings about T₀."""
    atoms, target, tau = 10, 300.0, 0.5
    model = mdfund.systems.oscillator(atoms, mass=mdfund.systems.MASS)
    free = model.copy_system()
    free.removeForce(0)
    velocities = np.random.default_rng(page.seed).normal(size=(atoms, 3))
    velocities *= np.sqrt(1.05 * KB * target / mdfund.systems.MASS / np.mean(velocities**2))
    thermostat = Watched(tau=tau, interval=1)
    stage = Produce(duration=7, timestep=0.005, log_every=0.025, temperature=target, thermostat=thermostat)
    gas = model.replace(system=free, velocities=velocities)
    rows = page.run("feedback", gas, [stage], platform="Reference", threads=None).energies("produce")
    time, temperature, gk = rows.time_ps, rows.temperature_K, 3 * atoms * KB
    momentum = gk * target * tau**2 * rows.friction_per_ps

    top, bottom = page.axes(2, sharex=True, size=(6, 4.6))
    for axes, values, level in ((top, temperature, target), (bottom, momentum, 0)):
        axes.plot(time, values)
        axes.axhline(level, color="grey", linestyle=":")
        axes.fill_between(
            time, 0, 1, temperature > target, color="0.92", transform=axes.get_xaxis_transform()
        )
    top.set(ylabel="T (K)")
    bottom.set(xlabel="Time (ps)", ylabel=r"$p_\eta$ (kJ ps/mol)")
    page.data(time_ps=time, temperature_K=temperature, p_eta_kJ_ps_mol=momentum)

    page.departs(
        "The book gives no system; this is ten argon atoms with no forces, T₀ = 300 K and τ = 0.5 ps."
    )
    heat, push = CubicSpline(time, temperature), CubicSpline(time, momentum)
    drive = gk * (temperature - target)
    gap = abs(push(time, 1) - drive).max() / drive.max()
    page.claim("The momentum changes at the rate gk(T − T₀) (relative gap)", gap, below=1e-3)
    hottest, highest = (
        [t for t in curve.derivative().roots(extrapolate=False) if curve(t, 2) < 0] for curve in (heat, push)
    )
    first, last = hottest[-2:]
    period = last - first
    page.claim(
        "T swings about T₀: its mean", heat.integrate(first, last) / period, "K", near=target, within=0.01
    )
    page.claim("The period is 2πτ/√2", period, "ps", near=2 * np.pi * tau / np.sqrt(2), within=0.002)
    # A swing of 5% is not quite harmonic, which moves the peak by about 0.05/6π of a period.
    lag = (min(t for t in highest if t > first) - first) / period
    page.claim("The momentum lags T by a quarter of a period", lag, "periods", near=0.25, within=0.01)
