"""Section 3.5: three integrators on one oscillator."""

import numba
import numpy as np
import pandas

import mdfund
from examples.book import Page, figure
from mdfund_protocols import Produce

NAMES = {"euler": "Euler", "symplectic-euler": "Modified Euler", "velocity-verlet": "Velocity Verlet"}
UNITS = "The book's numbers have no units; here they are Da, nm, ps and kJ/mol."


def oscillate(page: Page, integrator: str, h: float, duration: float = 20) -> mdfund.Run:
    """Run U = r²/2 with m = 1 from r = p = 1, so that E = 1."""
    # At h = 1 Euler's method would pass a million kelvin, where mdfund stops a run.
    start = 1 if h < 1 else 0.01
    model = mdfund.systems.oscillator(displacement=start).replace(velocities=[[start, 0, 0]])
    stage = Produce(
        duration=duration, timestep=h, integrator=integrator, thermostat="none", log_every=max(h, 0.05)
    )
    name = f"oscillator-{integrator}-{h:g}-{duration:g}"
    return page.run(name, model, [stage], platform="Reference", threads=None)


@figure("3.5.1", "Energy of an oscillator under three integrators")
def energy_drift(page: Page) -> None:
    """The oscillator U = r²/2 with m = 1 starts from r = p = 1 and takes steps of h = 0.01. Euler's method
    heats it without end, while the two symplectic methods keep its energy."""
    runs = [oscillate(page, integrator, 0.01) for integrator in NAMES]
    time = runs[0].energies("produce").time_ps
    euler, modified, verlet = energies = [run.energies("produce").total_kJ_mol for run in runs]

    axes = page.axes()
    for name, energy in zip(NAMES.values(), energies, strict=True):
        axes.plot(time, energy, label=name)
    axes.set(xlabel="Time (ps)", ylabel="E (kJ/mol)")
    axes.legend()
    page.data(time_ps=time, euler_kJ_mol=euler, modified_euler_kJ_mol=modified, verlet_kJ_mol=verlet)

    page.departs(f"{UNITS} Every fifth step is shown.")
    page.claim("Euler's energy only rises: its least change", np.diff(euler).min(), "kJ/mol", above=0)
    page.claim("It ends at (1 + h²)²⁰⁰⁰", euler.iloc[-1], "kJ/mol", near=1.0001**2000, within=1e-9)
    page.claim("Modified Euler oscillates up to 1.01005", modified.max(), "kJ/mol", near=1.01005, within=1e-5)
    why = "From this start it only touches E₀ from above; it swings about the shadow energy, 1.005."
    page.misprint(
        "It swings to both sides of E₀: its least E − E₀", modified.min() - 1, "kJ/mol", below=-1e-5, why=why
    )
    page.claim("It comes back to E₀, and never goes below", modified.min(), "kJ/mol", near=1, within=1e-5)
    drift = modified[time > 20 - np.pi].max() - modified[time < np.pi].max()
    page.claim("It does not drift: its last peak less its first", drift, "kJ/mol", near=0, within=1e-5)
    page.claim("Verlet looks flat: its largest error", abs(verlet - 1).max(), "kJ/mol", below=1.3e-5)


@numba.njit(cache=True)
def loop(integrator: int, h: float, duration: float, single_force: bool = False) -> float:
    """Return RMSD(E) under one of NAMES, for steps too many for OpenMM or a force in single precision."""
    r, p, f, squares, steps = 1.0, 1.0, -1.0, 0.0, round(duration / h)
    before, after = ((h, 0.0), (0.0, h), (h / 2, h / 2))[integrator]  # the kicks about the drift
    for _ in range(steps):
        old, p = p, p + before * f
        r += h * (old if integrator == 0 else p)
        f = -np.float64(np.float32(r)) if single_force else -r
        p += after * f
        squares += ((r * r + p * p) / 2 - 1) ** 2
    return np.sqrt(squares / steps)


def rmsd(run: mdfund.Run) -> float:
    """Return RMSD(E) of equation 3.2.3, over E₀."""
    start = run.model().xyz[0, 0] ** 2
    return float(np.sqrt(np.mean((run.energies("produce").total_kJ_mol / start - 1) ** 2)))


