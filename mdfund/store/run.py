"""Reading a run folder."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mdfund.errors import InputError, located, unknown
from mdfund.model.model import Model
from mdfund.model.selection import select
from mdfund.registry import build
from mdfund.store import xtc
from mdfund.store.manifest import Manifest, StageRecord
from mdfund.store.model_files import read_model, read_topology
from mdfund.store.output import ENERGIES, SERIES, TRAJECTORY
from mdfund.store.stage_folder import StageFolder
from mdfund.units import TIME, Array

if TYPE_CHECKING:
    import mdtraj
    import pandas


class Run:
    """The results in a run folder, finished or not.

    A stage is named by its type (`"produce"`) or, where a type occurs twice, by its folder (`"04-produce"`).
    One with several states stands for its first, unless another is named: `"replica-exchange/state-02"`.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._manifest = Manifest.read(self.folder)

    @property
    def stages(self) -> list[str]:
        """The folder names of the stages, in order."""
        return [stage.folder for stage in self._manifest.stages]

    @property
    def finished(self) -> bool:
        return all(stage.state == "done" for stage in self._manifest.stages)

    def energies(self, stage: str) -> "pandas.DataFrame":
        """Return the stage's energies.csv."""
        return self._folder(stage).energies()

    def series(self, stage: str) -> "pandas.DataFrame":
        """Return the stage's series.csv: the coordinates that it was told to `record`."""
        if not ((folder := self._folder(stage)).path / SERIES).exists():
            raise InputError(f"the stage {stage!r} has no {SERIES}; run one that has coordinates to `record`")
        return folder.table(SERIES)

    def trajectory(self, stage: str) -> "mdtraj.Trajectory":
        """Return the stage's frames, with their times in ps from the start of the stage."""
        import mdtraj

        path = self._folder(stage).path / TRAJECTORY
        if not path.exists() or not xtc.count_frames(path):
            raise InputError(f"the stage {stage!r} has saved no frame; its last positions are in final.pdb")
        topology, atoms = (
            mdtraj.Topology.from_openmm(read_topology(self.folder / "model")),
            self._saved_atoms(stage),
        )
        starts = xtc.index(path).starts[:-1]
        xyz, boxes = np.empty((len(starts), len(atoms) if atoms else topology.n_atoms, 3), np.float32), []
        for place, frame in zip(xyz, xtc.read(path, starts, xyz.shape[1]), strict=True):
            place[:] = frame.xyz
            boxes.append(frame.box)
        times = self._times(stage, len(xyz))
        trajectory = mdtraj.Trajectory(xyz, topology.subset(atoms) if atoms else topology, time=times)
        trajectory.unitcell_vectors = None if boxes[0] is None else np.array(boxes, np.float32)
        return trajectory

    def result(self, stage: str) -> dict[str, object]:
        """Return the stage's closing figures, such as whether a minimisation converged."""
        return dict(self._record(stage).result)

    def model(self, stage: str | None = None) -> Model:
        """Return the model as it was prepared, or as it was at the end of a stage."""
        model = read_model(self.folder / "model")
        if stage is None:
            return model
        if self._record(stage).state != "done":
            raise InputError(f"the stage {stage!r} is not finished; continue the run first")
        return self._folder(stage).final(model)

    def _times(self, stage: str, frames: int) -> Array:
        """The files have times too, but in single precision."""
        return TIME.read(self._record(stage).settings["save_every"]) * np.arange(1, frames + 1, dtype=float)

    def _saved_atoms(self, stage: str) -> list[int] | None:
        atoms = self._record(stage).settings.get("save_atoms")
        return None if atoms is None else select(read_topology(self.folder / "model"), atoms)

    def _stage_model(self, stage: str, at_end: bool = False, own_sum: bool = True) -> Model:
        """Return the model as the stage began or ended, with its forces rebuilt from their settings."""
        record = self._record(stage)
        index = self.stages.index(record.folder)
        model = self.model(self.stages[index - 1] if index else None)
        with located(f"cannot rebuild the forces of {record.folder}"):
            for force in (build("force", each) for each in record.settings.get("forces", ())):
                model = force.apply(model) if own_sum or not force.replaces_nonbonded else model
        if at_end:
            end = self.model(stage)
            return model.replace(positions=end.positions, box=end.box, velocities=None)
        return model

    def _record(self, stage: str) -> StageRecord:
        stage, _, state = str(stage).partition("/")
        found = [record for record in self._manifest.stages if stage in (record.folder, record.name)]
        if not found:
            raise InputError(unknown("stage", str(stage), {record.name for record in self._manifest.stages}))
        if len(found) > 1:
            raise InputError(
                f"{stage!r} is ambiguous; choose from {', '.join(record.folder for record in found)}"
            )
        if not state:
            return found[0]
        if state not in (states := found[0].states):
            raise InputError(f"{found[0].folder}: {unknown('state', state, states)}")
        return found[0].model_copy(update={"settings": found[0].settings | {"temperature": states[state]}})

    def _folder(self, stage: str) -> StageFolder:
        path = self.folder / self._record(stage).folder / stage.partition("/")[2]
        if not ((folder := StageFolder(path, self._manifest.id).first).path / ENERGIES).exists():
            raise InputError(f"the stage {stage!r} has not started yet; continue the run first")
        return folder

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"


def owner(folder: Path) -> tuple[Path, str] | None:
    """Return the run and the name of the stage, if this is the folder of a stage or of one of its states."""
    stage = folder.parent if folder.name.startswith("state-") else folder
    if (folder / "model").exists() or not (stage.parent / Manifest.file).exists():
        return None
    return stage.parent, folder.relative_to(stage.parent).as_posix()
