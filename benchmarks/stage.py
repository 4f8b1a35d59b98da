"""A production stage, with its default output intervals, against a bare `integrator.step` loop.

A stage lasts minutes, over which a shared machine's speed wanders by more than the difference sought. So
the bare loop takes its turn between the stage's blocks of steps, and that time is taken off the stage's.
"""

import tempfile
import time
from unittest import mock

import numpy as np
import openmm

import mdfund
from benchmarks.timing import report, start, villin
from mdfund.base.progress import Meter
from mdfund_protocols import Produce, Protocol


def main() -> None:
    model = villin()
    system = model.copy_system()
    system.addForce(openmm.MonteCarloBarostat(1, 300, 25))
    context = start(model.replace(system=system), mdfund.integrator(system, "2 fs", "300 K"))
    ours, bare, update = [], [], Meter.update

    def take_turns(meter: Meter, step: int, row: dict[str, float]) -> None:
        nonlocal resumed
        update(meter, step, row)
        if step % 100 == 0:
            ours.append((paused := time.perf_counter()) - resumed)
            context.getIntegrator().step(100)
            bare.append((resumed := time.perf_counter()) - paused)

    stage = Produce(
        duration="10 ps", pressure=1, log_every="1 ps", save_every="10 ps", checkpoint_every="100 ps"
    )
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(Meter, "update", take_turns):
        resumed = time.perf_counter()
        Protocol([stage], platform="CPU", report=False).run(model, folder, quiet=True)
        closing = time.perf_counter() - resumed
    report("production stage / bare loop, once started", np.array(ours[1:]), np.array(bare[1:]), 0.97)
    print(f"  setting up and closing the run took {ours[0] - bare[0] + closing:.1f} s in all")
