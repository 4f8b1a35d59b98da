"""The free energy along a coordinate, from umbrella windows."""

import json
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from mdfund.analysis.result import Column, Result
from mdfund.analysis.statistics import Estimate, effective_samples, jackknife
from mdfund.base.arguments import array, positive
from mdfund.base.errors import InputError
from mdfund.units import KB, LENGTH, TEMPERATURE, Array, Dimension, QuantityLike
from mdfund_protocols import mbar

_BLOCKS, _BINS_PER_WINDOW = 10, 3
_FEWEST_SAMPLES, _MOST_ENERGIES = 20, 4_000_000
_MASS, _STIFFNESS = Dimension("a mass", "Da"), Dimension("a force constant", "kJ/mol/nm^2")
_Q, _A = "Distance (nm)", "Free energy (kJ/mol)"


class Profile:
    """A(q) = −kT ln P(q) in kJ/mol, from 0 at its lowest, out of windows with U = k (q − centre)².

    MBAR gives each sample x the weight 1 / Σ_i N_i exp(f_i − U_i(x)/kT), and P is their histogram (Shirts and
    Chodera, J. Chem. Phys. 129, 124105, 2008). Errors are those of differences from the lowest bin, by the
    jackknife over ten blocks of time. A bin without samples is NaN.

    `samples` has an evenly spaced series of q in nm for each window, and `k` one value in kJ/mol/nm² or one
    for each. `bins` is a number or their edges. A `distance` in space also gets a column with 2kT ln q
    added, which takes out the growth of shells and so levels off far away.
    """

    def __init__(
        self,
        samples: Sequence[ArrayLike],
        centres: ArrayLike,
        k: ArrayLike,
        temperature: QuantityLike,
        bins: "int | ArrayLike | None" = None,
        distance: bool = False,
    ) -> None:
        self.temperature: float = positive("temperature", temperature, TEMPERATURE)
        places, springs = array("centres", centres, LENGTH), array("k", k, _STIFFNESS)
        if (
            places.shape != (len(samples),)
            or springs.shape not in ((), (1,), places.shape)
            or not len(places)
        ):
            raise InputError("give a series and a centre for each window, and one k or one for each")
        if not (np.isfinite(places).all() and (springs >= 0).all()):
            raise InputError("the centres must be finite, and k not negative")
        order = np.argsort(places)
        self._centres, self._k = places[order], np.broadcast_to(springs, places.shape)[order]
        series = [array("samples", samples[number], LENGTH) for number in order]
        self._independent = np.array([effective_samples(each) for each in series])
        if min(map(len, series)) < 2 * _BLOCKS:
            raise InputError(
                f"a window has under {2 * _BLOCKS} samples; run for longer, or sample more often"
            )
        # Samples much closer than their correlation time add cost and no knowledge.
        most = max(100, _MOST_ENERGIES // len(series) ** 2)
        self._series = [
            each[:: max(1, len(each) // int(min(most, max(200, 5 * count))))]
            for each, count in zip(series, self._independent, strict=True)
        ]
        span = np.quantile(series[0], 0.02), np.quantile(series[-1], 0.98)
        if not span[0] < span[1]:
            raise InputError("the samples do not follow the centres; check their order and their unit")
        if bins is None:
            bins = max(20, _BINS_PER_WINDOW * len(series))
        elif not isinstance(bins, int | np.integer):
            bins = array("bins", bins, LENGTH)
        self._edges = np.histogram_bin_edges([], bins, span)
        self._q, self._kT = (self._edges[1:] + self._edges[:-1]) / 2, KB * self.temperature

        self._energies, solved = self._solve(np.ones(_BLOCKS, bool), None)
        self._neighbours = mbar.neighbours(mbar.overlap(solved))
        if np.isnan(self._energies).all():
            raise InputError("no sample lies within the bins; check their unit")
        blocks, free = np.arange(_BLOCKS), solved.f_k
        self._without = np.array([self._solve(blocks != block, free)[0] for block in blocks])
        self._halves = np.array([self._solve((blocks < _BLOCKS / 2) == first, free)[0] for first in (1, 0)])
        lowest = int(np.nanargmin(self._energies))
        for energies in (self._energies, self._without, self._halves):
            energies -= energies[..., [lowest]]
        self.result: Result = self._table(distance)
        """The columns `q_nm`, `free_energy_kJ_mol` and `error_kJ_mol`."""
        self.warnings: list[str] = list(self._doubts())

    def _solve(self, kept: np.ndarray, guess: Array | None) -> tuple[Array, mbar.Solved]:
        parts = [each[kept[np.arange(len(each)) * _BLOCKS // len(each)]] for each in self._series]
        q, counts = np.concatenate(parts), [len(each) for each in parts]
        reduced = self._k[:, None] * (q - self._centres[:, None]) ** 2 / self._kT
        solved = mbar.solve(reduced, counts, guess)
        logs = mbar.log_weights(reduced, counts, solved.f_k)
        # In logarithms, since a profile may span more than floating-point numbers do.
        sums, places = np.full(len(self._edges) + 1, -np.inf), np.searchsorted(self._edges, q, "right")
        np.logaddexp.at(sums, places, logs)
        energies = self._kT * (np.log(np.diff(self._edges)) - sums[1:-1])
        return np.where(np.isfinite(energies), energies, np.nan), solved

    def barrier(self, low: "QuantityLike | None" = None, high: "QuantityLike | None" = None) -> Estimate:
        """Return the highest minus the lowest free energy between two places, in kJ/mol."""
        within = self._within(low, high)
        top, bottom = within[self._energies[within].argmax()], within[self._energies[within].argmin()]
        error = jackknife(self._without[:, top] - self._without[:, bottom])
        return Estimate(float(self._energies[top] - self._energies[bottom]), float(error))

    def rate(
        self, well: tuple[QuantityLike, QuantityLike], top: QuantityLike, mass: QuantityLike
    ) -> Estimate:
        """Return the rate of transition-state theory in 1/ps, an upper bound since it ignores recrossing.

            k = √(kT/2πm) exp(−A(top)/kT) / ∫_well exp(−A/kT) dq

        `mass` is that of the coordinate: the reduced mass of its two ends.
        """
        reduced_mass = positive("mass", mass, _MASS)
        place, within = LENGTH.read(top), self._within(*well)
        if not self._edges[0] <= place <= self._edges[-1]:
            raise InputError(f"top: the profile runs from {self._edges[0]:.4g} to {self._edges[-1]:.4g} nm")
        self._within(min(place, self._q[within[0]]), max(place, self._q[within[-1]]))
        widths = np.diff(self._edges.clip(LENGTH.read(well[0]), LENGTH.read(well[1])))

        def log_rate(energies: Array) -> float:
            weights = np.exp((np.interp(place, self._q, energies) - energies) / self._kT)
            return 0.5 * math.log(self._kT / (2 * np.pi * reduced_mass)) - math.log(
                np.nansum(weights * widths)
            )

        rate = math.exp(log_rate(self._energies))
        return Estimate(rate, rate * float(jackknife([log_rate(each) for each in self._without])))

    def _within(self, low: "QuantityLike | None", high: "QuantityLike | None") -> np.ndarray:
        first = self._edges[0] if low is None else LENGTH.read(low)
        last = self._edges[-1] if high is None else LENGTH.read(high)
        slack, within = np.diff(self._edges).max(), np.flatnonzero((self._q >= first) & (self._q <= last))
        if not len(within) or first < self._edges[0] - slack or last > self._edges[-1] + slack:
            raise InputError(
                f"the profile runs from {self._edges[0]:.4g} to {self._edges[-1]:.4g} nm; give a rising pair "
                "of places within it, or add windows"
            )
        if len(empty := within[np.isnan(self._energies[within])]):
            raise InputError(f"no window has sampled {self._q[empty[0]]:.4g} nm; add one there")
        return within

    def _table(self, distance: bool) -> Result:
        columns = [
            Column("q_nm", _Q, self._q),
            Column("free_energy_kJ_mol", _A, self._energies, legend="−kT ln P" if distance else ""),
            Column("error_kJ_mol", _A, jackknife(self._without), "error"),
        ]
        if distance:
            flat = self._energies + 2 * self._kT * np.log(self._q)
            columns.append(Column("without_shells_kJ_mol", _A, flat - np.nanmin(flat), legend="+ 2kT ln q"))
        return Result("Free-energy profile", columns, notes=["The band is one standard error."])

    @property
    def plots(self) -> dict[str, Result]:
        """The profile, and the pictures of its sampling."""
        halves = [
            Column(f"{name}_half_kJ_mol", _A, energies, legend=f"{name} half")
            for name, energies in zip(("first", "second"), self._halves, strict=True)
        ]
        edges = np.histogram_bin_edges(np.concatenate(self._series), 3 * len(self._q) // 2)
        counts = [
            Column(f"window_{centre:g}_per_nm", "Density (1/nm)", np.histogram(each, edges, density=True)[0])
            for centre, each in zip(self._centres, self._series, strict=True)
        ]
        middles = Column("q_nm", _Q, (edges[1:] + edges[:-1]) / 2)
        return {
            "profile": self.result,
            "windows": Result("The windows", [middles, *counts], notes=["Neighbours should overlap."]),
            "halves": Result("Convergence", [self.result.columns[0], *halves], notes=["They should agree."]),
        }

    def _doubts(self) -> Iterator[str]:
        if (fewest := self._independent.min()) < _FEWEST_SAMPLES:
            yield (
                f"The window at {self._centres[self._independent.argmin()]:g} nm has only {fewest:.0f} "
                "independent samples, so the error is too small; run for longer."
            )
        for gap in np.flatnonzero(self._neighbours < mbar.LEAST_OVERLAP):
            yield (
                f"The windows at {self._centres[gap]:g} and {self._centres[gap + 1]:g} nm overlap by only "
                f"{self._neighbours[gap]:.3f}, so the step between them is unsure; put a stiffer one between."
            )
        # The difference of two halves has twice the error of the whole. A drift would swell that error, so
        # it is taken from the changes between successive blocks.
        error = np.sqrt(np.mean(np.diff(self._without, axis=0) ** 2, axis=0) * (_BLOCKS - 1) / 2)
        change = np.nan_to_num(abs(self._halves[1] - self._halves[0]))
        excess = change - np.fmax(self._kT, 4 * 2 * error)
        if excess.max() > 0:
            yield (
                f"The two halves of the time differ by {change[excess.argmax()]:.1f} kJ/mol at "
                f"{self._q[excess.argmax()]:.3g} nm; equilibrate and run for longer."
            )

    def to_json(self) -> str:
        table = json.loads(self.result.table.to_json(orient="split"))
        head = {"method": "umbrella-sampling", "temperature_K": self.temperature, "warnings": self.warnings}
        columns = dict(zip(table["columns"], map(list, zip(*table["data"], strict=True)), strict=True))
        return json.dumps(head | {"centres_nm": self._centres.tolist()} | columns, indent=2) + "\n"

    def __repr__(self) -> str:
        top = int(np.nanargmax(self._energies))
        height = Estimate(self._energies[top], self.result["error_kJ_mol"][top])
        return (
            f"Free energy at {self.temperature:g} K from {len(self._centres)} windows: lowest at "
            f"{self._q[np.nanargmin(self._energies)]:.3g} nm, and {height} kJ/mol higher at "
            f"{self._q[top]:.3g} nm"
        )
