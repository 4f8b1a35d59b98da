"""The input of every analysis: the frames of a run or any trajectory, and what is known of their atoms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import mdtraj
import numpy as np
import pandas

from mdfund.analysis.overruling import overrule
from mdfund.analysis.readers import Chunk
from mdfund.analysis.sources import open_source, reading
from mdfund.base.arguments import read_positive
from mdfund.base.errors import InputError, error_context
from mdfund.base.units import TIME, Array, Indices, QuantityLike
from mdfund.model.box import minimum_image
from mdfund.model.model import Model
from mdfund.model.molecules import label_molecules
from mdfund.model.names import exact_copy
from mdfund.model.selection import Selection, select_from
from mdfund.store.facts import StageFacts
from mdfund.store.output import ENERGIES, SERIES
from mdfund.store.run import Run

_LONGEST_BOND = 0.35  # nm
_PLACEHOLDER = 0.1001  # nm; a structure without a cell gets a cube of 1 Å, which programs pass on
_BAD_BOX = "the box of some frames is missing, flat or not finite; leave them out, or write the file again"


class AnalysisInput:
    """What an analysis can work on. A subclass takes the arguments of `Frames`."""

    notes: list[str]
    """On where the data come from. They begin the notes of the result."""


class WholeFrame(NamedTuple):
    """One frame of all atoms, with no molecule broken across the box."""

    time: float
    """In ps; NaN if the frames have no times."""
    positions: Array
    """In nm, of the shape (atoms, 3)."""
    box: Array | None
    """Its vectors as rows, in nm."""


class Frames(AnalysisInput):
    """The frames to analyse. They are read as they are needed, so a trajectory may be larger than memory.

    `source` is a run (folder or `Run`), a trajectory file or a list of its parts, an `mdtraj.Trajectory`, or
    a `Model`, which is one frame. Of a run, the newest stage with frames or a final state is taken unless
    `stage` names another. A file needs `top`, unless it has its own: a topology file, or a `Model` or
    prepared folder, which also brings the masses and the force field. `begin` and `end` are times, and both
    are included. `dt` is the time between frames, for files that do not say or say it wrongly.
    `elements` and `masses` overrule the topology's for some selections, as in `masses={"name BB": 72}`; an
    element brings its mass.

    `for time, positions, box in frames` gives one frame at a time, with every molecule whole. Molecules may
    still lie in different images of the box, and jump between frames; `assembled` and `unwrapped` undo that.
    """

    def __init__(
        self,
        source: "str | Path | Sequence[str | Path] | Run | Model | mdtraj.Trajectory",
        top: "str | Path | Model | mdtraj.Topology | None" = None,
        *,
        stage: str | None = None,
        begin: "QuantityLike | None" = None,
        end: "QuantityLike | None" = None,
        stride: int = 1,
        dt: "QuantityLike | None" = None,
        elements: Mapping[str, str] | None = None,
        masses: "Mapping[str, QuantityLike] | None" = None,
    ) -> None:
        self._source = found = open_source(source, top, stage)
        self.names = (
            found.names._replace(topology=exact_copy(found.names.topology)) if elements else found.names
        )
        """For each atom its kind of molecule, its names in the file, and its insertion code."""
        self.topology: mdtraj.Topology = self.names.topology
        """Polymers and water have the PDB's names in it."""
        self.notes = [*found.notes, *found.reader.notes]
        self._given_masses = overrule(self.names, elements, masses, self.notes)
        times = found.reader.times
        if not len(times):
            raise InputError(f"{found.name} holds no whole frame")
        if dt is not None:
            times = read_positive("dt", dt, TIME) * _intervals(found.reader.steps, len(times))
        elif len(times) > 1 and not np.ptp(times) > 0:
            times = np.full(len(times), np.nan)
        self.timed = bool(np.isfinite(times).all())
        """Whether the frames have times."""
        if begin is not None or end is not None:
            self._require_times()
        self.numbers = choose_frames(found.name, times, begin, end, stride)
        """The place of each frame in its file, or in the joined parts, from 0."""
        self._times = times[self.numbers]
        self.choice: dict[str, Any] = {"begin": begin, "end": end, "stride": stride, "dt": dt}
        """The keywords that chose these frames."""

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[WholeFrame]:
        from mdfund.analysis.periodic import whole  # which is built on this class

        times = iter(self._times.tolist())
        for chunk in whole(self, np.arange(self.topology.n_atoms)):
            for index, positions in enumerate(chunk.xyz):
                yield WholeFrame(next(times), positions, None if chunk.box is None else chunk.box[index])

    def __repr__(self) -> str:
        return f"<{len(self)} frames of {self.topology.n_atoms} atoms from {self._source.name}>"

    def chunks(self, atoms: Indices, velocities: bool = False) -> Iterator[Chunk]:
        """Yield these atoms a few frames at a time, as they were saved: molecules may be broken."""
        with reading(self._source.name):
            for chunk in self._source.reader.read(self.numbers, np.asarray(atoms)):
                if velocities and chunk.velocities is None:
                    raise InputError(
                        "velocities are needed in every frame; run a stage with save_velocities = true, "
                        "or give a file that has them"
                    )
                if not np.isfinite(chunk.xyz).all():
                    raise InputError("some positions are not finite; end the analysis before them")
                checked = _with_valid_box(chunk)
                if (checked.box is None) != (self.first.box is None):
                    raise InputError(_BAD_BOX)
                yield checked

    @cached_property
    def first(self) -> Chunk:
        """The first frame as it was saved, with all atoms."""
        with reading(self._source.name):
            chunks = self._source.reader.read(self.numbers[:1], np.arange(self.topology.n_atoms))
            return _with_valid_box(next(chunks))

    @property
    def times(self) -> Array:
        """The time of each frame, in ps."""
        self._require_times()
        return self._times

    @property
    def interval(self) -> float:
        """The time between frames, in ps, for analyses that need them evenly spaced."""
        if len(times := self.times) < 2:
            raise InputError("this analysis needs more than one frame")
        interval = (times[-1] - times[0]) / (len(times) - 1)
        allowed = 1e-3 * interval + 2.4e-7 * abs(times).max()  # files keep times in single precision
        if np.diff(times).min() < 0:
            raise InputError("the times start again; if the frames are those of one run, give dt (--dt)")
        if not interval > 0 or abs(np.diff(times) - interval).max() > allowed:
            raise InputError("the frames are not evenly spaced in time; choose a part with begin and end")
        return float(interval)

    def _require_times(self) -> None:
        if not self.timed:
            raise InputError(f"{self._source.name} has no times; give the time between frames as dt (--dt)")

    def select(self, atoms: Selection) -> Indices:
        """Return the sorted indices of a selection."""
        return np.array(select_from(self.names, atoms))

    @property
    def is_solvent(self) -> np.typing.NDArray[np.bool]:
        """For each atom, whether it is part of the solvent."""
        return self.names.is_solvent

    @cached_property
    def residue_of(self) -> Indices:
        """For each atom, the index of its residue."""
        residue_of = np.empty(self.topology.n_atoms, dtype=np.intp)
        for atom in self.topology.atoms:
            residue_of[atom.index] = atom.residue.index
        return residue_of

    @cached_property
    def bonds(self) -> Indices:
        """The bonded pairs of atoms."""
        listed = dict.fromkeys((i.index, j.index) for i, j in self.topology.bonds)
        pairs = np.array(list(listed), np.intp).reshape(-1, 2)
        if not self._source.guessed_bonds:
            return pairs
        # Where a file does not mark the end of a chain, readers join it to the start of the next one.
        apart = self.first.xyz[:, pairs[:, 0]] - self.first.xyz[:, pairs[:, 1]]
        lengths = np.linalg.norm(minimum_image(apart, self.first.box)[0], axis=1)
        return np.asarray(pairs[lengths < _LONGEST_BOND])

    @cached_property
    def molecule_of(self) -> Indices:
        """For each atom, the index of its molecule: the residues that bonds join."""
        return label_molecules(self.residue_of, self.bonds)

    @cached_property
    def masses(self) -> Array:
        """The masses in Da that weight centres and fits: the model's or the file's, or else the elements'."""
        masses = self._source.masses()
        masses[list(self._given_masses)] = list(self._given_masses.values())
        return masses

    @cached_property
    def model(self) -> Model:
        """The model that was simulated, with the stage's forces and masses. It may have more atoms."""
        return self._source.model()

    @cached_property
    def prepared(self) -> Model:
        """The model as it was prepared, without any stage's forces."""
        return self._source.prepared()

    @property
    def model_atoms(self) -> Indices:
        """For each atom, its index in `model`."""
        return self._source.model_atoms

    @property
    def settings(self) -> dict[str, Any]:
        """The recorded settings of the stage; empty for frames that are not a run's."""
        return self._source.settings

    @property
    def facts(self) -> StageFacts | None:
        """What the stage declared, such as its role and its thermostat's traits; None if not a run's."""
        return self._source.facts

    @property
    def tables(self) -> list[str]:
        """Those of "energies.csv" and "series.csv" that the stage wrote."""
        return list(self._source.tables)

    @property
    def energies(self) -> pandas.DataFrame:
        """The rows of the stage's energies.csv from `begin` to `end`, whatever the stride."""
        return self._rows(ENERGIES)

    @property
    def series(self) -> pandas.DataFrame:
        """Likewise those of its series.csv, which has the variables that it recorded."""
        return self._rows(SERIES)

    def _rows(self, name: str) -> pandas.DataFrame:
        if name not in self.tables:
            remedy = "run a stage that has variables to `record`" if self.tables else "give a run folder"
            raise InputError(f"{self._source.name} has no {name}; {remedy}")
        rows, begin, end = self._source.tables[name](), self.choice["begin"], self.choice["end"]
        rows = rows if begin is None else rows[rows["time_ps"] >= _time("begin", begin)]
        return rows if end is None else rows[rows["time_ps"] <= _time("end", end)]


