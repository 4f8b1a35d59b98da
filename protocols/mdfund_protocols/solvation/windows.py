"""From the logs of alchemical windows to the free energy by every estimator, and to warnings about it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas

from mdfund.analysis import Column, Estimate, Result, effective_samples, mean
from mdfund.contracts import RunError
from mdfund.units import KB, Array
from mdfund_protocols.mbar import LEAST_OVERLAP, neighbours
from mdfund_protocols.solvation import estimators
from mdfund_protocols.solvation.result import Solvation, with_errors

if TYPE_CHECKING:
    from mdfund_protocols.solvation.alchemical import Estimator

Samples = Sequence[pandas.DataFrame]
"""For each window, successive rows of its energies.csv, which are correlated."""
Steps = tuple[Estimate, Array]

_FEWEST = 30  # independent samples in a window
_FRACTIONS = np.linspace(0.2, 1, 9)
_COUPLING = "Coupling (core to 1, charges to 2)"


class Windows:
    """The logs of the `soft-core` force at rising `couplings`, each compared with all."""

    def __init__(self, logs: Samples, couplings: Sequence[float], temperature: float) -> None:
        self.logs, self.couplings, self.temperature = logs, np.array(couplings), temperature
        self.kT, whole_core = KB * temperature, list(couplings).index(1)
        # For each leg, its windows. Its name is in the column of its derivative.
        legs = {"core": range(whole_core + 1), "charges": range(whole_core, len(logs))}
        self.legs = {name: windows for name, windows in legs.items() if len(windows) > 1}

    @cached_property
    def _fewest_samples(self) -> int:
        return int(min(map(self._independent, range(len(self.logs)))))

    def _independent(self, number: int) -> float:
        log = self.logs[number]
        count = min(
            effective_samples(log[f"du_d{leg}_kJ_mol"]) for leg, its in self.legs.items() if number in its
        )
        # Where overlaps with the solvent make the derivative spiky, the energy of a neighbour shows more.
        near = [other for other in (number - 1, number + 1) if 0 <= other < len(self.logs)]
        return min(count, *(effective_samples(log[f"du_{other:02}_kJ_mol"]) for other in near))

    def estimate(self, method: str) -> Steps:
        """Return ΔG and its steps in kJ/mol from all samples, by one of the built-in estimators."""
        methods: dict[str, Callable[[Samples], Steps]] = {
            "bar": self.bar,
            "mbar": self.mbar,
            "ti": self.ti,
            "fep": self.fep,
            "fep backward": partial(self.fep, backward=True),
        }
        return methods[method](self.logs)

    def works(self, samples: Samples) -> list[Array]:
        """Return for each window its samples' energies in all windows, less that in its own, in kT."""
        return [
            rows[[f"du_{n:02}_kJ_mol" for n in range(len(samples))]].to_numpy() / self.kT for rows in samples
        ]

    def fep(self, samples: Samples, backward: bool = False) -> Steps:
        return self._in_kj_mol(*estimators.fep(self.works(samples), backward))

    def bar(self, samples: Samples) -> Steps:
        return self._in_kj_mol(*estimators.bar(self.works(samples)))

    def mbar(self, samples: Samples) -> Steps:
        solved = self._mbar_of_all if samples is self.logs else estimators.mbar(self.works(samples))
        return self._in_kj_mol(*solved[:2])

    def ti(self, samples: Samples) -> Steps:
        legs = [
            estimators.ti(self.couplings[its], [samples[n][f"du_d{leg}_kJ_mol"].to_numpy() for n in its])
            for leg, its in self.legs.items()
        ]
        steps = np.concatenate([its for _, its in legs])
        return Estimate(float(steps.sum()), float(np.hypot.reduce([each.error for each, _ in legs]))), steps

    @cached_property
    def _mbar_of_all(self) -> tuple[Estimate, Array, Array]:
        return estimators.mbar(self.works(self.logs))

    def _in_kj_mol(self, total: Estimate, steps: Array) -> Steps:
        return Estimate(self.kT * total.value, self.kT * total.error), self.kT * steps

    def _between(self, estimator: "Estimator", first: float, last: float) -> Estimate:
        """Return ΔG from the samples between two fractions of each window's time."""
        part = [rows.iloc[round(first * len(rows)) : round(last * len(rows))] for rows in self.logs]
        try:
            return estimator.estimate(self, self.logs if (first, last) == (0, 1) else part)[0]
        except RunError:  # a few samples may not overlap where all of them do
            return Estimate(np.nan)

    def solvation(self, estimator: "Estimator") -> Solvation:
        total, steps = estimator.estimate(self, self.logs)
        found = {name: self.estimate(name) for name in ("bar", "mbar", "ti", "fep", "fep backward")}
        found[estimator.name] = total, steps
        totals, overlap = {name: each[0] for name, each in found.items()}, self._mbar_of_all[2]
        legs = {name: Estimate(float(steps[its[0] : its[-1]].sum())) for name, its in self.legs.items()}
        least = neighbours(overlap)
        figures = {"least_overlap": least.min(), "fewest_samples": self._fewest_samples}
        plots = {
            "overlap": self._overlap(overlap),
            "directions": self._directions({name: each[1] for name, each in found.items()}),
            "convergence": self._convergence(estimator),
            "derivative": self._derivative(),
        }
        warnings = list(self._warnings(estimator, totals, least))
        parts = {"legs": legs, "estimators": totals}
        return Solvation(estimator.name, self.temperature, total, parts, figures, warnings, plots)

    def _warnings(
        self, estimator: "Estimator", totals: dict[str, Estimate], overlaps: Array
    ) -> Iterator[str]:
        if (fewest := self._fewest_samples) < _FEWEST:
            yield (
                f"A window has too few independent samples, about {fewest}, so the error is likely too "
                "small; run for longer."
            )
        if overlaps.min() < LEAST_OVERLAP:
            low, high = self.couplings[overlaps.argmin() :][:2]
            yield (
                f"The windows at {low:g} and {high:g} overlap by only {overlaps.min():.3f}; in a new folder, "
                "put another between."
            )
        first, second = self._between(estimator, 0, 0.5), self._between(estimator, 0.5, 1)
        if _differ(first, second):
            yield f"The first half of the time gives {first} and the second {second} kJ/mol; run for longer."
        there, back = totals["fep"], totals["fep backward"]
        allowed, remedy = 2 * self.kT, "more windows or more time would help"
        if estimator.one_sided:
            allowed, remedy = self.kT, "use bar, or more windows"
        if _differ(there, back) or abs(there.value - back.value) > allowed:
            yield f"Perturbation gives {there} kJ/mol forward and {back} backward; {remedy}."
        # They share their samples, so chance alone keeps them well within one error of each other.
        total = totals[estimator.name]
        gap = total.value - totals["bar"].value
        if estimator.integrates and abs(gap) > max(0.3 * self.kT, 2 * total.error):
            yield f"The integral is {gap:+.2f} kJ/mol from BAR; in a new folder, add windows where it bends."

    def _overlap(self, overlap: Array) -> Result:
        names = [f"{each:g}" for each in self.couplings]
        columns = Column("coupling", "Coupling", names), Column("overlap", "Overlap", overlap)
        note = "Neighbours should overlap by 0.03 or more."
        return Result("Overlap of the windows", columns, style="map", notes=[note])

    def _directions(self, steps: dict[str, Array]) -> Result:
        label, columns = "Free energy (kJ/mol)", [Column("coupling", _COUPLING, self.couplings)]
        for name, legend in (("bar", "BAR"), ("fep", "FEP forward"), ("fep backward", "FEP backward")):
            columns.append(
                Column(f"{name.replace(' ', '_')}_kJ_mol", label, np.cumsum([0, *steps[name]]), legend=legend)
            )
        return Result("Forward against backward", columns, notes=["The free energy along the path."])

    def _convergence(self, estimator: "Estimator") -> Result:
        label = "Δμ (kJ/mol)"
        columns = [
            Column("time_ps", "Time used of each window (ps)", _FRACTIONS * self.logs[0].time_ps.iloc[-1])
        ]
        for name in ("first", "last"):
            parts = ((0, each) if name == "first" else (1 - each, 1) for each in _FRACTIONS)
            found = [self._between(estimator, *part) for part in parts]
            columns.append(
                Column(f"{name}_kJ_mol", label, [each.value for each in found], legend=f"{name} part")
            )
            columns.append(Column(f"{name}_error_kJ_mol", label, [each.error for each in found], "error"))
        return Result("Convergence with time", columns, notes=["The two should agree well before the end."])

    def _derivative(self) -> Result:
        places, means = [], []
        for leg, windows in self.legs.items():
            places += [self.couplings[n] for n in windows]
            means += [mean(self.logs[n][f"du_d{leg}_kJ_mol"]) for n in windows]
        columns = Column("coupling", _COUPLING, places), *with_errors("derivative", "⟨dU/dλ⟩ (kJ/mol)", means)
        return Result("The integrand of TI", columns, notes=["It jumps where the charges begin."])


def _differ(first: Estimate, second: Estimate) -> bool:
    return bool(abs(first.value - second.value) > 3 * np.hypot(first.error, second.error))
