from functools import partial
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from mdfund.run import Runs
from mdfund.units import Energy
from mdfund_protocols.solvation.inserting import Inserting
from mdfund_protocols.solvation.setup import SolvationSetup

if TYPE_CHECKING:
    from mdfund.analysis import Solvation

_MOST, _PER_POSE = 2000, 100


class EnergyRepresentation(Inserting):
    """Δμ from the distributions of the solute's energy with single solvent molecules, with no windows.

        Δμ = ⟨v⟩ − kT Σ [ρ − ρ₀ − ρ ln(ρ/ρ₀) − (ρ − ρ₀)(α F + (1 − α) F₀)] + Δμ_self + tail

    ρ is the histogram of pair energies ε in the solution, and ρ₀ that around a solute inserted at random into
    the pure solvent. F and F₀ combine the Percus-Yevick and hypernetted-chain closures; F₀ rests on the
    correlations between molecules of the pure solvent. Overlaps count too, so the solute may be large.

    The functional is approximate: expect up to 6 kJ/mol from an exact method, which the error leaves out.
    The result is also split by species of solvent, and into electrostatic, van der Waals, excluded-volume and
    reorganisation parts.
    """

    name = "energy-representation"
    reference = (
        "Matubayasi and Nakahara, J. Chem. Phys. 113, 6070 (2000) and 117, 3605 (2002); "
        "Sakuraba and Matubayasi, J. Comput. Chem. 35, 1592 (2014)"
    )
    approximation = "the approximation in the functional"

    insertions: int = Field(500_000, ge=1)
    """How many in all, but no more than 2,000 into one frame."""
    excluded_above: Energy = Field(83.68, gt=0)
    """The pair energy from which a bin counts as excluded volume: 20 kcal/mol."""
    unit: Literal["molecule", "residue"] = "molecule"
    """What has one pair energy with the solute. A polymer is better taken by residues."""

    def _runs(self, setup: SolvationSetup) -> Runs:
        stages = *setup.grow(), setup.sample(setup.confined())
        return {
            "solution": (setup.protocol("solution", stages), setup.solution),
            **self.reference_runs(setup),
        }

    def forecast(self, bench: SolvationSetup) -> tuple[Runs, str]:
        return self._runs(bench), "These run side by side. The insertions follow, on the CPU."

    def compute(self, bench: SolvationSetup) -> tuple["Solvation", str]:
        from mdfund.analysis import Frames
        from mdfund_protocols.solvation import representation
        from mdfund_protocols.solvation.insertion import InsertionEnergy

        run = bench.run(self._runs(bench))["solution"]
        probe = InsertionEnergy(bench.solution, len(bench.atoms), by_residue=self.unit == "residue")
        solution = representation.Solution.of(Frames(run), probe, len(bench.atoms))
        blocks = self.trials(bench, probe, self.insertions, _MOST, _PER_POSE)
        work = partial(representation.insert, edges=solution.edges)
        sums = self.insert(bench, work, blocks, self.unit, len(solution.edges))
        found = representation.Representation(
            solution, sums, probe, self.temperature, self.excluded_above
        ).solvation()
        return found, (
            f"{self.inserted(blocks, found.figures['insertions'])} The free energy was found from the "
            "distributions of pair energies by the combined PY and HNC functional, and its error by a "
            "jackknife over blocks."
        )