def choose_frames(name: str, times: Array, begin: Any, end: Any, stride: int) -> range:
    """Return the frames, or the rows of a table, from `begin` to `end`."""
    if not isinstance(stride, int | np.integer) or stride < 1:
        raise InputError(f"stride: must be a whole number of frames, 1 or more, not {stride!r}")
    if begin is None and end is None:
        return range(0, len(times), stride)
    if (np.diff(times) <= 0).any():
        raise InputError(f"the times in {name} start again or repeat; give dt")
    first = -np.inf if begin is None else _time("begin", begin)
    last = np.inf if end is None else _time("end", end)
    rounding = 2e-7 * abs(times)
    chosen = np.flatnonzero((times + rounding >= first) & (times - rounding <= last))
    if not len(chosen):
        raise InputError(f"no frame is left; they run from {times[0]:g} to {times[-1]:g} ps")
    return range(chosen[0], chosen[-1] + 1, stride)


def _intervals(steps: Array | None, count: int) -> Array:
    """How many intervals each frame lies after the first. Unevenly saved frames must not pass for even."""
    if steps is None or count < 2 or not np.diff(steps).min() > 0:
        return np.arange(count, dtype=float)
    return np.asarray((steps - steps[0]) / np.quantile(np.diff(steps), 0.5, method="lower"))


def _with_valid_box(chunk: Chunk) -> Chunk:
    if chunk.box is None or abs(chunk.box).max() < _PLACEHOLDER:
        return replace(chunk, box=None)
    edges = chunk.box.diagonal(axis1=1, axis2=2)
    if not np.isfinite(chunk.box).all() or edges.min() <= 0 or edges.max(axis=1).min() < _PLACEHOLDER:
        raise InputError(_BAD_BOX)
    return chunk


def _time(key: str, value: QuantityLike) -> float:
    with error_context(key):
        return TIME.read(value)
