"""The phase diagram of argon, from 256 Lennard-Jones atoms on a grid of states (Kataoka and Yamada)."""

import numpy as np

import mdfund
from examples.studies.study import Study, main
from mdfund import systems
from mdfund.analysis import Estimate
from mdfund.systems import EPSILON, MASS, SIGMA
from mdfund.units import BAR, G_PER_ML, KB
from mdfund_protocols import PhaseDiagram

# The reduced units, in K, g/ml and bar.
KELVIN, G_ML, PRESSURE = EPSILON / KB, MASS / SIGMA**3 / G_PER_ML, EPSILON / SIGMA**3 / BAR

# Phase, T, ρ, u, p, and the excess μ of the fluid or a of the solid: from the equations of Kolafa and Nezbeda
# (Fluid Phase Equilib. 100, 1, 1994) and of van der Hoef (J. Chem. Phys. 113, 8142, 2000).
PUBLISHED = [
    ("fluid", 2.0, 0.5, -3.150, 1.074, -0.560),
    ("fluid", 1.5, 0.4, -2.706, 0.281, -1.972),
    ("fluid", 1.0, 0.8, -5.534, 1.015, -2.307),
    ("solid", 0.5, 1.0, -7.699, -0.289, -4.758),
    ("solid", 0.7, 1.0, -7.442, 1.309, -3.628),
]
ARGON = {"temperatures": (83.81, 150.69), "pressures": (0.689, 48.63)}  # its triple and critical points


def simulate(study: Study) -> mdfund.analysis.EquationOfState:
    # With a plain cutoff, the crystal's seventh shell would drift across it. The switch takes that away.
    potential = {"cutoff": 3 * SIGMA, "switch": 2.2 * SIGMA, "tail": True}
    densities = [0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]
    temperatures = [0.7, 0.85, 1.0, 1.25, 1.5, 2.0]
    return PhaseDiagram(
        densities=G_ML * np.array(densities + study.size([], full=[0.05, 0.75, 0.85], toy=[])),
        temperatures=KELVIN * np.array(temperatures + study.size([], full=[1.15, 1.35, 1.75], toy=[])),
        crystal=systems.lj_crystal(4, **potential),
        crystal_densities=G_ML * np.array([0.96, 1.0, 1.05, 1.1]),
        crystal_temperatures=KELVIN * np.array([0.3, 0.5, 0.7, 0.9]),
        duration=study.size("160 ps", full="2 ns", toy="4 ps"),
        timestep="20 fs",
        sample_every=study.size("0.4 ps", full="0.4 ps", toy="0.2 ps"),
        seed=study.seed,
        **study.resources,
    ).run(systems.lj_liquid(256, **potential), study.folder)


def work(study: Study):
    found = simulate(study)
    states = found.states
    for phase, t, rho, u, p, free in PUBLISHED:
        at, where = (rho * G_ML, t * KELVIN), f"of the {phase} at T = {t}, ρ = {rho}"
        same = np.isclose(states[["density_g_ml", "temperature_K"]], at).all(axis=1)
        run, slack = states[same & (states.phase == phase)].iloc[0], 0.1 if phase == "fluid" else 0.2
        energy = Estimate(run.energy_kJ_mol / EPSILON, run.energy_error_kJ_mol / EPSILON)
        pressure = Estimate(run.pressure_bar / PRESSURE, run.pressure_error_bar / PRESSURE)
        fitted = found.fluid.chemical_potential if phase == "fluid" else found.solid.free_energy
        study.check(f"u {where}", energy, u - 0.03, u + 0.03)
        study.check(f"p {where}", pressure, p - slack, p + slack)
        study.check(
            f"{'μ' if phase == 'fluid' else 'a'} {where}", fitted(*at) / EPSILON, free - 0.05, free + 0.05
        )

    for name, point, key, unit, low, high in (
        ("critical T", found.critical, "temperature_K", KELVIN, 1.30, 1.42),
        ("critical ρ", found.critical, "density_g_ml", G_ML, 0.28, 0.35),
        ("triple T", found.triple, "temperature_K", KELVIN, 0.65, 0.73),
        ("triple ρ of the liquid", found.triple, "liquid_g_ml", G_ML, 0.83, 0.87),
        ("triple ρ of the solid", found.triple, "solid_g_ml", G_ML, 0.944, 0.984),
    ):
        number = point[key] if point else Estimate(np.nan)
        study.check(name, Estimate(number.value / unit, number.error / unit), low, high)
    for line in [*str(found).splitlines(), *found.warnings]:
        study.say(line)

    figure = mdfund.report.phase_diagram(found)
    figure.axes[0].plot(
        *ARGON.values(), "*", color=mdfund.report.COLOURS[3], markersize=9, label="real argon"
    )
    figure.axes[0].legend(loc="lower right")
    figure.suptitle("Argon as 256 Lennard-Jones atoms")
    return figure


if __name__ == "__main__":
    main("phase_diagram", work)
