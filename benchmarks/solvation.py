"""An insertion against an energy call, and the energy representation against BAR given the pure solvent."""

import os
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
import openmm

import mdfund
from benchmarks.timing import CPU, race, report
from mdfund_protocols import BAR, EnergyRepresentation, Produce, Protocol, Widom
from mdfund_protocols.solvation import widom_estimator as widom
from mdfund_protocols.solvation.dissolve import dissolve
from mdfund_protocols.solvation.insertion import InsertionEnergy
from mdfund_protocols.solvation.trials import Trials

SHARED = {"timestep": "4 fs", "molecules": 170, "equilibration": "2 ps", "seed": 1, "report": False}


def methanol() -> mdfund.Model:
    stem = Path(os.environ["MDFUND_DATA"]) / "freesolv/mobley_1636752"
    return mdfund.prepare(topology=f"{stem}.prmtop", coordinates=f"{stem}.inpcrd")


def insertion(solute: mdfund.Model, folder: Path) -> None:
    """Whole blocks of trials are timed, with the reading of frames and the grids of the potential."""
    stage = Produce(duration="1 ps", save_every="0.2 ps", thermostat="langevin", log_pressure="none")
    water = (
        Protocol([stage], report=False)
        .run(mdfund.systems.water_box(170), folder, quiet=True)
        .model("produce")
    )
    solution, rng = dissolve(solute, water, np.zeros(3)), np.random.default_rng(1)
    trials = Trials(
        InsertionEnergy(solution, len(solute.xyz)), solute.xyz[None], folder, (0.6, 1.0), 10_000, 2500, 298, 1
    )
    context = openmm.Context(solution.system, openmm.VerletIntegrator(0.001), CPU, {"Threads": "1"})

    def calls() -> None:
        xyz = solution.xyz
        for _ in range(30):
            xyz[-len(solute.xyz) :] += rng.random(3)
            context.setPositions(xyz)
            context.getState(energy=True)

    numba.set_num_threads(1)
    times = race({"ours": lambda: widom.insert(trials), "calls": calls}, rounds=6)
    report("insertion of methanol / energy call", times["ours"] / 30_000, times["calls"] / 30, 50)


def efficiency(solute: mdfund.Model, folder: Path, duration: str = "20 ps") -> None:
    """An error falls as the root of the time, so time × error² is what equal errors would cost."""
    given = {"solvent_run": folder / "water", **SHARED}
    Widom(duration="100 ps", rigid=True, insertions=100_000, **given).run(
        solute, folder / "first", quiet=True
    )
    representation = EnergyRepresentation(duration=duration, insertions=100_000, **given)
    costs = []
    for method in (representation, BAR(duration=duration, **SHARED)):
        began = time.perf_counter()
        found = method.run(solute, folder / method.name, quiet=True)
        costs.append((seconds := time.perf_counter() - began) * found.delta_mu.error**2)
        print(f"  {found} in {seconds:.0f} s")
    ratio = costs[0] / costs[1]
    print(
        f"time of the energy representation / BAR's, at equal error: {ratio:.2f}  (target 0.33: "
        f"{'met' if ratio <= 1 / 3 else 'MISSED'})"
    )


def main() -> None:
    if "MDFUND_DATA" not in os.environ:
        print("solvation: skipped; set MDFUND_DATA to the folder that has freesolv/")
        return
    with tempfile.TemporaryDirectory() as folder:
        insertion(methanol(), Path(folder) / "insertion")
        efficiency(methanol(), Path(folder))
