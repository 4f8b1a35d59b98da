"""Keeps virtual sites in place inside a step.

OpenMM's Reference and CPU platforms move virtual sites only when a CustomIntegrator's step ends. Forces
after a drift would see them where they were, and four-site water would heat by tens of kelvin. So there a
step is cut after each drift, and each part runs as one of OpenMM's steps. GPUs run the parts in one go.
"""

import gc
import weakref
from collections.abc import Callable

import openmm


class VirtualSiteSubsteps:
    """Cuts the program of an integrator into parts, and runs them."""

    def __init__(self, integrator: openmm.CustomIntegrator) -> None:
        self._integrator = weakref.proxy(integrator)
        self._context: Callable[[], openmm.Context | None] = lambda: None
        self._parts = 1
        for name in ("pausing", "part", "next_part"):
            integrator.addGlobalVariable(name, 0.0)
        integrator.beginIfBlock("part = 0")

    def cut(self) -> None:
        """End the present part. Parts run once each and in order, so what is pending may stay so."""
        self._integrator.addComputeGlobal("next_part", str(self._parts))
        self._integrator.addComputeGlobal("part", f"select(pausing, -1, {self._parts})")
        self._integrator.endBlock()
        self._integrator.beginIfBlock(f"part = {self._parts}")
        self._parts += 1

    def close(self) -> None:
        self._integrator.addComputeGlobal("next_part", "0")
        self._integrator.endBlock()
        self._integrator.addComputeGlobal("part", "next_part")

    def serve(self, context: openmm.Context) -> None:
        """Take note of the integrator's Context, whose platform and clock `run` needs."""
        self._context = weakref.ref(context)

    def run(self, advance: Callable[[int], None], steps: int) -> None:
        """Take whole steps with OpenMM's `advance`, and leave the Context's clock counting those."""
        context = self._context() or self._find_context()
        pausing = context is not None and context.getPlatform().getName() in ("Reference", "CPU")
        self._integrator.setGlobalVariableByName("pausing", pausing)
        if context is None or not pausing:
            return advance(steps)
        count, time = context.getStepCount(), context.getTime()
        try:
            return advance(steps * self._parts)
        finally:
            done = (context.getStepCount() - count) // self._parts
            context.setStepCount(count + done)
            context.setTime(time + done * self._integrator.getStepSize())

    def _find_context(self) -> openmm.Context | None:
        """Look, once, for the Context of a user's own script.

        OpenMM never tells an integrator which Context it serves. But the Context keeps a reference to its
        integrator, and Python's garbage collector can list all Contexts.
        """
        contexts = [each for each in gc.get_objects() if issubclass(type(each), openmm.Context)]
        for context in contexts:
            if getattr(context, "_integrator", None) == self._integrator:
                self.serve(context)
        return self._context()
