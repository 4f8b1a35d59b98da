"""The report of a folder of replicas: each one's verdicts, and means with errors across them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas
from scipy import stats

from mdfund.analysis.frames import Frames
from mdfund.analysis.result import Column
from mdfund.analysis.statistics import Estimate, across, mean
from mdfund.base.errors import InputError
from mdfund.base.registry import plugin
from mdfund.base.units import Array
from mdfund.report import html
from mdfund.report.figures import LABELS, WIDTH, Image, colour, thinned
from mdfund.report.history import History, duration
from mdfund.report.indicators import Assessment
from mdfund.report.plots import figure, style
from mdfund.report.verdict import FAIL, PASS, TOO_SHORT, headline
from mdfund.run.replicas import Replicas

TABLE = "replicas.csv"
_LOGGED = ("temperature_K", "potential_kJ_mol", "density_g_ml", "pressure_bar")
_MOST_FRAMES, _MOST_DRAWN = 500, 14
_CHANCE = 0.001  # of a scatter that is called too large


@dataclass(frozen=True)
class Average:
    label: str
    mean: Estimate
    scatter: float
    """The standard deviation among the replicas' means."""
    expected: float
    """What that would be if each replica's own error were right."""
    too_wide: bool


class Comparison:
    def __init__(self, folder: str | Path) -> None:
        self.replicas = Replicas(folder)
        self.replicas.require_alike()
        self.assessments = {
            name: Assessment(History(run.folder)) for name, run in self.replicas.begun().items()
        }
        self.finished = {
            name: each
            for name, each in self.assessments.items()
            if each.history.run.finished and each.history.judged
        }
        self._labels: dict[str, str] = {}
        # One start for all, so that the replicas are alike and count alike.
        self.begin = max((each.begin or 0.0 for each in self.finished.values()), default=0.0)
        stage = next((each.history.judged for each in self.finished.values()), None)
        self.stage = "/".join([stage.name, *list(stage.record.states)[:1]]) if stage else ""

    @cached_property
    def series(self) -> dict[str, dict[str, tuple[Array, Array]]]:
        """For each quantity and each finished replica, the times and the values."""
        found: dict[str, dict[str, tuple[Array, Array]]] = {}
        for name, assessment in self.finished.items():
            for column, time in _measured(assessment.history):
                values, self._labels[column.name] = np.asarray(column.values), column.label
                if len(time) and time[-1] >= self.begin and np.ptp(values) > 1e-9 * np.abs(values).max():
                    found.setdefault(column.name, {})[name] = time, values
        return {column: each for column, each in found.items() if len(each) == len(self.finished)}

    @cached_property
    def means(self) -> dict[str, dict[str, Estimate]]:
        return {
            column: {name: mean(values[time >= self.begin]) for name, (time, values) in each.items()}
            for column, each in self.series.items()
        }

    @cached_property
    def averages(self) -> list[Average]:
        found = []
        for column, each in self.means.items():
            overall, count = across([own.value for own in each.values()]), len(each)
            scatter, expected = (
                overall.error * count**0.5,
                float(np.sqrt(np.mean([own.error**2 for own in each.values()]))),
            )
            # A replica's own error is uncertain too, about as if it came from ten samples.
            too_wide = scatter**2 > expected**2 * stats.f.isf(_CHANCE, count - 1, 10 * count)
            found.append(Average(self._labels[column], overall, scatter, expected, bool(too_wide)))
        return found

    @property
    def warnings(self) -> Iterator[str]:
        finished = sum(each.history.run.finished for each in self.assessments.values())
        if missing := len(self.replicas) - finished:
            yield (
                f"{missing} of {len(self.replicas)} replicas have failed or are unfinished, and are left "
                "out. If failures depend on where a replica went, that biases the means."
            )
        if failed := [name for name, each in self.finished.items() if headline(each.verdicts)[0] == FAIL]:
            yield f"A verdict has failed in {', '.join(failed)}; see the report of each."
        energies = [each.value for each in self.means.get("potential_kJ_mol", {}).values()]
        if len(set(energies)) < len(energies):
            yield "Some replicas are identical, so the errors mean nothing. Let a stage draw velocities."
        if wide := [each.label for each in self.averages if each.too_wide]:
            yield (
                f"The replicas differ by more than their own errors explain in: {', '.join(wide)}. Each is "
                "too short to have sampled that, so quote only the error across replicas."
            )

    def publish(self) -> Path:
        table = pandas.DataFrame({"seed": pandas.Series(self.replicas.seeds)}).rename_axis("replica")
        for column, each in self.means.items():
            table[column] = pandas.Series({name: own.value for name, own in each.items()})
        with style():
            images = [self._drawn(column) for column in self.series]
        page = html.render(
            "replicas.html",
            self.replicas.folder,
            comparison=self,
            images=images,
            outcomes={name: headline(each.verdicts)[0] for name, each in self.assessments.items()},
            duration=duration,
        )
        return html.save(self.replicas.folder, {TABLE: table.to_csv(), html.PAGE: page})

    def summary(self) -> list[str]:
        outcomes = [headline(each.verdicts)[0] for each in self.finished.values()]
        counts = ", ".join(
            f"{outcomes.count(each)} {each}" for each in (PASS, TOO_SHORT, FAIL) if each in outcomes
        )
        heading = (
            f"Means of {self.stage} from {duration(self.begin)} on, across {len(self.finished)} replicas:"
        )
        return [
            *([heading] if self.averages else []),
            *(f"  {each.label:<36}{each.mean}" for each in self.averages),
            *([f"Verdicts: {counts}."] if counts else []),
            *self.warnings,
            f"See {self.replicas.folder / html.PAGE}.",
        ]

    def _drawn(self, column: str) -> Image:
        drawn, (left, right) = figure(1, 2, size=(WIDTH, 2.9), sharey=True, width_ratios=(3, 1))
        for index, (name, (time, values)) in enumerate(self.series[column].items()):
            number, own = int(name.partition("-")[2]), self.means[column][name]
            if index < _MOST_DRAWN:
                left.plot(*thinned(time, values), color=colour(number), linewidth=0.7, alpha=0.8)
            right.errorbar(number, own.value, own.error, fmt="o", color=colour(number))
        left.axvspan(self.begin, time[-1], color="0.92", linewidth=0, zorder=0)
        left.set(xlabel="Time (ps)", ylabel=self._labels[column])
        right.set(xlabel="Replica", xlim=(-1, len(self.replicas)), xticks=sorted({0, len(self.replicas) - 1}))
        return Image.of(
            drawn, f"{self._labels[column]} against time, and each replica's mean over the shaded part."
        )


def _measured(history: History) -> Iterator[tuple[Column, Array]]:
    """Yield each quantity that the judged stage has against time, with those times."""
    stage = history.judged
    assert stage
    for name in _LOGGED:
        if stage.rows[name].notna().all():
            yield Column(name, LABELS[name], stage.rows[name].to_numpy()), stage.rows.time_ps.to_numpy()
    count = int(stage.time / stage.dynamics.save_every + 1e-6)
    if history.solute and count > 1:
        frames = Frames(history.run, stage=stage.name, stride=-(-count // _MOST_FRAMES))
        for name, options in history.stage_class(stage).compared_analyses.items():
            with suppress(InputError):  # the frames lack the solute, or it is too small to fit
                yield plugin("analysis", name)(frames, **options).columns[1], frames.times
