"""The energy representation: from frames to histograms of pair energies, and on to Δμ and its parts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from mdfund.analysis import Column, Estimate, Frames, Result, effective_samples, jackknife, mean
from mdfund.units import KB, KCAL, Array
from mdfund_protocols.solvation import kernels
from mdfund_protocols.solvation.functional import Distributions, bin_edges
from mdfund_protocols.solvation.insertion import InsertionEnergy
from mdfund_protocols.solvation.result import Solvation, with_errors
from mdfund_protocols.solvation.trials import Trials, each_frame

_BLOCKS = 10  # of the solution
_MERGER, _MERGERS = 3, range(1, 6)
_COARSE = 0.1 * KCAL
_FINEST = bin_edges(-500 * KCAL)  # every other set of edges is a part of this one


@dataclass(frozen=True)
class Solution:
    """What the run of the solution gives."""

    edges: Array
    counts: Array
    """Summed over each block of frames: (block, species, bin)."""
    energies: Array
    """(frame, species, Lennard-Jones or Coulomb)"""
    blocks: np.ndarray
    """The block of each frame."""

    @classmethod
    def of(cls, frames: Frames, probe: InsertionEnergy, count: int) -> "Solution":
        blocks, species = np.arange(len(frames)) * _BLOCKS // len(frames), len(probe.species)
        counts, energies = np.zeros((_BLOCKS, species, len(_FINEST) - 1)), []
        for block, (xyz, box) in zip(blocks, each_frame(frames), strict=True):
            middle = xyz[-count:].mean(axis=0)
            (pairs,) = probe.energies(probe.pose(xyz[-count:] - middle, box), xyz[:-count], middle[None])
            np.add.at(counts[block].ravel(), _bins(pairs.sum(axis=0), _FINEST, probe), 1)
            energies.append([np.bincount(probe.species_of, part) for part in pairs])
        edges = bin_edges(max(_FINEST[counts.any(axis=(0, 1)).argmax()] - 5 * KCAL, -500 * KCAL))
        return cls(edges, counts[:, :, 1 - len(edges) :], np.transpose(energies, (0, 2, 1)), blocks)


def _bins(energies: Array, edges: Array, probe: InsertionEnergy) -> np.ndarray:
    return np.asarray(np.searchsorted(edges[1:-1], energies, "right") + (len(edges) - 1) * probe.species_of)


def insert(trials: Trials, edges: Array) -> dict[str, Array]:
    """Return sums over the insertions, overlaps included, each with the weight V exp(−E_self/kT)."""
    size, kT = len(trials.probe.species) * (len(edges) - 1), KB * trials.temperature
    first, second, totals = np.zeros(size), np.zeros((size, size)), np.zeros(3)
    for volume, poses in trials.frames():
        for posed, pairs in poses:
            weight = volume * np.exp(-posed.self_energy / kT)
            kernels.add_counts(_bins(pairs.sum(axis=1), edges, trials.probe), weight, first, second)
            totals += len(pairs) * np.array([weight, volume, 1])
    return {"first": first, "second": second, "totals": totals}


@dataclass(frozen=True)
class Representation:
    solution: Solution
    references: Sequence[dict[str, Array]]
    """What `insert` has returned for each block of the pure solvent."""
    probe: InsertionEnergy
    temperature: float
    core: float
    """The pair energy above which a molecule counts as excluded."""

    @cached_property
    def _sums(self) -> dict[str, Array]:
        return {key: reduce(np.add, (each[key] for each in self.references)) for key in self.references[0]}

    @cached_property
    def _whole(self) -> Distributions:
        return self._with(self._sums).merged(_MERGER)

    def _with(self, sums: dict[str, Array]) -> Distributions:
        rho, weight = self.solution.counts.sum(axis=0) / len(self.solution.blocks), sums["totals"][0]
        rho0 = sums["first"] / weight
        chi = sums["second"] / weight - np.outer(rho0, rho0)
        return Distributions(self.solution.edges, rho, rho0.reshape(rho.shape), chi)

    def parts(
        self, merger: int = _MERGER, solution: int = -1, reference: int = -1
    ) -> dict[tuple[str, str], float]:
        """Return Δμ and its parts, with one block of the solution or of the reference left out if named."""
        sums, found = self._sums, self._whole
        if reference >= 0:
            sums = {key: each - self.references[reference][key] for key, each in sums.items()}
        if reference >= 0 or merger != _MERGER:
            found = self._with(sums).merged(merger)
        counts = self.solution.counts[np.arange(_BLOCKS) != solution].sum(axis=0)
        counts = np.add.reduceat(counts, np.arange(0, counts.shape[1], merger), axis=1)
        found = replace(found, solution=counts / np.count_nonzero(self.solution.blocks != solution))
        (weight, volume, count), kT = sums["totals"], KB * self.temperature
        terms = found.terms(kT)
        energies = self.solution.energies[self.solution.blocks != solution].mean(axis=0)
        rest = {"self energy": kT * np.log(volume / weight), "tail": self.probe.tail * count / volume}
        components = {
            "electrostatic": energies[:, 1].sum(),
            "van der Waals": energies[:, 0].sum(),
            "excluded volume": terms[:, found.energies > self.core].sum(),
            "reorganisation": terms[:, found.energies <= self.core].sum(),
        } | rest
        species = dict(zip(self.probe.species, energies.sum(axis=1) + terms.sum(axis=1), strict=True)) | rest
        return (
            {("", ""): sum(components.values())}
            | {("components", name): value for name, value in components.items()}
            | {("species", name): value for name, value in species.items()}
        )

    def solvation(self) -> Solvation:
        whole = self.parts()
        by_solution = jackknife([list(self.parts(solution=block).values()) for block in range(_BLOCKS)])
        blocks = range(len(self.references))
        by_reference = jackknife([list(self.parts(reference=block).values()) for block in blocks])
        errors = np.hypot(by_solution, by_reference)
        parts: dict[str, dict[str, Estimate]] = {}
        for ((heading, name), value), error in zip(whole.items(), errors, strict=True):
            parts.setdefault(heading, {})[name] = Estimate(float(value), float(error))
        total, meshes = parts.pop("")[""], np.array([self.parts(merger)["", ""] for merger in _MERGERS])
        found, totals = self._whole, self._sums["totals"]
        figures = {
            "solution_error_kj_mol": by_solution[0],
            "reference_error_kj_mol": by_reference[0],
            "mesh_error_kj_mol": np.abs(meshes - total.value).max(),
            "independent_frames": effective_samples(self.solution.energies.sum(axis=(1, 2))),
            "insertions": totals[2],
            "unreached_molecules": found.solution[found.reference == 0].sum(),
        }
        plots = {
            "distributions": self._distributions(found),
            "integral": self._integral(found),
            "blocks": self._blocks(),
        }
        columns = (
            Column("merger", "Bins merged", list(_MERGERS)),
            Column("delta_mu_kJ_mol", "Δμ (kJ/mol)", meshes),
        )
        plots["mesh"] = Result("The mesh", columns, notes=[f"The result is that of {_MERGER}."])
        return Solvation(
            "energy-representation", self.temperature, total, parts, figures, list(_warnings(figures)), plots
        )

    def _distributions(self, found: Distributions) -> Result:
        reached = np.flatnonzero(found.solution.any(axis=0))
        shown, label = slice(reached[0], reached[-1] + 1), "log₁₀ of molecules per kJ/mol"
        columns = [Column("energy_kJ_mol", "Pair energy (kJ/mol)", found.energies[shown])]
        for name, *rows in zip(self.probe.species, found.solution, found.reference, strict=True):
            for where, row in zip(("solution", "inserted"), rows, strict=True):
                density = np.log10(np.where(row > 0, row, np.nan) / np.diff(found.edges))[shown]
                columns.append(Column(f"{name}_{where}_log10", label, density, legend=f"{name}, {where}"))
        return Result(
            "Pair energies", columns, notes=["Insertions should reach all energies of the solution."]
        )

    def _integral(self, found: Distributions) -> Result:
        kT = KB * self.temperature
        running = np.cumsum((found.terms(kT) + found.solution * found.energies).sum(axis=0))
        place = np.arcsinh(found.edges[1:] / 2) / np.log(10)
        shown = np.cumsum(found.solution.sum(axis=0) + found.reference.sum(axis=0)) > 0
        columns = (
            Column("energy", "Pair energy ε, as ±log₁₀(ε mol/kJ) for large ε", place[shown]),
            Column("sum_kJ_mol", "Δμ up to ε (kJ/mol)", running[shown]),
        )
        return Result(
            "The sum over energies", columns, notes=["Attraction lowers it, and excluded volume raises it."]
        )

    def _blocks(self) -> Result:
        energies = self.solution.energies.sum(axis=(1, 2))
        means = [mean(energies[self.solution.blocks == block]) for block in range(_BLOCKS)]
        numbers = Column("block", "Block of the solution's run", np.arange(1, _BLOCKS + 1))
        columns = numbers, *with_errors("energy", "⟨v⟩ (kJ/mol)", means)
        return Result("Solute with solvent", columns, notes=["Their energy should not drift."])


def _warnings(figures: dict[str, float]) -> Iterator[str]:
    if (frames := figures["independent_frames"]) < 3 * _BLOCKS:
        yield (
            f"The solution has only {frames:.0f} independent frames, so the error is too small; run for "
            "longer."
        )
    if (mesh := figures["mesh_error_kj_mol"]) > _COARSE:
        yield f"The width of the bins changes Δμ by {mesh:.2f} kJ/mol; sample more, or insert more often."
    if (unreached := figures["unreached_molecules"]) > 0.05:
        yield (
            f"{unreached:.2f} molecules of the solution have energies that no insertion reached; insert "
            "more often."
        )