@figure("3.5.2", "Error of the energy against the time step", long=True)
def order(page: Page) -> None:
    """RMSD(E) of the oscillator of figure 3.5.1. The slope is the order of the method, until the step is so
    long that it breaks down or so short that rounding shows. Filled points come from the plugins, open ones
    from a compiled loop, and the dotted lines have slopes 1, 1 and 2."""
    duration, shortest = page.size(toy=(1, 0.1), default=(20, 1e-4), full=(20, 1e-4))
    steps = [1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7]
    runs = {(name, h): oscillate(page, name, h, duration) for name in NAMES for h in steps if h >= shortest}
    errors = pandas.DataFrame(index=steps)
    for number, name in enumerate(NAMES):
        errors[name] = [
            rmsd(runs[name, h]) if h >= shortest else loop(number, h, duration, False) for h in steps
        ]
    errors["single-force"] = [loop(2, float(h), duration, True) for h in steps]
    h = np.array(steps)
    lines = pandas.DataFrame(
        np.transpose([11.6 * h, 0.604 * h, 0.0889 * h**2, 0.0889 * h**2]), h, errors.columns
    )

    axes = page.axes(size=(6, 4.6))
    for name, label in (NAMES | {"single-force": "Verlet, force in single precision"}).items():
        (line,) = axes.loglog(errors[name], "o-", label=label, markerfacecolor="white", markersize=5)
        if name in NAMES:
            axes.loglog(errors[name][h >= shortest], "o", color=line.get_color(), markersize=5, zorder=3)
            axes.loglog(lines[name], ":", color="grey", zorder=1)
    axes.set(xlabel="h (ps)", ylabel="RMSD(E) / E₀")
    axes.legend()
    page.data(
        h_ps=h, **{f"{name.replace('-', '_')}_rmsd_over_E0": errors[name].to_numpy() for name in errors}
    )

    page.departs(f"{UNITS} The plugins' energies are sampled every 0.05 ps where the step is shorter.")
    page.departs("At h = 1 the amplitude is a hundredth, which leaves the relative error as it is.")
    ratio = errors / lines
    for (name, label), slope in zip(NAMES.items(), (1, 1, 2), strict=True):
        measured = np.log10(errors[name][1e-3] / errors[name][1e-4])
        page.claim(f"{label} has slope {slope}", measured, near=slope, within=0.02)
    off = abs(ratio.loc[[1e-4, 1e-5], list(NAMES)] - 1).to_numpy().max()
    page.claim("At h = 10⁻⁴ and 10⁻⁵ they lie on 11.6h, 0.604h and 0.0889h² (relative gap)", off, below=0.05)
    page.claim("At h = 1 Euler is far above its line", ratio["euler"][1.0], "times", above=100)
    for name in list(NAMES)[1:]:
        page.claim(
            f"At h = 1 {NAMES[name]} is near its line", ratio[name][1.0], "times", above=1 / 3, below=3
        )
    double, single = ratio["velocity-verlet"][h <= 1e-6].min(), ratio["single-force"][h <= 1e-5].min()
    page.claim("Rounding lifts Verlet off its line from h = 10⁻⁶ down", double, "times", above=2)
    page.claim("With the force in single precision it does from 10⁻⁵ down", single, "times", above=2)
    gap = max(abs(loop(i, 0.1, duration, False) / errors[name][0.1] - 1) for i, name in enumerate(NAMES))
    page.claim("The loop agrees with the three plugins at h = 0.1 (relative gap)", gap, below=1e-9)
    gap = abs(errors["single-force"][0.1] / errors["velocity-verlet"][0.1] - 1)
    page.claim("So does the loop with the force in single precision", gap, below=1e-3)


@figure("3.5.3", "Kinetic and potential energy under Euler's method")
def exchange(page: Page) -> None:
    """The Euler run of figure 3.5.1. Although the total grows, the kinetic and the potential energy still
    change places at the right times."""
    rows = oscillate(page, "euler", 0.01).energies("produce")
    time, kinetic, potential, total = (
        rows.time_ps,
        rows.kinetic_kJ_mol,
        rows.potential_kJ_mol,
        rows.total_kJ_mol,
    )

    axes = page.axes()
    for label, energy in {"Kinetic": kinetic, "Potential": potential, "Total": total}.items():
        axes.plot(time, energy, label=label)
    axes.set(xlabel="Time (ps)", ylabel="Energy (kJ/mol)", ylim=(0, 1.45))
    axes.legend(ncols=3, loc="upper left")
    page.data(time_ps=time, kinetic_kJ_mol=kinetic, potential_kJ_mol=potential, total_kJ_mol=total)

    page.departs(f"{UNITS} Every fifth step is shown.")
    # The time of a crossing is known to one row, 0.05 ps, and at least five intervals are averaged.
    leads = np.diff((kinetic > potential).astype(int))
    swap, period = np.diff(time[1:][leads != 0]).mean(), np.diff(time[1:][leads > 0]).mean()
    page.claim("K and U change places every π/2", swap, "ps", near=np.pi / 2, within=0.01)
    why = "Each has the period π; π/2 is the time by which one follows the other."
    page.misprint("K and U have the period π/2", period, "ps", near=np.pi / 2, within=0.01, why=why)
    page.claim("Each has the period π", period, "ps", near=np.pi, within=0.01)
    page.claim("Their sum grows all the while: its least change", np.diff(total).min(), "kJ/mol", above=0)
