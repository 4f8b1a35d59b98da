"""Spherical harmonics on a micelle: the order of its head groups, their diffusion, and its shape.

After a conference abstract by Nimura, Wang, Yoshii, Fujimoto and Okazaki, on 60 SDS and 100 C12E8 in water.
By default 60 bead surfactants run for 8 ns. With --full, 60 and 100 run for 300 ns each; they are still
beads without solvent, so their figures are not those of SDS and C12E8.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import mdfund
from examples.studies.study import Study, main
from mdfund import analysis, report
from mdfund.units import KB
from mdfund_plugins import Langevin
from mdfund_protocols import Equilibrate, Produce, Protocol

HEADS, DIAMETER = "name HEAD", 0.55  # nm
TEMPERATURE, FRICTION = 300, 1.0  # K, 1/ps


def exact_cases(study: Study) -> None:
    """Try the methods where the answer is known."""
    golden = (1 + 5**0.5) / 2
    corners = [np.roll([0, a, b * golden], k) for a in (-1, 1) for b in (-1, 1) for k in range(3)]
    icosahedron = np.array([corners]) / np.hypot(1, golden)
    found = analysis.sphere_structure_factor(icosahedron, 12)
    exact = [12, 0, 0, 0, 0, 0, 5.28, 0, 0, 0, 1.5808, 0, 4.11264]
    study.check("Icosahedron, largest error of S_0 to S_12", abs(found - exact).max(), 0, 1e-10)

    # Turning about random axes by steps of variance 2D dt/R² is diffusion; here D = 0.001 nm²/ps, R = 2 nm.
    rng = np.random.default_rng(study.seed)
    path = [Rotation.random(200, rng).apply([0, 0, 1])]
    for step in rng.normal(0, np.sqrt(2 * 0.001 * 10) / 2, (4000, 200, 3)):
        path.append(Rotation.from_rotvec(step).apply(path[-1]))
    for degree in (1, 2):
        d = analysis.sphere_diffusion(path, "10 ps", "2 nm", degree)["d_nm2_per_ps"]
        study.check(f"Brownian motion, D from n = {degree} (nm²/ps)", d, 0.00095, 0.00105)


def simulate(study: Study, n: int) -> mdfund.Run:
    bath = {"temperature": TEMPERATURE, "thermostat": Langevin(friction=FRICTION), "log_pressure": "none"}
    common = {"timestep": "25 fs", "log_every": "10 ps", **bath}
    stages = [
        Equilibrate(duration=study.size(500, full=5000, toy=20), until_flat=False, **common),
        Produce(
            duration=study.size(8000, full=300_000, toy=80),
            save_every=study.size(2, full=5, toy=2),
            **common,
        ),
    ]
    protocol = Protocol(stages, seed=study.seed, report=False, **study.resources)
    return protocol.run(mdfund.systems.micelle(n, study.seed), study.folder / str(n))


def examine(study: Study, n: int, run: mdfund.Run) -> list[analysis.Result]:
    structure, shape = analysis.surface_structure(run, HEADS), analysis.shape_modes(run, HEADS)
    first, second = (analysis.lateral_diffusion(run, HEADS, degree=degree) for degree in (1, 2))
    dynamic = analysis.surface_correlation(
        run, HEADS, max_lag=study.size(2000, full=2000, toy=20), tumbling=False
    )
    for result in (structure, first, dynamic, shape):
        for line in f"{n} surfactants: {result}".splitlines():
            study.say(line)

    directions = analysis.head_directions(run, HEADS)[:50]
    turned = directions @ Rotation.random(len(directions), study.seed).as_matrix()
    change = np.subtract(*(analysis.sphere_structure_factor(e, 40) for e in (directions, turned)))
    study.check("Largest change of S_n when each frame is turned", abs(change).max(), 0, 1e-10)
    study.check("Surfactants that never leave", structure["heads"], 0.95 * n, n)

    # Rows of heads are no closer than if they touched, and no further apart than heads spread evenly.
    radius = structure["radius_nm"].value
    spread = radius * np.sqrt(8 * np.pi / (3**0.5 * n))
    peak = structure.values.get("peak_wavelength_nm", np.nan)
    study.check("Wavelength of the peak of S_n (nm)", peak, DIAMETER * 3**0.5 / 2, spread)
    study.check(
        "Mean of S_35 to S_40, where order is lost", structure["structure_factor"][34:].mean(), 0.9, 1.1
    )

    # A fluid surface: a head gets round the micelle within the run, but is slower than a free molecule.
    d, mass = first["d_nm2_per_ps"], run.model().masses.sum()
    free = KB * TEMPERATURE / (FRICTION * mass / n)
    study.check("Lateral D (nm²/ps)", d, radius**2 / np.ptp(analysis.Frames(run).times), free)
    study.check("D from n = 2 over D from n = 1", second["d_nm2_per_ps"].value / d.value, 0.8, 1.25)
    # Friction on every bead gives a rigid ball D_rot = kT/(γI). This one is fluid, hence the wide bounds.
    inertia = 2 / 3 * mass * np.mean(analysis.rg(analysis.Frames(run, stride=10))["rg_nm"] ** 2)
    tumbling = (first["apparent_d_nm2_per_ps"].value - d.value) / radius**2
    study.check("Tumbling over kT/(γI)", tumbling * FRICTION * inertia / (KB * TEMPERATURE), 0.5, 2)

    # Surface tension alone would give 1.34, and bending stiffness alone 1.89.
    two, three = (shape[f"mode_{k}_nm"].value ** 2 - shape[f"mode_{k}_floor_nm"].value ** 2 for k in (2, 3))
    study.check("Amplitude of n = 2 over n = 3, less their floors", abs(two / three) ** 0.5, 1, 3)
    return [structure, first, dynamic, shape]


def draw(row: np.ndarray, n: int, results: list[analysis.Result]) -> None:
    structure, diffusion, dynamic, shape = results
    row[0].errorbar(structure["degree"], structure["structure_factor"], structure["error"], fmt="o-")
    row[0].axhline(1, color="black", linestyle=":")
    row[0].set(xlabel="Degree n", ylabel="$S_n$", title=f"{n} surfactants: structure factor")

    for kind in ("without", "with"):
        row[1].plot(diffusion["lag_ps"], diffusion[f"ln_{kind}_tumbling"], label=f"{kind} tumbling")
        row[1].plot(diffusion["lag_ps"], diffusion[f"fit_{kind}_tumbling"], "k--")
    row[1].set(xlabel="Lag (ps)", ylabel="ln ⟨cos γ⟩", title="Lateral diffusion (dashed: fits)")

    for k in range(1, 5):
        (line,) = row[2].semilogx(dynamic["lag_ps"][1:], dynamic[f"self_{k}"][1:], label=f"n = {k}")
        collective = dynamic[f"collective_{k}"]
        row[2].plot(dynamic["lag_ps"][1:], collective[1:] / collective[0], "--", color=line.get_color())
    row[2].set(
        xlabel="Lag (ps)", ylabel="$F_n(τ)/F_n(0)$", title="Without tumbling: self, and collective (dashed)"
    )

    names = ["breathing", *(f"mode_{k}" for k in range(1, 5))]
    modes = [shape[f"{name}_nm"] for name in names]
    row[3].bar(range(5), [mode.value for mode in modes], yerr=[mode.error for mode in modes], label="fitted")
    row[3].plot([shape[f"{name}_floor_nm"].value for name in names], "o", color="C1", label="roughness alone")
    row[3].set(xlabel="Degree n (0 is breathing)", ylabel="RMS amplitude (nm)", title="Shape modes")
    for axes in row[1:]:
        axes.legend()


def work(study: Study) -> Figure:
    sizes = study.size([60], full=[60, 100], toy=[60])
    runs = [simulate(study, n) for n in sizes]
    exact_cases(study)
    figure, panels = report.figure(2 * len(sizes), 2, size=(10, 7 * len(sizes)))
    for row, n, run in zip(panels.reshape(-1, 4), sizes, runs, strict=True):
        draw(row, n, examine(study, n, run))
    return figure


if __name__ == "__main__":
    main("micelle", work)
