"""Appendix 3A1: three ways to write velocity Verlet, which differ only in their rounding."""

import numba
import numpy as np
import pandas

import mdfund
from examples.book import Page, figure
from mdfund.contracts import Moves, Scheme
from mdfund_plugins import VelocityVerlet
from mdfund_protocols import Produce

K = (2 * np.pi) ** 2  # with m = 1 the period is 1
STEPS = [0.1, 0.01, 1e-3, 1e-4, 1e-5]
THEORY = pandas.Series(K / 4 * np.sqrt(3 / 8) * np.square(STEPS), STEPS)  # 6.04 h²


class Form2(Scheme):
    """Velocity Verlet with one update of x and one of v (equation 3A1.2); it ignores constraints."""

    name = "verlet-form-2"

    def write(self, moves: Moves) -> None:
        moves.step.assign("f_old", "f")
        moves.step.integrator.addComputePerDof("x", "x + dt*v + dt^2*f/(2*m)")
        moves.step.assign("v", "v + dt*(f_old + f)/(2*m)")


class Form3(Scheme):
    """Velocity Verlet from running sums of v and f (equation 3A1.3); it ignores constraints."""

    name = "verlet-form-3"

    def write(self, moves: Moves) -> None:
        step = moves.step
        with step.when(f"{step.variable('begun')} = 0"):
            for each in "xvf":
                step.assign(f"{each}_first", each)
            step.let("begun", "1")
        step.assign("v_sum", "v_sum + v")
        step.assign("f_sum", "f_sum + f")
        step.integrator.addComputePerDof("x", "x_first + dt*v_sum + dt^2*f_sum/(2*m)")
        step.assign("v", "v_first + dt*((f - f_first)/2 + f_sum)/m")


FORMS = {1: VelocityVerlet(), 2: Form2(), 3: Form3()}


def oscillate(page: Page, form: int, h: float, periods: int, k: float = K) -> mdfund.Run:
    model = mdfund.systems.oscillator(k=k).replace(velocities=[[0, 0, 0]])
    stage = Produce(duration=periods, timestep=h, integrator=FORMS[form], thermostat="none", log_every=0.1)
    return page.run(f"verlet-form-{form}-{h:g}-{k:.3g}", model, [stage], platform="Reference", threads=None)


def rmsd(run: mdfund.Run) -> float:
    """Return RMSD(E) of equation 3.2.3, over E₀."""
    return float(np.sqrt(np.mean((run.energies("produce").total_kJ_mol / (K / 2) - 1) ** 2)))


@numba.njit(cache=True)
def compiled(form: int, steps: int, reals: np.ndarray) -> float:
    h, k, half, r, v = reals
    f = -k * r
    r0, v0, f0, v_sum, f_sum, start, squares = r, v, f, v - v, f - f, half * (v * v + k * r * r), 0.0
    for _ in range(steps):
        if form == 1:
            v += half * h * f
            r += h * v
            f = -k * r
            v += half * h * f
        elif form == 2:
            r = r + h * v + half * h * h * f
            f_old, f = f, -k * r
            v += half * h * (f_old + f)
        else:
            v_sum, f_sum = v_sum + v, f_sum + f
            r = r0 + h * v_sum + half * h * h * f_sum
            f = -k * r
            v = v0 + h * (half * (f - f0) + f_sum)
        squares += np.float64(half * (v * v + k * r * r) - start) ** 2
    return np.sqrt(squares / steps) / start


def loop(form: int, h: float, periods: int, real: type) -> float:
    """Return the same from a loop in one precision. Even ½ is passed, since a literal would be a double."""
    return compiled(form, round(periods / h), np.array([h, K, 0.5, 1, 0], real))


def show(page: Page, errors: pandas.DataFrame) -> None:
    axes = page.axes()
    for form, marker, size in zip(FORMS, "os^", (11, 7, 4), strict=True):
        axes.loglog(errors[form], f"{marker}-", markersize=size, markerfacecolor="none", label=f"Form {form}")
    axes.loglog(THEORY, ":", color="black", label="Theory, 6.04 h²")
    axes.set(xlabel="h (periods)", ylabel="RMSD(E) / E₀")
    axes.legend(loc="lower right")
    page.data(h_periods=STEPS, **{f"form_{form}_rmsd_over_E0": errors[form].to_numpy() for form in FORMS})
    page.departs("The book gives neither mass nor start; here m = 1, r = 1 and v = 0.")
    page.departs("ω is 2π, which the period of 1 needs, and not the printed √(2π).")


