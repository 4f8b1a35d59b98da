"""The input of every analysis of a series: a column of a run, a file or an array, or one from frames."""

import re
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas
from openmm import unit
from pydantic import AliasChoices, BeforeValidator, Field

from mdfund.analysis import AnalysisInput, Frames, assembled, centre_of, choose_frames
from mdfund.contracts import InputError, Selection, StageFacts, error_context
from mdfund.model import minimum_image
from mdfund.store import ENERGIES, SERIES, find_run
from mdfund.units import Array, QuantityLike
from mdfund_plugins.analyses.selections import taken
from mdfund_plugins.analyses.series.columns import TimeSeries, declared_period, of_table, with_period
from mdfund_plugins.analyses.series.files.choice import is_named_as_frames, is_table, read_table
from mdfund_plugins.analyses.series.names import named
from mdfund_plugins.analyses.series.periods import constant, read_period
from mdfund_plugins.analyses.series.tables import ARRAY, Table, from_array

_ARRAYS = np.ndarray, list, tuple, pandas.Series, pandas.DataFrame, unit.Quantity
_NO_TABLE = "{} holds no columns of numbers, as a COLVAR or what `gmx energy` writes does; as frames"
_WHICH = (
    "which series. The name of a column, with or without its unit, in a table or in a run's series.csv or "
    'energies.csv; two selections, as in ["resid 0", "resid 9"], for the distance between their centres of '
    'mass; or a principal component of `pca` with its defaults, as in "pc1". By default the only column, '
    "or potential_kJ_mol where that can be analysed."
)
_PERIOD = (
    "that of a series that wraps, as a number in its unit, such as 360 or 2pi, or 0 for none. By default the "
    "one that its file or its variable declares."
)
ColumnChoice = Annotated[
    str | tuple[Selection, Selection] | None,
    BeforeValidator(lambda given: str(given) if type(given) is int else given),  # a legend may be "1"
    Field(description=_WHICH, validation_alias=AliasChoices("column", "of")),
]
"""The type of the option `column`, which is also called `of`."""
PeriodChoice = Annotated[Any, Field(description=_PERIOD)]


