"""Section 13.4: the velocities of the molecules in liquid water follow Maxwell and Boltzmann."""

import numpy as np
from scipy import stats

from examples.book import Page, figure
from mdfund import Run, analysis, systems
from mdfund.report import COLOURS
from mdfund.units import KB, Array
from mdfund_plugins import NoseHoover, NoseHooverChain, Respa
from mdfund_protocols import Minimize, Produce

KELVIN = 298
THETA = stats.gamma(1.5, scale=2 * KELVIN / 3)  # equation 13.3.7


def simulate(page: Page) -> tuple[Run, Run]:
    """Run the water at constant temperature, and a branch of it at constant energy."""
    page.departs("Velocities are scaled by √(N/(N − 1)), since the total momentum is held at zero.")
    if page.full:
        page.departs("The Ewald sum is by PME, and the thermostat's τ, which the book omits, is 0.5 ps.")
        water = systems.water_box(2561, "flexible-spc", cutoff="12 Å", seed=page.seed)
        usual = {"timestep": "1 fs", "integrator": Respa(substeps=4), "temperature": KELVIN}
        start = [Minimize(), Produce(duration="150 ps", thermostat=NoseHoover(interval=1), **usual)]
        fork = page.run("water-start", water, start).model("produce")
        usual |= {"duration": "200 ps", "save_every": "50 fs", "save_velocities": True}
        nvt = page.run("water-nvt", fork, [Produce(thermostat=NoseHoover(interval=1), **usual)])
        return nvt, page.run("water-nve", fork, [Produce(thermostat="none", **usual)])

    count, long, short = page.size(toy=(32, 0.1, 0.1), default=(64, 150, 30), full=())
    page.departs(
        f"""We have {count} rigid SPC waters with PME, a cutoff that fits their box and steps of 2 fs, for
        {long} ps under a Nosé-Hoover chain and then {short} ps at constant energy. The book has 2561 flexible
        ones, RESPA and a single Nosé-Hoover thermostat, and analyses 150 ps of each run."""
    )
    water = systems.water_box(count, "spc", seed=page.seed)
    usual = {"temperature": KELVIN, "save_every": "20 fs", "save_velocities": True, "log_pressure": "none"}
    nvt = page.run(
        "water-nvt", water, [Produce(duration=long, thermostat=NoseHooverChain(interval=1), **usual)]
    )
    branch = Produce(duration=short, thermostat="none", **usual)
    return nvt, page.run("water-nve", nvt.model("produce"), [branch])


def frames(page: Page, run: Run, snapshots: bool = True) -> analysis.Frames:
    """The settled part of a run: all its frames, or snapshots far enough apart to be independent."""
    begin, stride = page.size(toy=(0, 1), default=(10, 20), full=(50.05, 20))
    return analysis.Frames(run, begin=begin, stride=stride if snapshots else 1)


def molecular_temperatures(frames: analysis.Frames) -> Array:
    """θ = m v²/3k of each centre of mass, as (frames, molecules)."""
    masses, count = frames.masses[:3], frames.topology.n_residues
    chunks = frames.chunks(np.arange(3 * count), velocities=True)
    momenta = np.concatenate([masses @ np.reshape(chunk.velocities, (-1, count, 3, 3)) for chunk in chunks])
    return np.asarray((momenta**2).sum(axis=2) / (3 * KB * masses.sum()) * count / (count - 1))


def compare(page: Page, runs: tuple[Run, Run], of: str) -> tuple[analysis.Result, analysis.Result]:
    """Test both runs against the theory, and return their histograms."""
    results = []
    for name, run in zip(("NVT", "NVE"), runs, strict=True):
        snapshots = frames(page, run)
        results.append(result := analysis.maxwell(snapshots, of, bins=36))
        samples = len(snapshots) * snapshots.topology.n_residues
        page.claim(
            f"The {name} run follows the theory: the largest gap between the cumulative distributions",
            result["largest_gap"].value,
            below=stats.kstwo.isf(0.001, samples),  # Kolmogorov's bound
        )
    own = results[1]["mean_temperature_K"].value
    page.departs(f"The NVE run is shown too, and is tested against its own mean temperature, {own:.0f} K.")
    if not page.full:
        page.departs("Snapshots are 0.4 ps apart, not 1 ps, and begin after 10 ps.")
    return results[0], results[1]


