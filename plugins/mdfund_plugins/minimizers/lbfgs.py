from typing import Any

import numpy as np
import openmm

from mdfund.contracts import Minimization, Minimizer
from mdfund.dynamics import Platform
from mdfund.units import Array

_POCL = "Portable Computing Language"


class LBFGS(Minimizer):
    """Limited-memory quasi-Newton steps, by OpenMM's own LocalEnergyMinimizer: the fastest to converge.

    It builds an estimate of the inverse Hessian from the last few steps. OpenMM replaces constraints by
    stiff springs while it works, so logged energies may be slightly off the constraints; the final point
    is put back on them. With the OpenCL driver PoCL, where OpenMM's kernels for it crash, it runs on the CPU.
    """

    name = "l-bfgs"
    title = "L-BFGS"
    reference = "Liu and Nocedal, Math. Program. 45, 503 (1989)"

    def descend(self, descent: Minimization) -> None:
        reporter, context = _Reporter(descent), _safe_context(descent.surface.context)
        openmm.LocalEnergyMinimizer.minimize(context, descent.goal.tolerance, 0, reporter)
        if reporter.error:
            raise reporter.error
        # If it is stopped while its springs are still soft, OpenMM goes back to the start.
        end = context.getState(positions=True).getPositions(asNumpy=True)._value
        descent.point = descent.surface.at(end if reporter.last is None else reporter.last)


def _safe_context(context: openmm.Context) -> openmm.Context:
    platform = context.getPlatform()
    if platform.getName() != "OpenCL" or platform.getPropertyValue(context, "OpenCLPlatformName") != _POCL:
        return context
    on_cpu = Platform("CPU").context(context.getSystem())
    on_cpu.setState(context.getState(positions=True, parameters=True))
    return on_cpu


class _Reporter(openmm.MinimizationReporter):  # type: ignore[misc]
    def __init__(self, descent: Minimization) -> None:
        super().__init__()
        self.descent = descent
        self.last: Array | None = None
        self.error: BaseException | None = None

    def report(self, iteration: int, x: Any, gradient: Any, energies: Any) -> bool:
        try:
            if not (self.error or self.descent.done):
                self.descent.count(energies["system energy"])
                if self.descent.done:
                    self.last = np.array(x).reshape(-1, 3)
        except BaseException as error:  # an exception cannot pass through OpenMM's C++
            self.error = error
        return bool(self.error) or self.descent.done
