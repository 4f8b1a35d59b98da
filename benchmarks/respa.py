"""RESPA at 0.25, 2 and 4 fs against single steps of 0.25 fs, with no constraints and the same chain."""

from functools import partial

from benchmarks.timing import dynamics, race, report, villin


def main() -> None:
    model = villin(constraints="none", rigid_water=False)
    respa, single = dynamics(model, timestep="4 fs", integrator="respa"), dynamics(model, timestep="0.25 fs")
    times = race({"respa": partial(respa.step, 10), "single": partial(single.step, 160)}, 10)
    report("respa / single steps of 0.25 fs", times["respa"], times["single"], 4)