@figure("13.4.2", "Velocity components of water molecules", long=True)
def components(page: Page) -> None:
    """The three components of the centre-of-mass velocity in liquid water at 298 K, in units of √(kT/m), and
    the standard normal distribution.
    """
    nvt, nve = compare(page, simulate(page), "component")
    page.data(**nvt.table)
    page.data("nve", **nve.table)
    fine = np.linspace(-4.5, 4.5, 200)
    for axes, name, result in zip(page.axes(1, 2, sharey=True), ("NVT", "NVE"), (nvt, nve), strict=True):
        axes.plot(fine, stats.norm.pdf(fine), color=COLOURS[-1], label="theory")
        for axis, marker in zip("xyz", "o+x", strict=True):
            v, density = result["reduced_velocity"], result[f"density_{axis}"]
            axes.plot(v, density, marker, fillstyle="none", label=f"$v_{axis}$")
        axes.set(title=name, xlabel="Velocity / √(kT/m)", ylabel="Probability density")
        axes.legend()
        axes.label_outer()


@figure("13.4.3", "Molecular temperatures in water", long=True)
def temperatures(page: Page) -> None:
    """The distribution of the molecular temperature θ = mv²/3k in liquid water at 298 K, and equation 13.3.7.
    Most molecules are colder than the mean, and a few are far hotter.
    """
    runs = simulate(page)
    nvt, nve = compare(page, runs, "temperature")
    page.data(**nvt.table)
    page.data("nve", **nve.table)
    axes, fine = page.axes(), np.linspace(0, 1800, 600)
    axes.plot(fine, 1e3 * analysis.temperature_density(fine, KELVIN), color=COLOURS[-1], label="theory")
    axes.plot(nvt["theta_K"], 1e3 * nvt["density_per_K"], "o", fillstyle="none", label="NVT")
    axes.plot(nve["theta_K"], 1e3 * nve["density_per_K"], "x", label="NVE")
    axes.set(xlabel="Molecular temperature θ (K)", ylabel="Probability density (10⁻³/K)")
    axes.legend()

    # The top is so broad that the highest bin would be chosen by noise, so a gamma density is fitted.
    theta = molecular_temperatures(frames(page, runs[0]))
    shape, _, scale = stats.gamma.fit(theta.ravel(), floc=0)
    error = 0.9 * KELVIN / np.sqrt(theta.size)  # of that peak, from Fisher's information
    page.claim("The peak is at T/3, near 100 K", (shape - 1) * scale, "K", near=KELVIN / 3, within=3 * error)
    hot = analysis.mean(100 * (theta > KELVIN).mean(axis=1))
    page.claim("Under half of the molecules are above T", hot.value, "%", below=50)
    page.claim(
        "That share is the theory's", hot.value, "%", near=100 * THETA.sf(KELVIN), within=3 * hot.error
    )


@figure("13.4.4", "The temperature of one water molecule in time", long=True)
def one_molecule(page: Page) -> None:
    """The molecular temperature of the first molecule in the NVT run, and the time averages of all molecules.
    Only one sample in 1,500 is above 1700 K, and averages of 150 samples scatter by 20 K, so the book's
    statements need far more than the 150 snapshots of its histograms.
    """
    every = frames(page, simulate(page)[0], snapshots=False)
    page.departs(
        f"The book gives no window or interval; we sample every {1000 * every.interval:.0f} fs "
        f"from {every.times[0]:.0f} ps on."
    )
    theta = molecular_temperatures(every)
    averages = theta.mean(axis=0)
    page.data(time_ps=every.times, theta_K=theta[:, 0])
    page.data("averages", molecule=np.arange(len(averages)), mean_theta_K=averages)
    series, histogram = page.axes(1, 2, size=(9, 3.8), width_ratios=(3, 1))
    series.plot(every.times, theta[:, 0], linewidth=0.3)
    series.axhline(KELVIN, color=COLOURS[-1], linestyle="--")
    series.set(xlabel="Time (ps)", ylabel="Molecular temperature θ (K)")
    histogram.hist(averages, np.arange(270, 331, 4))
    histogram.axvline(KELVIN, color=COLOURS[-1], linestyle="--")
    histogram.set(xlabel="Time average of θ (K)", ylabel="Molecules")

    cold = analysis.mean(100.0 * (theta[:, 0] < KELVIN))
    page.claim(
        "The molecule is below T most of the time",
        cold.value,
        "%",
        near=100 * THETA.cdf(KELVIN),
        within=3 * cold.error,
    )
    page.claim("Its spikes reach 1700 K: the highest", theta[:, 0].max(), "K", above=1700)
    page.claim(
        "Other molecules do the same: the median of their highest",
        np.median(theta.max(axis=0)),
        "K",
        above=1700,
    )
    why = f"The averages scatter by {averages.std():.1f} K, so a run of this length leaves a few outside."
    page.claim("Every time average is above 280 K: the lowest", averages.min(), "K", above=280, why=why)
    page.claim("Every time average is below 320 K: the highest", averages.max(), "K", below=320, why=why)
