"""A solvated molecule at constant temperature, and at constant pressure (sections 10.3.5 and 10.5)."""

import numpy as np
from numpy.typing import ArrayLike

import mdfund
from examples.book import Page, figure
from examples.book.complex import KCAL, MD5, NOSE_HOOVER, equilibrated
from mdfund import analysis
from mdfund.report import COLOURS
from mdfund.units import G_PER_ML, KB
from mdfund_plugins import Berendsen, BerendsenBarostat
from mdfund_protocols import Heat, Minimize, Produce

ATM = 1.01325  # bar


def change(series: ArrayLike) -> tuple[float, float]:
    """Return the mean of the second half less that of the first, and the standard error of that."""
    early, late = map(analysis.mean, np.array_split(np.asarray(series), 2))
    return late.value - early.value, float(np.hypot(early.error, late.error))


@figure("10.3.5.2", "Energies under the Nosé-Hoover thermostat", long=True)
def nose_hoover(page: Page) -> None:
    """A: the kinetic, potential and total energy at 300 K, and the extended energy H_NH that the equations
    conserve. B: the last two, enlarged. RESPA takes steps of 0.25, 2 and 4 fs."""
    start = equilibrated(page).model("04-equilibrate")
    duration, every = page.size(toy=(0.08, 0.004), default=(16, 0.02), full=(900, 0.1))
    stage = Produce(duration=duration, temperature="300 K", thermostat=NOSE_HOOVER, log_every=every, **MD5)
    log = page.run("nose-hoover-complex", start, [stage]).energies("produce")
    names = "kinetic", "potential", "total", "conserved"
    energy = {name: log[f"{name}_kJ_mol"].to_numpy() / KCAL for name in names}

    left, right = page.axes(1, 2)
    labels = r"$E_\mathrm{KIN}$", r"$E_\mathrm{POT}$", r"$E_\mathrm{TOT}$", r"$H_\mathrm{NH}$"
    for name, label, colour in zip(names, labels, COLOURS, strict=False):
        left.plot(log.time_ps, energy[name], color=colour, label=label, linewidth=0.8)
        if name in ("total", "conserved"):
            right.plot(log.time_ps, energy[name], color=colour, linewidth=0.8)
    left.set(title="A", xlabel="Time (ps)", ylabel="Energy (kcal/mol)")
    right.set(title="B", xlabel="Time (ps)", ylabel="Energy (kcal/mol)")
    left.figure.legend(loc="outside lower center", ncols=4)
    page.data(time_ps=log.time_ps, **{f"{name}_kcal_mol": energy[name] for name in names})

    page.departs(f"The run lasts {duration:g} ps, counted from 0. The book gives no τ; ours is 0.1 ps.")
    page.departs("Whether H_NH creeps because of the cutoff, as the book says, or of RESPA is not tested.")
    kinetic = analysis.mean(energy["kinetic"])
    expected = mdfund.degrees_of_freedom(start.system) * KB * 300 / 2 / KCAL
    text = "The kinetic energy fluctuates about gkT/2"
    page.claim(text, kinetic.value, "kcal/mol", near=expected, within=3 * kinetic.error)
    for name in ("potential", "total"):
        shift, error = change(energy[name])
        text = f"The {name} energy does not drift from the first half to the second"
        page.claim(text, shift, "kcal/mol", near=0, within=3 * error)
    spans = {name: np.array_split(energy[name], max(4, round(duration))) for name in names}
    spread = {name: np.mean([span.std() for span in spans[name]]) for name in names}
    text = "Within a picosecond H_NH varies far less than the total energy (ratio of the spreads)"
    page.claim(text, spread["conserved"] / spread["total"], below=1 / 3)
    # Errors add up like a random walk, so it is the increments that are independent.
    rises = np.diff([span.mean() for span in spans["conserved"]]) * len(spans["conserved"]) / duration
    noise = rises.std(ddof=1) / np.sqrt(len(rises))
    page.claim(
        "Over the whole run H_NH creeps upward, by more than two standard errors",
        rises.mean(),
        "kcal/mol/ps",
        above=2 * noise,
        why=f"In {duration:g} ps a creep so slow cannot be told from a random walk; the book watches 900 ps.",
    )


