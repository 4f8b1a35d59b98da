from typing import Any

import numpy as np
import openmm

from mdfund.contracts import Minimization, Minimizer
from mdfund.units import Array


class LBFGS(Minimizer):
    """Limited-memory quasi-Newton steps, by OpenMM's own LocalEnergyMinimizer: the fastest to converge.

    It builds an estimate of the inverse Hessian from the last few steps. OpenMM replaces constraints by
    stiff springs while it works, so logged energies may be slightly off the constraints; the final point
    is put back on them.
    """

    name = "l-bfgs"
    title = "L-BFGS"
    reference = "Liu and Nocedal, Math. Program. 45, 503 (1989)"

    def descend(self, descent: Minimization) -> None:
        reporter = _Reporter(descent)
        openmm.LocalEnergyMinimizer.minimize(descent.surface.context, descent.goal.tolerance, 0, reporter)
        if reporter.error:
            raise reporter.error
        # If it is stopped while its springs are still soft, OpenMM goes back to the start.
        descent.point = descent.surface.here() if reporter.last is None else descent.surface.at(reporter.last)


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
