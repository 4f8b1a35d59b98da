"""The input of every analysis of a series: a column of a run, a CSV file or an array, or one from frames."""

import re
from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from openmm import unit

from mdfund.analysis.columns import Series, named, of_table
from mdfund.analysis.fit import centre
from mdfund.analysis.frames import Frames
from mdfund.analysis.periodic import assembled
from mdfund.analysis.tables import ARRAY, SUFFIXES, Table, from_array, read_table
from mdfund.base.errors import InputError, error_context
from mdfund.base.units import TEMPERATURE, Array, QuantityLike
from mdfund.model.box import minimum_image
from mdfund.model.selection import Selection
from mdfund.store.output import ENERGIES, SERIES
from mdfund.store.run import owner
from mdfund_plugins.analyses.modes.components import projections

Of = str | tuple[Selection, Selection]


class SeriesSource:
    """The evenly spaced series that a source offers.

    `source` is a table in a file, an array with a row for each time, or whatever `Frames` opens. The
    keywords are those of `Frames`, and choose rows as they do frames.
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
        if isinstance(source, Frames):
            if stride != 1 or any(given is not None for given in (top, stage, begin, end, dt)):
                raise InputError("the frames are chosen already; give the choice to Frames")
            self._origin, self._choice = source, source._choice
            self._frames = lambda: source
        elif (path := _table_file(source)) is None and not _is_array(source):
            self._origin = Frames(source, top, stage=stage)  # all, since a span may hold rows but no frame
            self._frames = lambda: Frames(source, top, stage=stage, **self._choice)
        elif top is not None or stage is not None:
            raise InputError("a table has no topology and no stages; leave out top and stage")
        elif path and path.name in self._files and path.exists() and owner(path.resolve().parent):
            self._origin, self._files = Frames(path.parent), [path.name]  # the stage knows how it was made
            self._frames = lambda: Frames(path.parent, **self._choice)
        else:
            self._origin = read_table(path) if path else from_array(source)
        self.notes: list[str] = self._origin.notes
        self.settings: dict[str, Any] = self._origin.settings if isinstance(self._origin, Frames) else {}
        """Those of the stage, if the source is a run."""

    def one(self, of: Of | None, usual: str = "") -> Series:
        """Return the series that `of` names; by default the `usual` one, or else the only one."""
        found = self.pooled(of, usual)
        if (count := found.values.shape[1]) > 1:
            raise InputError(f"of: this analysis takes one series, not {count}; name one, as {found.name!r}")
        return replace(found, values=found.values[:, 0])

    def pooled(self, of: Of | None, usual: str = "") -> Series:
        """Likewise, with a column for each series if `of` is a pattern such as "x*"."""
        if isinstance(self._origin, Table):
            if isinstance(of, tuple):
                raise InputError("of: a table has no atoms to select; name a column")
            table = self._origin
            names = named(list(table.rows), of or ("*" if table.name == ARRAY else None), usual)
            found = of_table(table, names, **self._choice)
        elif isinstance(of, tuple) or (of and re.fullmatch(r"pc[1-9]\d*", of)):
            frames = self._frames()
            with error_context("of"):
                found = _of_frames(frames, of)
        else:
            table, names = self._logged(self._origin, of, usual)
            untimed: dict[str, Any] = self._choice | {"dt": None}
            found = of_table(table, names, **untimed)
            if self._choice["dt"] is not None:
                found.notes.append("The tables of a run have exact times, so dt is not used.")
        if not np.ptp(found.values, axis=0).all():
            raise InputError(f"of: {found.name} never changes; choose another series")
        return found

    def _logged(self, frames: Frames, of: str | None, usual: str) -> tuple[Table, list[str]]:
        tables = {SERIES: frames.series} if self.settings.get("record") and SERIES in self._files else {}
        recorded = any(
            fnmatchcase(name, of or usual or "*") for rows in tables.values() for name in rows.columns[2:]
        )
        if not recorded and ENERGIES in self._files and (of or usual or SERIES not in self._files):
            tables[ENERGIES] = frames.energies.dropna(axis="columns", how="all")
        if not tables:
            raise InputError("of: no coordinate was recorded; give a stage `record`, or name two selections")
        if any("time_ps" not in rows or len(rows) < 3 for rows in tables.values()):
            raise InputError(
                "the stage has too few rows with times; choose a stage of dynamics, or more of it"
            )
        homes = {name: file for file, rows in tables.items() for name in rows.columns[2:]}
        names = named(list(homes), of, usual)
        rows = tables[file := homes[names[0]]][["step", "time_ps", *names]].dropna()
        if len(steps := np.diff(rows["step"])) and steps[-1] < steps[0]:  # a stage also logs its last step
            rows = rows[:-1]
        rows.index += 2
        return Table(file, rows[names], rows["time_ps"].to_numpy(), rows["step"]), names

    def temperature(self) -> tuple[float, list[str]]:
        """Return the stage's set point, or its mean if it holds none, and a note that says so."""
        if not isinstance(self._origin, Frames) or "thermostat" not in self.settings:
            raise InputError("the temperature is not known; give it, as in temperature = '300 K'")
        if self.settings["thermostat"]["type"] != "none" and self.settings["type"] == "produce":
            return TEMPERATURE.read(self.settings["temperature"]), []
        kelvins = float(self._origin.energies["temperature_K"].mean())
        return kelvins, [f"The temperature is the mean of {ENERGIES}, {kelvins:.1f} K."]


def _table_file(source: Any) -> Path | None:
    is_table = isinstance(source, str | Path) and str(source).lower().removesuffix(".gz").endswith(SUFFIXES)
    return Path(source).expanduser() if is_table else None


def _is_array(source: Any) -> bool:
    return isinstance(source, np.ndarray | list | tuple | pandas.Series | pandas.DataFrame | unit.Quantity)


def _of_frames(frames: Frames, of: Of) -> Series:
    if isinstance(of, str):
        result = projections(frames, components=int(of.removeprefix("pc")))
        name, values = f"{of}_nm", result[f"{of}_nm"]
        notes = [note for note in result.notes if note not in frames.notes]
    else:
        name, values = "distance_nm", _distance(frames, *of)
        notes = [f"The distance between the centres of mass of {of[0]!r} and {of[1]!r}."]
    return Series(name, frames.times, values[:, None], frames.interval, notes, from_frames=True)


def _distance(frames: Frames, first: Selection, second: Selection) -> Array:
    """Within one molecule the distance is the direct one; between two, that to the nearest image."""
    ends = frames.select(first), frames.select(second)
    both, distances = np.union1d(*ends), []
    one_molecule = not np.ptp(frames.molecule_of[both])
    weights = [np.where(np.isin(both, end), frames.masses[both] if len(end) > 1 else 1, 0) for end in ends]
    for chunk in assembled(frames, both):
        apart = centre(chunk.xyz, weights[0]) - centre(chunk.xyz, weights[1])
        distances.append(
            np.linalg.norm(minimum_image(apart, None if one_molecule else chunk.box)[:, 0], axis=1)
        )
    return np.concatenate(distances)
