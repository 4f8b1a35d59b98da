"""What a replica exchange shows: how the replicas moved, and means at any temperature in its range."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mdfund import Run
from mdfund.analysis import Column, Frames, Result, jackknife
from mdfund.contracts import InputError, error_context
from mdfund.units import BAR, KB, TEMPERATURE, TIME, Array, Indices, QuantityLike
from mdfund_protocols import mbar
from mdfund_protocols.exchange import replica_states

_BLOCKS, _FEWEST_SAMPLES = 20, 8
_OF_POSITIONS = ("potential_kJ_mol", "volume_nm3", "density_g_ml")
_MOST_ENERGIES = 2_000_000  # states × samples, for MBAR


class Ladder:
    """A replica-exchange stage, finished or not, after the time `begin`."""

    def __init__(self, run: Run | str | Path, stage: str | None = None, begin: QuantityLike = 0) -> None:
        self._run = run if isinstance(run, Run) else Run(run)
        if stage is None:
            exchanges = [name for name in self._run.stages if self._run.facts(name).states]
            if len(exchanges) != 1:
                raise InputError(f"the run has {len(exchanges)} replica exchanges; name the stage of one")
            stage = exchanges[0]
        record = self._run.record(stage)
        settings, dynamics = record.settings, record.facts.dynamics
        if not (record.states and dynamics):
            raise InputError(f"{record.folder} is no replica exchange; name one as the stage")
        with error_context("begin"):
            self._begin = TIME.read(begin)
        self.temperatures = np.array(record.facts.states)
        """In K."""
        self.states = [f"{record.folder}/{name}" for name in record.states]
        """For each temperature, the name that `Run` and the analyses take as a stage."""
        logs = [self._run.energies(state) for state in self.states]
        common = min(map(len, logs))  # a running stage has written some states further than others
        self.logs = [rows[(rows.index < common) & (rows.time_ps > self._begin)] for rows in logs]
        """For each temperature, the rows of its energies.csv."""
        self._pressure = (dynamics.pressure or 0.0) * BAR

        whole = replica_states.read(self._run.folder / record.folder)
        times = TIME.read(settings["exchange_every"]) * np.arange(1, len(whole) + 1)
        self.times = times[times > self._begin]
        """Those of the exchanges, in ps."""
        self.paths = whole[times > self._begin]
        """The state that each replica (column) was in up to each exchange (row)."""
        if len(self.paths) < 2 or not len(self.logs[0]):
            raise InputError(f"{record.folder} has under two exchanges after {TIME.write(self._begin)}")

    @cached_property
    def transitions(self) -> Array:
        """The probability that an exchange takes the replica in one state (row) to another (column)."""
        counts = np.zeros((len(self.states),) * 2)
        np.add.at(counts, (self.paths[:-1], self.paths[1:]), 1)
        return counts / (len(self.paths) - 1)

    @property
    def leaving(self) -> Array:
        """The probability of leaving each state at an exchange."""
        return 1 - self.transitions.diagonal()

    @property
    def round_trips(self) -> Indices:
        """How often each replica went from the lowest temperature to the highest and back."""
        return replica_states.round_trips(self.paths)

    @cached_property
    def enthalpies(self) -> Array:
        """U + PV in kJ/mol, or U at constant volume: a row for each state, a column for each logged time."""
        return np.array(
            [rows.potential_kJ_mol + self._pressure * rows.volume_nm3.fillna(0) for rows in self.logs]
        )

    @property
    def overlaps(self) -> Array:
        """The area that the histogram of each state's `enthalpies` shares with the next, from 0 to 1."""
        shared = []
        for pair in pairwise(self.enthalpies):
            edges = np.histogram_bin_edges(pair, max(2, round(2 * len(pair[0]) ** (1 / 3))))
            shared.append(np.minimum(*(np.histogram(each, edges)[0] for each in pair)).sum() / len(pair[0]))
        return np.array(shared)

    def reweight(
        self,
        temperatures: Iterable[QuantityLike],
        of: str | Callable[[Frames], ArrayLike] = "potential_kJ_mol",
    ) -> Result:
        """Return the mean of a quantity at any temperatures in the range, by MBAR from all states.

            ⟨A⟩_T = Σ w A / Σ w,   w = exp(−H/kT) / Σ_k N_k exp(f_k − H/kT_k),   H = U + PV

        `of` is a column of energies.csv, or a function that returns a number for each of a state's frames.
        It must depend on the positions and the box alone, since the weights know nothing of velocities.
        The columns are `temperature_K`, `mean` and `error`. Exchanges correlate the states, so the error is
        a jackknife's over 20 blocks of time, and too small if the run holds only a few round trips.
        """
        with error_context("temperatures"):
            wanted = np.array([TEMPERATURE.read(each) for each in temperatures])
        low, high = self.temperatures[[0, -1]]
        if not len(wanted) or wanted.min() < low * (1 - 1e-9) or wanted.max() > high * (1 + 1e-9):
            raise InputError(
                f"temperatures: give some from {low:g} to {high:g} K; beyond, MBAR has no samples"
            )
        energies, values = self._samples(of)
        if (count := values.shape[1]) < _FEWEST_SAMPLES:
            raise InputError(
                f"each state has only {count} samples; run for longer, or log and save more often"
            )
        most = max(_BLOCKS, _MOST_ENERGIES // max(len(values), len(wanted)) // len(values))
        stride = math.ceil(count / most)
        # What is common to all samples only shifts each state's free energy.
        energies, values, free = (energies - energies.mean())[:, ::stride], values[:, ::stride], None

        def means(kept: NDArray[np.bool]) -> Array:
            nonlocal free
            chosen, counts = energies[:, kept].ravel(), np.full(len(values), np.count_nonzero(kept))
            reduced, targets = (np.outer(1 / (KB * each), chosen) for each in (self.temperatures, wanted))
            free = mbar.solve(reduced, counts, free).f_k
            return mbar.weights(reduced, counts, free, targets) @ values[:, kept].ravel()

        blocks = min(_BLOCKS, values.shape[1])
        block = np.arange(values.shape[1]) * blocks // values.shape[1]
        mean, without = means(block >= 0), [means(block != each) for each in range(blocks)]
        label = of if isinstance(of, str) else "Mean"
        columns = (
            Column("temperature_K", "Temperature (K)", wanted),
            Column("mean", label, mean),
            Column("error", label, jackknife(without), "error"),
        )
        notes = [f"One sample in {stride} was used."] if stride > 1 else []
        if (trips := self.round_trips.sum()) < len(self.states):
            notes.append(f"Warning: with only {trips} round trips, the error is likely too small.")
        if (least := self.overlaps.min()) < mbar.LEAST_OVERLAP:
            notes.append(
                f"Warning: two neighbours overlap by only {least:.1%}, so values between are unsound."
            )
        return Result("Reweighted by MBAR", columns, notes=notes)

    def _samples(self, of: str | Callable[[Frames], ArrayLike]) -> tuple[Array, Array]:
        if isinstance(of, str):
            logged = [each for each in _OF_POSITIONS if self.logs[0][each].notna().all()]
            if of not in logged:
                raise InputError(
                    f"only what the positions decide is reweighted; choose from {', '.join(logged)}"
                )
            return self.enthalpies, np.array([rows[of] for rows in self.logs])
        times, values = self.logs[0].time_ps.to_numpy(), []
        for state in self.states:
            frames = Frames(self._run, stage=state)
            found = np.asarray(of(frames), float)
            if found.shape != (len(frames),):
                raise InputError(f"the function must return a number for each of the {len(frames)} frames")
            _, rows, kept = np.intersect1d(times.round(7), np.round(frames.times, 7), return_indices=True)
            values.append((rows, found[kept]))
        count = min(len(rows) for rows, _ in values)
        return self.enthalpies[:, values[0][0][:count]], np.array([found[:count] for _, found in values])
