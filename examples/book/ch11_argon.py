"""Argon: how fast Maxwell's distribution forms (appendix 11A2), and how a liquid diffuses (section 12.9)."""

import numpy as np
from scipy.stats import kurtosis

from examples.book import Page, figure
from mdfund import analysis, systems
from mdfund.report import COLOURS
from mdfund.units import KB
from mdfund_plugins import NoseHoover, NoseHooverChain
from mdfund_protocols import Heat, Produce

KELVIN, STEP = 100, 0.005  # ps


@figure("11A2.2", "The Maxwell-Boltzmann distribution forms from uniform velocities", long=True)
def relaxation(page: Page) -> None:
    """Velocity components of 256 atoms of solid argon, which start from uniform random numbers under a
    Nosé-Hoover thermostat at 100 K. The dashed curve is the theory at 100 K. Each panel but the first pools
    ten steps of 5 fs.
    """
    cells, rest = page.size(toy=(2, 0.05), default=(4, 47.95), full=(4, 47.95))
    crystal = systems.lj_crystal(cells, density=1.0)
    usual = {"timestep": STEP, "thermostat": NoseHoover(tau="0.2 ps", interval=1), "log_pressure": "none"}
    start = Produce(
        duration="2.05 ps",
        temperature=KELVIN,
        velocities="uniform",
        save_every=STEP,
        save_velocities=True,
        **usual,
    )
    run = page.run("argon-crystal", crystal, [start, Produce(duration=rest, save_every=0.05, **usual)])
    page.departs(
        """The book gives no density or cutoff. Argon melts at 84 K, so to keep it solid we take an fcc
        crystal with ρσ³ = 1. The temperatures on the way depend on that, so we check for an undershoot and an
        overshoot, and not for the book's 36 K and 140 K. The first panel is taken after the first step."""
    )

    frames = analysis.Frames(run, stage="01-produce")
    atoms = np.arange(frames.topology.n_atoms)
    velocities = np.concatenate([chunk.velocities for chunk in frames.chunks(atoms, velocities=True)])
    windows = {t: velocities[round(t / STEP) :][: 10 if t else 1] for t in (0, 0.1, 0.2, 0.5, 1, 2)}
    freedom = 3 * len(atoms) - 3
    kelvin = {t: systems.MASS * (v**2).sum() / (len(v) * freedom * KB) for t, v in windows.items()}
    shape = {t: kurtosis(v, axis=None, fisher=False) for t, v in windows.items()}

    edges = np.linspace(-0.5, 0.5, 21)
    middles, fine = (edges[1:] + edges[:-1]) / 2, np.linspace(-0.5, 0.5, 200)
    panels, columns = page.axes(2, 3, size=(9, 5.5), sharex=True, sharey=True), {}
    for axes, (t, v) in zip(panels.flat, windows.items(), strict=True):
        for index, name in enumerate("xyz"):
            density = np.histogram(v[..., index], edges)[0] / v[..., index].size / np.diff(edges)
            columns[f"p_v{name}_at_{t}ps_ps_nm"] = density
            axes.plot(middles, density, label=f"$v_{name}$")
        theory = analysis.component_density(fine, systems.MASS, KELVIN)
        axes.plot(fine, theory, "--", color=COLOURS[-1], label="theory")
        axes.set(title=f"t = {t} ps, T = {kelvin[t]:.0f} K", xlabel="Velocity (nm/ps)", ylabel="p (ps/nm)")
        axes.label_outer()
    panels[0, 0].legend(ncols=2, loc="upper center")
    page.data(
        velocity_nm_ps=middles,
        theory_ps_nm=analysis.component_density(middles, systems.MASS, KELVIN),
        **columns,
    )
    page.data(
        "moments", time_ps=list(kelvin), temperature_K=list(kelvin.values()), kurtosis=list(shape.values())
    )

    # Three standard errors of one frame: of the kurtosis of uniform and normal numbers, and of a canonical T.
    flat, bell, scatter = 3 * np.sqrt(np.array([1.32, 24, 2 * KELVIN**2]) / freedom)
    page.claim("The distribution starts flat: its kurtosis", shape[0], near=1.8, within=flat)
    page.claim("At 0.1 ps it is still nearer to flat than to a bell: its kurtosis", shape[0.1], below=2.4)
    for t in (0.2, 0.5, 1, 2):
        page.claim(f"At {t} ps it is a bell: its kurtosis", shape[t], near=3, within=bell)
    page.claim("At 0.2 ps the bell is too narrow", kelvin[0.2], "K", below=KELVIN - scatter)
    page.claim("At 0.5 ps it is too wide", kelvin[0.5], "K", above=KELVIN + scatter)
    why = (
        "Half of the kinetic energy goes into the perfect lattice, which sets the thermostat swinging for "
        "some picoseconds. Its phase at a given time depends on the crystal, which the book does not specify."
    )
    for t in (1, 2):
        page.claim(f"At {t} ps T is near 100 K", kelvin[t], "K", why, near=KELVIN, within=scatter)
    settled = analysis.mean(run.energies("02-produce")["temperature_K"])
    page.claim("From then on the mean is 100 K", settled.value, "K", near=KELVIN, within=3 * settled.error)

    later = run.trajectory("02-produce")
    phases = 4 * np.pi * cells * later.xyz / later.unitcell_lengths[:, None]
    order = abs(np.exp(1j * phases).mean(axis=1)).mean(axis=1)
    page.claim(
        "It stays solid: the lowest (200) Bragg amplitude, which is 0 in a liquid", order.min(), above=0.5
    )


