"""Friction kernels: two known ones, that of an atom in liquid argon, and that of Met-enkephalin in water.

After Kawai, Teramoto and Komatsuzaki, who found 13 modes for the peptide's end-to-end distance, and 4 for its
local mean. Those counts take nanoseconds (--full); the default run resolves the first picosecond.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mdfund
from examples.studies.study import Study, main
from mdfund import analysis, report
from mdfund.analysis import Result
from mdfund.units import KB
from mdfund_protocols import Equilibrate, Minimize, Produce, Protocol

KNOWN = {"one term": [(4, 2)], "two terms": [(4, 2), (20, 1.5, 12)]}  # A, λ and Ω, with m = kT = 1
ARGON = 100.0  # K


def draw(axes: Axes, kernel: Result, title: str, label: str | None = None) -> None:
    lags, values, errors = kernel["lag_ps"], kernel["kernel_per_ps2"], kernel["kernel_error_per_ps2"]
    axes.plot(lags, values, label=label)
    axes.fill_between(lags, values - errors, values + errors, alpha=0.25)
    axes.plot(lags, kernel["kernel_fit_per_ps2"], "k--", linewidth=0.8)
    axes.set(title=title, xlabel="Lag (ps)", ylabel="γ (1/ps²); dashed: fit")


def known(study: Study, axes: Axes) -> None:
    for name, terms in KNOWN.items():
        model = analysis.GeneralizedLangevin(1, 1 / KB, terms, mean_force=([-1, 1], [1, -1]))
        series = model.simulate(study.size(1e5, full=1e5, toy=2e3), dt=0.01, seed=study.seed)
        found = analysis.find_friction(series, 0.01, model.temperature, longest=4)
        study.check(f"known kernel of {name}: variables", found.variables, model.variables, model.variables)
        for number, (true, fitted) in enumerate(zip(terms, found.terms, strict=False), 1):
            for symbol, exact, value in zip("AλΩ", true, fitted, strict=False):
                study.check(f"  {symbol} of term {number}", value, 0.9 * exact, 1.1 * exact)
        draw(axes, found.kernel, "Known kernels", name)
    axes.legend()


def argon(study: Study, axes: Axes) -> None:
    model, step = mdfund.systems.lj_liquid(256), "10 fs"
    stages = [
        Equilibrate(duration=study.size(10, full=100, toy=1), temperature=ARGON, timestep=step),
        Produce(
            duration=study.size(40, full=200, toy=5), timestep=step, save_every=step, save_velocities=True
        ),
    ]
    run = Protocol(stages, seed=study.seed, **study.resources).run(model, study.folder / "argon")
    frames = analysis.Frames(run)  # with velocities come positions that are not rounded
    xyz = np.concatenate([chunk.xyz for chunk in frames.chunks(frames.select("all"))], dtype=float)
    paths = np.unwrap(xyz, period=frames.first.box[0, 0, 0], axis=0).reshape(len(xyz), -1)
    found = analysis.find_friction(
        paths, step, ARGON, longest=study.size(3, full=5, toy=0.5), potential="flat"
    )
    diffusion = KB * ARGON / (found.mass.value * found.integral.value)
    einstein = analysis.msd(frames)["d_nm2_per_ps"]
    study.check("argon: mass (Da)", found.mass, 0.97 * model.masses[0], 1.03 * model.masses[0])
    study.check("argon: kT/(m ∫γ dt) over D from the MSD", diffusion / einstein.value, 0.85, 1.15)
    study.say(f"∫γ dt = {found.integral} /ps gives {diffusion:.3g} nm²/ps, and the MSD {einstein}")
    for note in found.notes:
        study.say(note)
    draw(axes, found.kernel, "An atom in liquid argon")


def enkephalin(study: Study, panels: list[Axes]) -> None:
    solvent = study.size({"padding": "0.6 nm"}, full={"padding": "0.6 nm"}, toy={"solvent": "vacuum"})
    model = mdfund.prepare(sequence="YGGFM", **solvent)
    ends = mdfund.Coordinate(between=("resid 0 and name N", "resid 4 and name C"))
    pressure = {} if model.box is None else {"pressure": "1 bar", "until_flat": False}
    stages = [
        Minimize(),
        Equilibrate(duration=study.size(20, full=1000, toy=1), temperature="300 K", **pressure),
        Produce(
            duration=study.size(50, full=20_000, toy=6), record={"end_to_end": ends}, record_every="2 fs"
        ),
    ]
    run = Protocol(stages, seed=study.seed, **study.resources).run(model, study.folder / "enkephalin")
    longest = study.size(1, full=4, toy=0.5)
    raw, slow = (analysis.friction_kernel(run, smooth=width, longest=longest) for width in (None, "0.2 ps"))
    for axes, kernel, name in zip(panels, (raw, slow), ("as recorded", "smoothed over 0.2 ps"), strict=True):
        study.say(f"Met-enkephalin, {len(model.xyz)} atoms, {name}:")
        for key in ("mass_Da", "integral_per_ps", "terms", "variables", "misfit"):
            study.say(f"  {key} = {kernel[key]}")
        for note in kernel.notes:
            study.say(f"  {note}")
        draw(axes, kernel, f"Met-enkephalin's ends, {name}")
    # Free atoms N and C have this reduced mass. Rigid bonds to hydrogen can raise it to that of NH₃ and C.
    study.check(
        "enkephalin: mass (Da)", raw["mass_Da"], 0.95 * 14.01 * 12.01 / 26.02, 1.1 * 17.03 * 12.01 / 29.04
    )
    study.check("enkephalin: terms after smoothing", slow["terms"], 1, raw["terms"].value - 1)
    start = slow["kernel_per_ps2"][0] / raw["kernel_per_ps2"][0]
    study.check("enkephalin: share of γ(0) left by smoothing", start, 0, 0.1)


def work(study: Study) -> Figure:
    drawn, (upper, lower) = report.figure(2, 2, size=(10, 7))
    known(study, upper[0])
    argon(study, upper[1])
    enkephalin(study, lower)
    return drawn


if __name__ == "__main__":
    main("friction", work)
