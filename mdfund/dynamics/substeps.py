"""Keeps virtual sites in place inside a step.

OpenMM's Reference and CPU platforms move virtual sites only when a CustomIntegrator's step ends. Forces
after a drift would see them where they were, and four-site water would heat by tens of kelvin. So there a
step is cut after each drift, and each part runs as one of OpenMM's steps. GPUs run the parts in one go.
"""

from collections.abc import Callable

import openmm

from mdfund.base.errors import InputError
from mdfund.dynamics.platform import runs_gpu_code


class VirtualSiteSubsteps:
    """Cuts the program of an integrator into parts, and runs them."""

    def __init__(self, integrator: openmm.CustomIntegrator) -> None:
        self._parts = 1
        for name in ("pausing", "part", "next_part"):
            integrator.addGlobalVariable(name, 0.0)
        integrator.beginIfBlock("part = 0")

    def cut(self, integrator: openmm.CustomIntegrator) -> None:
        """End the present part. Parts run once each and in order, so what is pending may stay so."""
        integrator.addComputeGlobal("next_part", str(self._parts))
        integrator.addComputeGlobal("part", f"select(pausing, -1, {self._parts})")
        integrator.endBlock()
        integrator.beginIfBlock(f"part = {self._parts}")
        self._parts += 1

    def close(self, integrator: openmm.CustomIntegrator) -> None:
        integrator.addComputeGlobal("next_part", "0")
        integrator.endBlock()
        integrator.addComputeGlobal("part", "next_part")

    def run(self, context: openmm.Context | None, advance: Callable[[int], None], steps: int) -> None:
        """Take whole steps with OpenMM's `advance`, and leave the Context's clock counting those."""
        if context is None:
            raise InputError(
                "with virtual sites this integrator must find its Context, and does not; create a Context "
                "with this very integrator, and call gc.freeze only after the first step"
            )
        integrator = context.getIntegrator()
        pausing = not runs_gpu_code(context.getPlatform().getName())
        integrator.setGlobalVariableByName("pausing", pausing)
        if not pausing:
            return advance(steps)
        count, time = context.getStepCount(), context.getTime()
        try:
            return advance(steps * self._parts)
        finally:
            done = (context.getStepCount() - count) // self._parts
            context.setStepCount(count + done)
            context.setTime(time + done * integrator.getStepSize())