@figure("12.9.1", "Mean-square displacement in a liquid", long=True)
def displacement(page: Page) -> None:
    """The mean-square displacement of liquid argon at 100 K, on linear and on logarithmic axes. Atoms first
    fly freely, as 3kTt²/m, and then diffuse along a line of slope 6D.
    """
    atoms, settling, duration = page.size(toy=(32, 0.05, 1), default=(256, 10, 60), full=(864, 50, 200))
    usual = {"timestep": STEP, "temperature": KELVIN, "log_pressure": "none"}
    stages = [
        Heat(duration=settling, start_temperature=KELVIN, **usual),
        Produce(
            duration=duration,
            thermostat=NoseHooverChain(interval=1),
            save_every="20 fs",
            save_velocities=True,
            **usual,
        ),
    ]
    run = page.run("argon-liquid", systems.lj_liquid(atoms, density=0.776, seed=page.seed), stages)
    page.departs(f"The book names no system. Ours is {atoms} atoms with ρσ³ = 0.776, for {duration} ps.")

    last = min(6, duration / 2)
    result = analysis.msd(run, fit_begin=last / 3, fit_end=last)
    shown = (result["lag_ps"] > 0) & (result["lag_ps"] <= last)
    lag, msd, line = result["lag_ps"][shown], 100 * result["msd_nm2"][shown], 100 * result["fit_nm2"][shown]
    flight = 100 * 3 * KB * KELVIN / systems.MASS * lag**2
    page.data(lag_ps=lag, msd_A2=msd, free_flight_A2=flight, fitted_line_A2=line)
    linear, logarithmic = page.axes(1, 2)
    for axes in linear, logarithmic:
        axes.plot(lag, msd, linewidth=2.5, label="simulation")
        axes.plot(lag[flight < msd[-1]], flight[flight < msd[-1]], "--", label="3kTt²/m")
        axes.plot(lag[lag > 0.2], line[lag > 0.2], ":", color=COLOURS[-1], label="line of slope 6D")
        axes.set(xlabel="Lag t (ps)", ylabel="Mean-square displacement (Å²)")
    logarithmic.set(xscale="log", yscale="log")
    logarithmic.legend(loc="lower right")

    # Forces lower the MSD by the fraction (Ωt)²/12, which is 1% at 40 fs for argon's Ω of about 8/ps.
    page.claim(
        "It starts as t²: the log-log slope from 20 to 40 fs", np.log2(msd[1] / msd[0]), near=2, within=0.02
    )
    page.claim("It starts as 3kTt²/m: the ratio at 20 fs", msd[0] / flight[0], near=1, within=0.02)
    page.claim("Later it is linear: the log-log slope", result["log_slope"].value, near=1, within=0.1)
    einstein, kubo = result["d_cm2_per_s"], analysis.green_kubo(run)["d_cm2_per_s"]
    page.claim(
        "A sixth of the slope is the D that Green and Kubo's integral gives",
        1e5 * einstein.value,
        "× 10⁻⁵ cm²/s",
        near=1e5 * kubo.value,
        within=3e5 * max(einstein.error, kubo.error),
    )
