"""Three ways to lower the energy of a solvated molecule (section 7.4)."""

import time

import numpy as np
import openmm

import mdfund
from examples.book import Page, figure
from examples.book.complex import KCAL, descended
from mdfund.report import COLOURS
from mdfund_protocols import Minimize, Quench

SD, CG, QD = "steepest-descent", "conjugate-gradient", "quenched-dynamics"


def seconds_per_step(model: mdfund.Model, minimizer: str, steps: int) -> float:
    context = openmm.Context(model.system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatform("CPU"))
    context.setPositions(model.positions)
    began = time.process_time()
    descent = mdfund.minimize(context, minimizer, steps=steps, tolerance=0)
    return (time.process_time() - began) / descent.steps


def breaks_down(page: Page, name: str, model: mdfund.Model, stage: Minimize | Quench) -> bool:
    """Whether the stage blows up, is refused for a clash, or ends higher than it began."""
    try:
        run = page.run(f"minimisers-{name}-alone", model, [stage])
    except mdfund.Interrupted:
        raise
    except mdfund.RunError:
        return True
    return bool(run.energies(stage.name).potential_kJ_mol.iloc[-1] > mdfund.energy(model)["total"])


@figure("7.4.2", "Steepest descent, conjugate gradients and quenched dynamics", long=True)
def minimisers(page: Page) -> None:
    """A: the potential energy in the first steepest descent of the model as it was built. B: three methods
    continue from there. Quenched dynamics takes steps of 0.25 fs and is held at 10 K by velocity scaling."""
    first = descended(page)
    start, steps = first.model("minimize"), page.size(toy=4, default=300, full=1000)
    h = 0.00025
    stages = {
        SD: Minimize(minimizer=SD, steps=steps, tolerance=0),
        CG: Minimize(minimizer=CG, steps=steps, tolerance=0),
        QD: Quench(duration=steps * h, timestep=h, temperature="10 K", log_every=h, log_pressure="none"),
    }
    runs = {name: page.run(f"minimisers-{name}", start, [stage]) for name, stage in stages.items()}

    result = first.result("minimize")
    a = np.append(result["first_potential_kJ_mol"], first.energies("minimize").potential_kJ_mol) / KCAL
    b = {
        name: np.append(result["potential_kJ_mol"], run.energies(stages[name].name).potential_kJ_mol) / KCAL
        for name, run in runs.items()
    }
    left, right = page.axes(1, 2)
    left.plot(a, color=COLOURS[0])
    left.set(title="A: steepest descent", xlabel="Step", ylabel="Potential energy (kcal/mol)")
    for name, energies in b.items():
        right.plot(energies, label=name.replace("-", " "))
    right.set(title="B: continued from A", xlabel="Step", ylabel="Potential energy (kcal/mol)")
    right.legend()
    page.data(step=range(len(a)), potential_kcal_mol=a)
    page.data(
        "continued",
        method=[name for name in b for _ in b[name]],
        step=np.concatenate([np.arange(len(energies)) for energies in b.values()]),
        potential_kcal_mol=np.concatenate(list(b.values())),
    )

    page.departs(f"B has {steps} steps; the book gives neither their number nor the minimisers' settings.")
    page.departs("Our preparation relaxes the hydrogens and leaves out water that overlaps other atoms.")
    clean = "Our model is built without severe clashes, so there is no great strain to remove."
    fall = a[0] - a.min()
    scale = fall / np.ptp(np.concatenate(list(b.values())))
    page.claim("The energy spans some 10⁴ times as much in A as in B", scale, above=1e3, below=1e5, why=clean)
    early = 100 * (a[0] - a[:11].min()) / fall
    page.claim("Ten steps give nearly all of the fall in A", early, "%", above=90, why=clean)
    page.claim(
        "Quenched dynamics ends below steepest descent",
        b[QD][-1] - b[SD].min(),
        "kcal/mol",
        below=0,
        why="Our steepest descent falls faster over these steps. The book gives no step lengths for its own.",
    )
    page.claim("Conjugate gradients end below quenched dynamics", b[CG][-1] - b[QD][-1], "kcal/mol", below=0)
    few = page.size(toy=2, default=50, full=50)
    cost = seconds_per_step(start, CG, few) / seconds_per_step(start, SD, few)
    text = "A step of conjugate gradients costs about 4.5 of steepest descent, within a factor of two"
    page.claim(text, cost, above=4.5 / 2, below=4.5 * 2)
    alone = {CG: stages[CG].replace(steps=few), QD: stages[QD].replace(duration=few * h)}
    broken = sum(breaks_down(page, name, first.model(), stage) for name, stage in alone.items())
    page.claim("Without A, both of the other methods break down", broken, "of 2", above=1, why=clean)
