from typing import TYPE_CHECKING

from pydantic import Field

from mdfund.run import Runs
from mdfund_protocols.solvation.inserting import Inserting
from mdfund_protocols.solvation.setup import SolvationSetup

if TYPE_CHECKING:
    from mdfund.analysis import Solvation

_MOST, _PER_POSE = 50_000, 2500


class Widom(Inserting):
    """Particle insertion: the solute is tried at random places in the pure solvent, which never feels it.

        Δμ = −kT ln(⟨V exp(−ΔU/kT)⟩ / ⟨V⟩)

    It is exact, but only the trials that hit a cavity count. In water that limits it to solutes of about the
    size of methane; the effective sample size, (Σw)²/Σw², says when there were too few.
    """

    name = "widom"
    reference = "Widom, J. Chem. Phys. 39, 2808 (1963)"

    insertions: int = Field(20_000_000, ge=1)
    """How many in all, but no more than 50,000 into one frame."""

    def forecast(self, bench: SolvationSetup) -> tuple[Runs, str]:
        return self.reference_runs(bench), "The insertions follow, on the CPU."

    def compute(self, bench: SolvationSetup) -> tuple["Solvation", str]:
        from mdfund_protocols.solvation import widom_estimator as widom
        from mdfund_protocols.solvation.insertion import InsertionEnergy

        bench.run(self.reference_runs(bench))
        blocks = self.trials(
            bench, InsertionEnergy(bench.solution, len(bench.atoms)), self.insertions, _MOST, _PER_POSE
        )
        sums = self.insert(bench, widom.insert, blocks)
        found = widom.solvation(sums, blocks[0].per_frame, blocks[0].times[0], self.temperature)
        return (
            found,
            f"{self.inserted(blocks, found.figures['insertions'])} Frames were weighted by their volume.",
        )
