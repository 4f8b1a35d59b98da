"""From the logs of alchemical windows to the free energy by every estimator, and to doubts about it."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas

from mdfund.analysis.result import Column, Result
from mdfund.analysis.statistics import Estimate, effective_samples, mean
from mdfund.units import KB, Array
from mdfund_protocols.mbar import LEAST_OVERLAP, neighbours
from mdfund_protocols.solvation import estimators
from mdfund_protocols.solvation.result import Solvation

_FEWEST = 30  # independent samples in a window
_FRACTIONS = np.linspace(0.2, 1, 9)
_COUPLING = "Coupling (core to 1, charges to 2)"


class Windows:
    """The logs of the `soft-core` force at rising `couplings`, each compared with all."""

    def __init__(
        self, logs: Sequence[pandas.DataFrame], couplings: Sequence[float], temperature: float
    ) -> None:
        self.logs, self.couplings, self.temperature = logs, np.array(couplings), temperature
        self.kT, self.whole_core = KB * temperature, list(couplings).index(1)
        # For each leg, its windows and the column of its derivative.
        self.legs = {"core": range(self.whole_core + 1), "charges": range(self.whole_core, len(logs))}
        self.legs = {name: windows for name, windows in self.legs.items() if len(windows) > 1}
        self.samples = [log.iloc[self._independent(number)] for number, log in enumerate(logs)]

    def _independent(self, number: int) -> np.ndarray:
        log = self.logs[number]
        count = min(
            effective_samples(log[f"du_d{leg}_kJ_mol"]) for leg, its in self.legs.items() if number in its
        )
        # Where overlaps with the solvent make the derivative spiky, the energy of a neighbour shows more.
        near = [other for other in (number - 1, number + 1) if 0 <= other < len(self.logs)]
        count = min(count, *(effective_samples(log[f"du_{other:02}_kJ_mol"]) for other in near))
        return np.linspace(0, len(log) - 1, max(int(count), min(len(log), 10))).round().astype(int)

    def works(self, samples: Sequence[pandas.DataFrame]) -> list[Array]:
        return [
            rows[[f"du_{n:02}_kJ_mol" for n in range(len(samples))]].to_numpy() / self.kT for rows in samples
        ]

    def estimate(self, method: str, part: tuple[float, float] = (0, 1)) -> tuple[Estimate, Array]:
        """Return ΔG and its steps in kJ/mol, from a part of each window's time."""
        samples = [
            rows.iloc[round(part[0] * len(rows)) : round(part[1] * len(rows))] for rows in self.samples
        ]
        if method == "ti":
            legs = [
                estimators.ti(self.couplings[its], [samples[n][f"du_d{leg}_kJ_mol"].to_numpy() for n in its])
                for leg, its in self.legs.items()
            ]
            steps = np.concatenate([its for _, its in legs])
            return Estimate(
                float(steps.sum()), float(np.hypot.reduce([each.error for each, _ in legs]))
            ), steps
        works = self.works(samples)
        if method in ("bar", "mbar"):
            found, steps = (estimators.bar if method == "bar" else estimators.mbar)(works)[:2]
        else:
            found, steps = estimators.fep(works, backward=method != "fep")
        return Estimate(self.kT * found.value, self.kT * found.error), self.kT * steps

    def solvation(self, method: str) -> Solvation:
        found = {name: self.estimate(name) for name in ("bar", "mbar", "ti", "fep", "fep backward")}
        totals, overlap = (
            {name: each[0] for name, each in found.items()},
            estimators.mbar(self.works(self.samples))[2],
        )
        steps = found[method][1]
        legs = {name: Estimate(float(steps[its[0] : its[-1]].sum())) for name, its in self.legs.items()}
        least = neighbours(overlap)
        figures = {"least_overlap": least.min(), "fewest_samples": min(map(len, self.samples))}
        plots = {
            "overlap": self._overlap(overlap),
            "directions": self._directions({name: each[1] for name, each in found.items()}),
            "convergence": self._convergence(method),
            "derivative": self._derivative(),
        }
        warnings = list(self._doubts(method, totals, least))
        parts = {"legs": legs, "estimators": totals}
        return Solvation(method, self.temperature, totals[method], parts, figures, warnings, plots)

    def _doubts(self, method: str, totals: dict[str, Estimate], overlaps: Array) -> Iterator[str]:
        if (fewest := min(map(len, self.samples))) < _FEWEST:
            yield (
                f"A window has at most {fewest} independent samples, so the error is too small; run for "
                "longer."
            )
        if overlaps.min() < LEAST_OVERLAP:
            low, high = self.couplings[overlaps.argmin() :][:2]
            yield (
                f"The windows at {low:g} and {high:g} overlap by only {overlaps.min():.3f}; in a new folder, "
                "put another between."
            )
        first, second = (self.estimate(method, half)[0] for half in ((0, 0.5), (0.5, 1)))
        if _differ(first, second):
            yield f"The first half of the time gives {first} and the second {second} kJ/mol; run for longer."
        there, back = totals["fep"], totals["fep backward"]
        if _differ(there, back) or abs(there.value - back.value) > (1 if method == "fep" else 2) * self.kT:
            yield (
                f"Perturbation gives {there} kJ/mol forward and {back} backward; "
                + (
                    "use bar, or more windows."
                    if method == "fep"
                    else "more windows or more time would help."
                )
            )
        # They share their samples, so chance alone keeps them well within one error of each other.
        if method == "ti" and abs(gap := totals["ti"].value - totals["bar"].value) > max(
            0.3 * self.kT, 2 * totals["ti"].error
        ):
            yield f"The integral is {gap:+.2f} kJ/mol from BAR; in a new folder, add windows where it bends."

    def _overlap(self, overlap: Array) -> Result:
        names = [f"{each:g}" for each in self.couplings]
        columns = Column("coupling", "Coupling", names), Column("overlap", "Overlap", overlap)
        return Result(
            "Overlap of the windows",
            columns,
            style="map",
            notes=["Neighbours should overlap by 0.03 or more."],
        )

    def _directions(self, steps: dict[str, Array]) -> Result:
        label, columns = "Free energy (kJ/mol)", [Column("coupling", _COUPLING, self.couplings)]
        for name, legend in (("bar", "BAR"), ("fep", "FEP forward"), ("fep backward", "FEP backward")):
            columns.append(
                Column(f"{name.replace(' ', '_')}_kJ_mol", label, np.cumsum([0, *steps[name]]), legend=legend)
            )
        return Result("Forward against backward", columns, notes=["The free energy along the path."])

    def _convergence(self, method: str) -> Result:
        label = "Δμ (kJ/mol)"
        columns = [
            Column("time_ps", "Time used of each window (ps)", _FRACTIONS * self.logs[0].time_ps.iloc[-1])
        ]
        for name in ("first", "last"):
            parts = ((0, each) if name == "first" else (1 - each, 1) for each in _FRACTIONS)
            found = [self.estimate(method, part)[0] for part in parts]
            columns.append(
                Column(f"{name}_kJ_mol", label, [each.value for each in found], legend=f"{name} part")
            )
            columns.append(Column(f"{name}_error_kJ_mol", label, [each.error for each in found], "error"))
        return Result("Convergence with time", columns, notes=["The two should agree well before the end."])

    def _derivative(self) -> Result:
        points = [
            (self.couplings[n], mean(self.logs[n][f"du_d{leg}_kJ_mol"]))
            for leg, its in self.legs.items()
            for n in its
        ]
        label = "⟨dU/dλ⟩ (kJ/mol)"
        columns = (
            Column("coupling", _COUPLING, [place for place, _ in points]),
            Column("derivative_kJ_mol", label, [each.value for _, each in points]),
            Column("error_kJ_mol", label, [each.error for _, each in points], "error"),
        )
        return Result("The integrand of TI", columns, notes=["It jumps where the charges begin."])


def _differ(first: Estimate, second: Estimate) -> bool:
    return bool(abs(first.value - second.value) > 3 * np.hypot(first.error, second.error))