class SeriesSource(AnalysisInput):
    """The evenly spaced series that a source offers.

    `source` is a table in a file, a list of files with its parts, an array with a row for each time, or
    whatever `Frames` opens. The keywords are those of `Frames`, and choose rows as they do frames.
    """

    def __init__(
        self,
        source: Any,
        top: Any = None,
        *,
        stage: str | None = None,
        begin: "QuantityLike | None" = None,
        end: "QuantityLike | None" = None,
        stride: int = 1,
        dt: "QuantityLike | None" = None,
    ) -> None:
        self._choice: dict[str, Any] = {"begin": begin, "end": end, "stride": stride, "dt": dt}
        self._files = [SERIES, ENERGIES]
        self._origin: Frames | Table
        self._frames: Callable[[], Frames]
        paths = _paths(source)
        tables = [path for path in paths if is_table(path)]
        if isinstance(source, Frames):
            if stride != 1 or any(given is not None for given in (top, stage, begin, end, dt)):
                raise InputError("the frames are chosen already; give the choice to Frames")
            self._origin, self._choice = source, source.choice
            self._frames = lambda: source
        elif not tables and (paths or not isinstance(source, _ARRAYS)):
            strange = [path for path in paths if path.is_file() and not is_named_as_frames(path)]
            with error_context(_NO_TABLE.format(strange[0])) if strange else nullcontext():
                self._origin = Frames(source, top, stage=stage)  # all, as a span may hold rows but no frame
            self._frames = lambda: Frames(source, top, stage=stage, **self._choice)
        elif top is not None or stage is not None:
            raise InputError("a table has no topology and no stages; leave out top and stage")
        elif other := next((path for path in paths if path not in tables), None):
            raise InputError(f"{other} is not a table, as {tables[0]} is; give the parts of one series")
        elif len(paths) == 1 and _is_of_stage(path := paths[0]):
            self._origin, self._files = Frames(path.parent), [path.name]  # the stage knows how it was made
            self._frames = lambda: Frames(path.parent, **self._choice)
        else:
            self._origin = read_table(paths, dt is not None) if paths else from_array(source)
        self.notes = self._origin.notes
        self.facts: StageFacts | None = self._origin.facts if isinstance(self._origin, Frames) else None
        """What the stage declared, if the source is a run."""

    def one(self, column: ColumnChoice = None, usual: str = "", *, period: Any = None) -> TimeSeries:
        """Return the series that `column` names; by default the `usual` one, or else the only one.

        `period` overrules the one that the source declares. The values of a periodic series are unwrapped.
        """
        found = self.pooled(column, usual, period=period)
        if (count := found.values.shape[1]) > 1:
            raise InputError(
                f"column: this analysis takes one series, not {count}; name one, as {found.name!r}"
            )
        return replace(found, values=found.values[:, 0])

    def pooled(self, column: ColumnChoice = None, usual: str = "", *, period: Any = None) -> TimeSeries:
        """Likewise, with several series side by side if `column` is a pattern such as "x*"."""
        if isinstance(self._origin, Table):
            if isinstance(column, tuple):
                raise InputError("column: a table has no atoms to select; name a column")
            table = self._origin
            if column and column.startswith("column_") and column not in table.rows:
                table = table.renamed(table.numbers)
            names = named(list(table.rows), column or ("*" if table.name == ARRAY else None), usual)
            found, declared = of_table(table, names, **self._choice), declared_period(table, names)
        elif isinstance(column, tuple) or (column and re.fullmatch(r"pc[1-9]\d*", column)):
            frames = self._frames()
            with error_context("column"):
                found, declared = _of_frames(frames, column), 0.0
        else:
            table, names = self._logged(self._origin, column, usual)
            untimed: dict[str, Any] = self._choice | {"dt": None}
            found, declared = of_table(table, names, **untimed), declared_period(table, names)
            if self._choice["dt"] is not None:
                found.notes.append("The tables of a run have exact times, so dt is not used.")
        if not np.ptp(found.values, axis=0).all():
            raise InputError(f"column: {found.name} never changes; choose another series")
        if period is not None:
            with error_context("period"):
                declared = read_period(period, found.words[1])
        return with_period(found, declared)

    def _logged(self, frames: Frames, column: str | None, usual: str) -> tuple[Table, list[str]]:
        """Find the columns in the stage's series.csv, or else in its energies.csv."""
        tables, wanted = {}, column or usual
        if SERIES in self._files and SERIES in frames.tables:
            tables[SERIES] = frames.series
        recorded = SERIES in tables and any(fnmatchcase(n, wanted or "*") for n in tables[SERIES].columns[2:])
        if ENERGIES in self._files and not recorded and (wanted or SERIES not in self._files):
            tables[ENERGIES] = frames.energies.dropna(axis="columns", how="all")
        if not tables:
            raise InputError("column: nothing was recorded; give a stage `record`, or name two selections")
        if any("time_ps" not in rows or len(rows) < 3 for rows in tables.values()):
            raise InputError(
                "the stage has too few rows with times; choose a stage of dynamics, or more of it"
            )
        homes = {name: file for file, rows in tables.items() for name in rows.columns[2:]}
        names = named(list(homes), column, usual)
        file = homes[names[0]]
        rows = tables[file][["step", "time_ps", *names]].dropna()
        steps = np.diff(rows["step"])
        if len(steps) and steps[-1] < steps[0]:  # a stage also logs its last step
            rows = rows[:-1]
        rows.index += 2  # their lines in the file
        dynamics = frames.facts.dynamics if frames.facts else None
        periods = dynamics.periods if dynamics and file == SERIES else {}
        return Table(file, rows[names], rows["time_ps"].to_numpy(), rows["step"], periods=periods), names

    def temperature(self) -> tuple[float, list[str]]:
        """Return the set point of a production, or else the stage's mean and a note that says so."""
        if not isinstance(self._origin, Frames) or not self.facts or not self.facts.dynamics:
            raise InputError("the temperature is not known; give it, as in temperature = '300 K'")
        dynamics = self.facts.dynamics
        if self.facts.role == "production" and dynamics.temperature and dynamics.start_temperature is None:
            return dynamics.temperature, []
        rows, begin, end = self._origin.energies, self._choice["begin"], self._choice["end"]
        chosen = choose_frames(ENERGIES, rows["time_ps"].to_numpy(), begin, end, 1)
        kelvins = float(rows["temperature_K"].iloc[chosen].mean())
        return kelvins, [f"The temperature is the mean of {ENERGIES}, {kelvins:.1f} K."]


def _paths(source: Any) -> list[Path]:
    given = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(each, str | Path) for each in given):
        return []
    if given is source and all(isinstance(each, str) and constant(each) is not None for each in given):
        return []  # an array of numbers as text
    return [Path(each).expanduser() for each in given]


def _is_of_stage(path: Path) -> bool:
    return path.name in (SERIES, ENERGIES) and path.exists() and bool(find_run(path.resolve().parent))


def _of_frames(frames: Frames, column: str | tuple[Selection, Selection]) -> TimeSeries:
    if isinstance(column, str):
        from mdfund_plugins.analyses.modes.components import projections

        result = projections(frames, components=int(column.removeprefix("pc")))
        name, values = f"{column}_nm", result[f"{column}_nm"]
        notes = [note for note in result.notes if note not in frames.notes]
    else:
        name, values = "distance_nm", _distance(frames, *column)
        notes = [f"The distance between the centres of mass of {column[0]!r} and {column[1]!r}."]
        notes += taken(frames, first=column[0], second=column[1])
    return TimeSeries(name, frames.times, values[:, None], frames.interval, notes, from_frames=True)


def _distance(frames: Frames, first: Selection, second: Selection) -> Array:
    """Distances between molecules use the minimum image, and those within one do not.

    The variable `distance` cannot serve here: it is bound to a Model, which a trajectory file does not have.
    """
    ends = frames.select(first), frames.select(second)
    both, distances = np.union1d(*ends), []
    one_molecule = not np.ptp(frames.molecule_of[both])
    weights = [np.where(np.isin(both, end), frames.masses[both] if len(end) > 1 else 1, 0) for end in ends]
    for chunk in assembled(frames, both):
        apart = centre_of(chunk.xyz, weights[0]) - centre_of(chunk.xyz, weights[1])
        apart = minimum_image(apart, None if one_molecule else chunk.box)
        distances.append(np.linalg.norm(apart[:, 0], axis=1))
    return np.concatenate(distances)