def expanded(model: mdfund.Model, density: float) -> mdfund.Model:
    """Move whole molecules apart until the density in g/ml is reached."""
    box, xyz = np.array(model.box / model.box.unit), model.xyz.copy()
    scale = (model.masses.sum() / np.linalg.det(box) / G_PER_ML / density) ** (1 / 3)
    for molecule in model.molecules:
        xyz[molecule] += (scale - 1) * xyz[molecule].mean(axis=0)
    return model.replace(positions=xyz, box=scale * box)


@figure("10.5.1b", "Density under Berendsen's barostat", long=True)
def density(page: Page) -> None:
    """Chignolin in water with counter-ions starts at 0.75 g/ml and is held at 300 K and 1 atm. A: the box
    shrinks to the density of the liquid. B: the pressure swings widely about its set point."""
    entry = page.size(toy=None, default="1UAO", full="1UAO")
    source = {"structure": page.structure(entry)} if entry else {"sequence": "GG"}
    padding, cutoff = page.size(toy=(0.1, 0.5), default=(0.6, 0.8), full=(1.0, 0.8))
    model = expanded(mdfund.prepare(**source, padding=padding, cutoff=cutoff, salt=0), 0.75)
    heat, duration, tau = page.size(toy=(0.02, 0.08, 0.25), default=(0.6, 8, 0.2), full=(20, 1000, 1))
    stages = [
        Minimize(steps=page.size(toy=20, default=100, full=500)),
        Heat(duration=heat, temperature="300 K", thermostat={"type": "langevin", "friction": "10/ps"}),
        Produce(
            duration=duration,
            pressure="1 atm",
            barostat=BerendsenBarostat(tau=tau, interval=10),
            thermostat=Berendsen(tau=tau, interval=1),
            # Out of step with the piston, because just after its move the pressure is nearer the set point.
            log_every=page.size(toy="4 fs", default="38 fs", full="998 fs"),
        ),
    ]
    run = page.run("berendsen-chignolin", model, stages)
    log = run.energies("produce")
    time = np.append(0, log.time_ps)
    rho = np.append(run.energies("heat").density_g_ml.iloc[-1], log.density_g_ml)
    pressure = np.append(run.energies("heat").pressure_bar.iloc[-1], log.pressure_bar) / ATM

    left, right = page.axes(1, 2)
    left.plot(time, rho)
    left.set(title="A", xlabel="Time (ps)", ylabel="Density (g/ml)")
    right.plot(time, pressure, linewidth=0.8)
    right.set(title="B", xlabel="Time (ps)", ylabel="Pressure (atm)")
    page.data(time_ps=time, density_g_ml=rho, pressure_atm=pressure)

    if not entry:
        page.departs("Diglycine stands in for chignolin.")
    page.departs(f"The box is a dodecahedron of {len(model.xyz):,} atoms, with ff14SB and TIP3P.")
    page.departs(f"It is expanded to 0.75 g/ml and heated for {heat:g} ps at that volume. B is our addition.")
    page.departs(f"The book gives no temperature, pressure or coupling times; both of ours are {tau:g} ps.")
    if not page.full:
        page.departs(f"""That short coupling stands in for length: the run lasts {duration:g} ps, not 1 ns,
            so the book's 0.2 ns for settling is not tested. It also damps the swings of the pressure.""")
    late = time > duration / 2
    level = rho[late].mean()
    page.claim("The density rises to 1.0 g/ml, to the digit given", level, "g/ml", near=1, within=0.05)
    reached, limit = time[np.argmax(rho > 0.99 * level)], min(200, duration / 2)
    page.claim("It comes within 1% of that early in the run", reached, "ps", below=limit)
    shift, error = change(rho[late])
    page.claim("It stays level from the third quarter to the last", shift, "g/ml", near=0, within=3 * error)
    text = "The pressure swings by about ±1000 atm (two standard deviations, within a factor of two)"
    page.claim(text, 2 * pressure[late].std(), "atm", above=500, below=2000)
    page.claim("Its lowest value at the final density is negative", pressure[late].min(), "atm", below=0)
