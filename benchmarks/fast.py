"""The production stage of the fast preset against a stock OpenMM script: speed, density and energy."""

from functools import partial

import numpy as np
import openmm
from openmm import unit

from benchmarks.timing import race, report, start, villin
from mdfund.dynamics.dynamics import Dynamics
from mdfund.dynamics.platform import Platform
from mdfund_protocols import Standard


def main() -> None:
    model = villin()
    stage = Standard(preset="fast").stages(model)[-1].replace(temperature=300)
    ours = Dynamics(stage.apply_forces(model), stage, Platform("CPU"), seed=1)
    system = model.copy_system()
    system.addForce(openmm.MonteCarloBarostat(1, 300))
    stock = start(model.replace(system=system), openmm.LangevinMiddleIntegrator(300, 1, 0.002))
    rows: dict[openmm.Context, list[tuple[float, float]]] = {ours.context: [], stock: []}

    def half_a_picosecond(context: openmm.Context) -> None:
        context.getIntegrator().step(round(0.5 * unit.picosecond / context.getIntegrator().getStepSize()))
        state = context.getState(energy=True)
        rows[context].append((1 / state.getPeriodicBoxVolume()._value, state.getPotentialEnergy()._value))

    times = race(
        {"ours": partial(half_a_picosecond, ours.context), "stock": partial(half_a_picosecond, stock)}, 39
    )
    report("fast preset / stock script, in ns/day", times["ours"], times["stock"], 2.0)
    # The last 15 ps, in blocks of 3 ps.
    blocks = [np.reshape(series[10:], (5, 6, 2)).mean(axis=1) for series in rows.values()]
    ratios = blocks[0] / blocks[1]
    for name, mean, error in zip(
        ("density", "potential energy"), ratios.mean(0), ratios.std(0, ddof=1) / 5**0.5, strict=True
    ):
        print(f"  ratio of the {name}: {mean:.4f} ± {error:.4f}  (target: within 1%)")
