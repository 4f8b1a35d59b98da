"""The free energy along a collective variable, from umbrella windows."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdfund.analysis import Column, Estimate, Result, effective_samples, jackknife
from mdfund.base import build, read_positive, read_quantities
from mdfund.contracts import InputError, Variable
from mdfund.units import KB, TEMPERATURE, Array, Indices, QuantityLike
from mdfund_protocols import mbar
from mdfund_protocols.umbrella.axis import Axis

_BLOCKS, _BINS_PER_WINDOW = 20, 3
_FEWEST_SAMPLES, _MOST_ENERGIES = 20, 4_000_000
_A = "Free energy (kJ/mol)"


class Profile:
    """A(q) = −kT ln P(q) in kJ/mol, from 0 at its lowest, out of windows with U = k (q − centre)².

    MBAR gives each sample x the weight 1 / Σ_i N_i exp(f_i − U_i(x)/kT), and P is their histogram (Shirts and
    Chodera, J. Chem. Phys. 129, 124105, 2008). Errors are those of differences from the lowest bin, by the
    jackknife over 20 blocks of time. A bin without samples is NaN.

    `samples` has an evenly spaced series of q for each window, and `k` one value or one for each. `bins` is a
    number or their edges. Plain numbers are in the unit of the `variable`, or in nm without one, and k in
    kJ/mol over its square. A `distance` in space also gets a column with 2kT ln q added, which takes out the
    growth of shells and so levels off far away.

    With a periodic variable, q − centre is taken the short way round. If the windows go all the way round,
    the bins cover one period: about 0 if a centre is negative, and otherwise from 0. If they do not, the bins
    cover their arc in one piece, even where it passes the end of the period.
    """

    def __init__(
        self,
        samples: Sequence[ArrayLike],
        centres: ArrayLike,
        k: ArrayLike,
        temperature: QuantityLike,
        bins: "int | ArrayLike | None" = None,
        distance: bool = False,
        *,
        variable: Variable | Mapping[str, Any] | None = None,
    ) -> None:
        self.temperature: float = read_positive("temperature", temperature, TEMPERATURE)
        chosen: Variable | None = None if variable is None else build("variable", variable, "distance")
        self._axis = axis = Axis(chosen)
        places = read_quantities("centres", centres, axis.dimension)
        springs = read_quantities("k", k, axis.force_constant)
        if (
            places.shape != (len(samples),)
            or springs.shape not in ((), (1,), places.shape)
            or not len(places)
        ):
            raise InputError("give a series and a centre for each window, and one k or one for each")
        if not (np.isfinite(places).all() and (springs >= 0).all()):
            raise InputError("the centres must be finite, and k not negative")
        series = [read_quantities("samples", each, axis.dimension) for each in samples]
        if min(map(len, series)) < _BLOCKS:
            raise InputError(f"a window has under {_BLOCKS} samples; run for longer, or sample more often")
        arranged, ring_start = axis.arrange(places, series)
        self._is_ring, order = ring_start is not None, np.argsort(arranged)
        self._centres, self._k = places[order], np.broadcast_to(springs, places.shape)[order]
        series = [axis.near(series[number], arranged[number]) for number in order]
        self._independent = np.array([effective_samples(each) for each in series])
        # Samples much closer than their correlation time add cost and no knowledge.
        most = max(100, _MOST_ENERGIES // len(series) ** 2)
        self._series = [
            each[:: max(1, len(each) // int(min(most, max(200, 5 * count))))]
            for each, count in zip(series, self._independent, strict=True)
        ]
        self._edges = self._find_edges(series, bins, ring_start)
        self._q, self._kT = (self._edges[1:] + self._edges[:-1]) / 2, KB * self.temperature

        self._energies, solved = self._solve(np.ones(_BLOCKS, bool), None)
        overlaps = mbar.overlap(solved)
        self._neighbours = mbar.neighbours(overlaps)
        if self._is_ring and len(series) > 2:
            self._neighbours = np.append(self._neighbours, min(overlaps[-1, 0], overlaps[0, -1]))
        if np.isnan(self._energies).all():
            raise InputError("no sample lies within the bins; check their unit")
        blocks, free = np.arange(_BLOCKS), solved.f_k
        self._without = np.array([self._solve(blocks != block, free)[0] for block in blocks])
        early = blocks < _BLOCKS / 2
        self._halves = np.array([self._solve(half, free)[0] for half in (early, ~early)])
        lowest = int(np.nanargmin(self._energies))
        for energies in (self._energies, self._without, self._halves):
            energies -= energies[..., [lowest]]
        self.result: Result = self._table(distance or (chosen is not None and chosen.is_distance))
        """The columns `q_nm` (or `q_rad` and so on), `free_energy_kJ_mol` and `error_kJ_mol`."""
        self.warnings: list[str] = list(self._find_warnings())

    def _find_edges(self, series: list[Array], bins: Any, ring_start: float | None) -> Array:
        period = self._axis.period
        if period and ring_start is not None:
            span = ring_start, ring_start + period
        else:
            span = float(np.quantile(series[0], 0.02)), float(np.quantile(series[-1], 0.98))
        if not span[0] < span[1]:
            raise InputError("the samples do not follow the centres; check their order and their unit")
        if bins is None:
            bins = max(20, _BINS_PER_WINDOW * len(series))
        elif not isinstance(bins, int | np.integer):
            bins = read_quantities("bins", bins, self._axis.dimension)
        edges = np.histogram_bin_edges([], bins, span)
        if period and np.ptp(edges) > period * (1 + 1e-9):
            raise InputError(f"bins: they span more than the period, {self._axis.words(period)}")
        return edges

    def _solve(self, kept: np.ndarray, guess: Array | None) -> tuple[Array, mbar.Solved]:
        parts = [each[kept[np.arange(len(each)) * _BLOCKS // len(each)]] for each in self._series]
        q, counts = np.concatenate(parts), [len(each) for each in parts]
        reduced = self._k[:, None] * self._axis.shortest(q - self._centres[:, None]) ** 2 / self._kT
        solved = mbar.solve(reduced, counts, guess)
        logs = mbar.log_weights(reduced, counts, solved.f_k)
        # In logarithms, since a profile may span more than floating-point numbers do.
        sums = np.full(len(self._edges) + 1, -np.inf)
        places = np.searchsorted(self._edges, self._axis.wrap(q, self._edges[0]), "right")
        np.logaddexp.at(sums, places, logs)
        energies = self._kT * (np.log(np.diff(self._edges)) - sums[1:-1])
        return np.where(np.isfinite(energies), energies, np.nan), solved

    def barrier(self, low: "QuantityLike | None" = None, high: "QuantityLike | None" = None) -> Estimate:
        """Return the highest minus the lowest free energy between two places, in kJ/mol.

        For a periodic variable the range runs upwards from `low`, so ("150 deg", "-150 deg") crosses 180°.
        """
        within = self._within(*self._interval(low, high)) % len(self._q)
        top, bottom = within[self._energies[within].argmax()], within[self._energies[within].argmin()]
        error = jackknife(self._without[:, top] - self._without[:, bottom])
        return Estimate(float(self._energies[top] - self._energies[bottom]), float(error))

    def rate(
        self, well: tuple[QuantityLike, QuantityLike], top: QuantityLike, mass: QuantityLike
    ) -> Estimate:
        """Return the rate of transition-state theory in 1/ps, an upper bound since it ignores recrossing.

            k = √(kT/2πm) exp(−A(top)/kT) / ∫_well exp(−A/kT) dq

        `mass` is that of the variable, taken to be constant. For a distance it is the reduced mass of the two
        ends, in Da, and for an angle the reduced moment of inertia, in Da nm²/rad².
        """
        axis, edges = self._axis, self._repeated_edges
        reduced_mass = read_positive("mass", mass, axis.per_square("a mass for this variable", "Da*nm^2"))
        low, high = self._interval(*well)
        within, q = self._within(low, high), (edges[1:] + edges[:-1]) / 2
        place = float(axis.near(np.array(axis.dimension.read(top)), (low + high) / 2))
        if not edges[0] <= place <= edges[-1]:
            raise InputError(f"top: the profile runs from {self._extent}")
        self._within(min(place, q[within[0]]), max(place, q[within[-1]]))
        widths = np.diff(edges.clip(low, high))
        log_speed = 0.5 * math.log(self._kT / (2 * np.pi * reduced_mass))

        def log_rate(energies: Array) -> float:
            energies = np.resize(energies, len(q))
            weights = np.exp((np.interp(place, q, energies) - energies) / self._kT)
            return log_speed - math.log(np.nansum(weights * widths))

        rate = math.exp(log_rate(self._energies))
        return Estimate(rate, rate * float(jackknife([log_rate(each) for each in self._without])))

    @property
    def _extent(self) -> str:
        return f"{self._edges[0]:.4g} to {self._axis.words(self._edges[-1], 4)}"

    @property
    def _repeated_edges(self) -> Array:
        """Bins that cover a whole period are repeated on both sides, so that a range can cross its ends."""
        edges, period = self._edges, self._axis.period
        if not period or not math.isclose(np.ptp(edges), period):
            return edges
        return np.concatenate([edges[:-1] - period, edges, edges[1:] + period])

    def _interval(self, low: "QuantityLike | None", high: "QuantityLike | None") -> tuple[float, float]:
        first = self._edges[0] if low is None else self._axis.dimension.read(low)
        last = self._edges[-1] if high is None else self._axis.dimension.read(high)
        if period := self._axis.period:
            width = last - first
            if not 0 <= width <= period * (1 + 1e-9):  # the ends were given in different periods
                width %= period
            middle = self._axis.near(np.array(first + width / 2), self._edges[[0, -1]].mean())
            first, last = middle - width / 2, middle + width / 2
        return float(first), float(last)

    def _within(self, first: float, last: float) -> Indices:
        """Return the bins whose middles lie in a range, as indices of the repeated ones."""
        edges = self._repeated_edges
        q, slack = (edges[1:] + edges[:-1]) / 2, np.diff(edges).max()
        within = np.flatnonzero((q >= first) & (q <= last))
        if not len(within) or first < edges[0] - slack or last > edges[-1] + slack:
            raise InputError(
                f"the profile runs from {self._extent}; give a rising pair of places within it, or add "
                "windows"
            )
        for index in within % len(self._q):
            if np.isnan(self._energies[index]):
                raise InputError(
                    f"no window has sampled {self._axis.words(self._q[index], 4)}; add one there"
                )
        return within

    def _table(self, distance: bool) -> Result:
        columns = [
            Column(f"q{self._axis.suffix}", self._axis.label, self._q),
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
        axis, series, count = self._axis, self._series, 3 * len(self._q) // 2
        if axis.period and self._is_ring:
            series = [axis.wrap(each, self._edges[0]) for each in series]
            edges = np.linspace(self._edges[0], self._edges[0] + axis.period, count + 1)
        else:
            edges = np.histogram_bin_edges(np.concatenate(series), count)
        label, ending = (f"Density (1/{axis.unit})", f"_per{axis.suffix}") if axis.unit else ("Density", "")
        counts = [
            Column(f"window_{centre:g}{ending}", label, np.histogram(each, edges, density=True)[0])
            for centre, each in zip(self._centres, series, strict=True)
        ]
        middles = Column(f"q{axis.suffix}", axis.label, (edges[1:] + edges[:-1]) / 2)
        return {
            "profile": self.result,
            "windows": Result("The windows", [middles, *counts], notes=["Neighbours should overlap."]),
            "halves": Result("Convergence", [self.result.columns[0], *halves], notes=["They should agree."]),
        }

    def _find_warnings(self) -> Iterator[str]:
        words, fewest = self._axis.words, self._independent.min()
        if fewest < _FEWEST_SAMPLES:
            yield (
                f"The window at {words(self._centres[self._independent.argmin()])} has only {fewest:.0f} "
                "independent samples, so the error is too small; run for longer."
            )
        for gap in np.flatnonzero(self._neighbours < mbar.LEAST_OVERLAP):
            following = self._centres[(gap + 1) % len(self._centres)]
            yield (
                f"The windows at {self._centres[gap]:g} and {words(following)} overlap by only "
                f"{self._neighbours[gap]:.3f}, so the step between them is unsure; put a stiffer one between."
            )
        # The difference of two halves has twice the error of the whole. A drift would swell that error, so
        # it is taken from the changes between successive tenths of the time.
        tenths = self._without[::2] + self._without[1::2]  # to first order, with two blocks left out
        error = np.sqrt(np.mean(np.diff(tenths, axis=0) ** 2, axis=0) * (len(tenths) - 1) / 2)
        change = np.nan_to_num(abs(self._halves[1] - self._halves[0]))
        excess = change - np.fmax(self._kT, 4 * 2 * error)
        if excess.max() > 0:
            yield (
                f"The two halves of the time differ by {change[excess.argmax()]:.1f} kJ/mol at "
                f"{words(self._q[excess.argmax()], 3)}; equilibrate and run for longer."
            )

    def to_json(self) -> str:
        table = json.loads(self.result.table.to_json())
        head = {"method": "umbrella-sampling", "temperature_K": self.temperature, "warnings": self.warnings}
        centres = {f"centres{self._axis.suffix}": self._centres.tolist()}
        columns = {name: list(rows.values()) for name, rows in table.items()}
        return json.dumps(head | centres | columns, indent=2) + "\n"

    def __repr__(self) -> str:
        top = int(np.nanargmax(self._energies))
        height = Estimate(self._energies[top], self.result["error_kJ_mol"][top])
        return (
            f"Free energy at {self.temperature:g} K from {len(self._centres)} windows: lowest at "
            f"{self._axis.words(self._q[np.nanargmin(self._energies)], 3)}, and {height} kJ/mol higher at "
            f"{self._axis.words(self._q[top], 3)}"
        )
