"""The book's recipe for a precise minimum."""

from pydantic import Field

from mdfund.contracts import Model, Stage
from mdfund.run import StagedProtocol
from mdfund.units import ForceValue, Time
from mdfund_plugins import ConjugateGradient
from mdfund_protocols.stages.minimize import Minimize
from mdfund_protocols.stages.quench import Quench


class PreciseMinimum(StagedProtocol):
    """Steepest descent, quenched dynamics, then conjugate gradients: a minimum fit for normal modes.

    The first removes clashes, the second rolls over small bumps, and the third converges. The CPU
    platform's single-precision forces limit the tolerance to about 0.01 kJ/mol/nm, and a plain cutoff far
    more; go further on Reference or in double precision, without a cutoff.
    """

    name = "precise-minimum"
    reference = "Komeiji, section 7.4"

    duration: Time = Field(1.0, gt=0)
    """Length of the quench."""
    steps: int = Field(10_000, ge=1)
    """The most steps of conjugate gradients."""
    tolerance: ForceValue = Field(0.1, ge=0)
    """The root mean square of the force components to reach."""

    def stages(self, model: Model) -> list[Stage]:
        return [
            Minimize(),
            Quench(duration=self.duration, timestep=0.0005),
            Minimize(minimizer=ConjugateGradient(), steps=self.steps, tolerance=self.tolerance),
        ]