@figure("3A1.1", "Three forms of velocity Verlet in double precision", long=True)
def double_precision(page: Page) -> None:
    """The error of the energy of an oscillator over 100 periods. Form 1 is kick, drift, kick; form 2 updates
    r and v once each; form 3 keeps running sums. Steps from 10⁻³ up run as plugins, shorter ones in a
    compiled loop."""
    periods, shortest = page.size(toy=(1, 0.1), default=(100, 1e-3), full=(100, 1e-3))
    runs = {(form, h): oscillate(page, form, h, periods) for form in FORMS for h in STEPS if h >= shortest}
    printed = oscillate(page, 1, 0.01, periods // 5 + 5, k=2 * np.pi)
    errors = pandas.DataFrame(index=STEPS)
    for form in FORMS:
        errors[form] = [
            rmsd(runs[form, h]) if h >= shortest else loop(form, h, periods, float) for h in STEPS
        ]
    show(page, errors)

    page.departs("The plugins' energies are sampled ten times a period.")
    spread = (errors.max(axis=1) / errors.min(axis=1) - 1).max()
    page.claim("The three forms give one line (largest relative gap)", spread, below=0.01)
    slope = np.polyfit(np.log(STEPS), np.log(errors[1]), 1)[0]
    page.claim("Its slope is 2", slope, near=2, within=0.01)
    off = abs(errors.div(THEORY, axis=0) - 1).to_numpy().max()
    page.claim("It is 6.04 h² (largest relative gap)", off, below=0.01)
    gap = max(abs(loop(form, 0.1, periods, float) / errors[form][0.1] - 1) for form in FORMS)
    page.claim("The loops agree with the plugins at h = 0.1 (relative gap)", gap, below=1e-9)
    rows = printed.energies("produce")
    swaps = rows.time_ps[1:][np.diff(rows.kinetic_kJ_mol > rows.potential_kJ_mol)]  # four in a period
    why = "That gives the period √(2π); a period of 1 needs ω = 2π."
    page.misprint("With ω = √(2π) the period is 1", 4 * np.diff(swaps).mean(), near=1, within=0.1, why=why)


@figure("3A1.2", "Three forms of velocity Verlet in single precision", long=True)
def single_precision(page: Page) -> None:
    """Figure 3A1.1 from a compiled loop with its reals in single precision. Form 2 suffers most from
    rounding, because it adds the tiny h²f/2m to r on its own."""
    periods = page.size(toy=1, default=100, full=100)
    runs = {form: oscillate(page, form, 0.1, periods) for form in FORMS}
    plugins = pandas.Series({form: rmsd(run) for form, run in runs.items()})
    errors = pandas.DataFrame(
        {form: {h: loop(form, h, periods, np.float32) for h in STEPS} for form in FORMS}
    )
    show(page, errors)

    page.departs("The squares of the errors are added up in double precision.")
    ratio, short = errors.div(THEORY, axis=0), errors.loc[[1e-4, 1e-5]]
    off = abs(ratio.loc[[0.1, 0.01]] - 1).to_numpy().max()
    page.claim("All follow theory from h = 0.01 up (largest relative gap)", off, below=0.1)
    page.claim(
        "From 10⁻⁴ down rounding lifts all above it", ratio.loc[short.index].min().min(), "times", above=10
    )
    better, worse = short[[1, 3]].min(axis=1), short[[1, 3]].max(axis=1)
    page.claim("There forms 1 and 3 are alike", (worse / better).max(), "times apart", below=5)
    page.claim("Form 2 is clearly worse than either", (short[2] / worse).min(), "times", above=5)
    gap = abs(errors.loc[0.1] / plugins - 1).max()
    page.claim("The loops agree with the plugins at h = 0.1 (relative gap)", gap, below=1e-3)
