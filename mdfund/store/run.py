"""Reading a run folder."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mdfund.base.errors import InputError, error_context, unknown
from mdfund.base.registry import build
from mdfund.base.units import TEMPERATURE, Array
from mdfund.model.model import Model
from mdfund.model.selection import select
from mdfund.store import xtc
from mdfund.store.facts import StageFacts
from mdfund.store.folders import folder_kind
from mdfund.store.manifest import STATE_PREFIX, Manifest, StageRecord
from mdfund.store.model_files import read_model, read_topology, read_xml
from mdfund.store.output import ENERGIES, SERIES, SYSTEM, TRAJECTORY
from mdfund.store.stage_folder import StageFolder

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
        self.manifest = Manifest.read(self.folder)

    @property
    def stages(self) -> list[str]:
        """The folder names of the stages, in order."""
        return [stage.folder for stage in self.manifest.stages]

    @property
    def finished(self) -> bool:
        return all(stage.state == "done" for stage in self.manifest.stages)

    def energies(self, stage: str) -> "pandas.DataFrame":
        """Return the stage's energies.csv."""
        return self.stage_folder(stage).energies()

    def series(self, stage: str) -> "pandas.DataFrame":
        """Return the stage's series.csv: the variables that it was told to `record`."""
        if not ((folder := self.stage_folder(stage)).path / SERIES).exists():
            raise InputError(f"the stage {stage!r} has no {SERIES}; run one that has variables to `record`")
        return folder.table(SERIES)

    def trajectory(self, stage: str) -> "mdtraj.Trajectory":
        """Return the stage's frames, with their times in ps from the start of the stage."""
        import mdtraj

        path = self.stage_folder(stage).path / TRAJECTORY
        if not path.exists() or not xtc.count_frames(path):
            raise InputError(f"the stage {stage!r} has saved no frame; its last positions are in final.pdb")
        topology, atoms = (
            mdtraj.Topology.from_openmm(read_topology(self.folder / "model")),
            self.saved_atoms(stage),
        )
        starts = xtc.index(path).starts[:-1]
        xyz, boxes = np.empty((len(starts), len(atoms) if atoms else topology.n_atoms, 3), np.float32), []
        for place, frame in zip(xyz, xtc.read(path, starts, xyz.shape[1]), strict=True):
            place[:] = frame.xyz
            boxes.append(frame.box)
        times = self.frame_times(stage, len(xyz))
        trajectory = mdtraj.Trajectory(xyz, topology.subset(atoms) if atoms else topology, time=times)
        trajectory.unitcell_vectors = None if boxes[0] is None else np.array(boxes, np.float32)
        return trajectory

    def result(self, stage: str) -> dict[str, object]:
        """Return the stage's closing figures, such as whether a minimisation converged."""
        return dict(self.record(stage).result)

    def model(self, stage: str | None = None) -> Model:
        """Return the model as it was prepared, or as it was at the end of a stage."""
        model = read_model(self.folder / "model")
        if stage is None:
            return model
        if self.record(stage).state != "done":
            raise InputError(f"the stage {stage!r} is not finished; continue the run first")
        return self.stage_folder(stage).final(model)

    def facts(self, stage: str) -> StageFacts:
        """Return what the stage declared: its role, time step, set point and the traits of its methods."""
        return self.record(stage).facts

    def stage_model(self, stage: str, with_own_sum: bool = True) -> Model:
        """Return the model as the stage began, with its forces: all, or all but a sum over pairs."""
        record = self.record(stage)
        index = self.stages.index(record.folder)
        model = self.model(self.stages[index - 1] if index else None)
        keeps_all = with_own_sum or not record.facts.replaces_nonbonded
        if keeps_all and (stored := self.folder / record.folder / SYSTEM).exists():
            return model.replace(system=read_xml(stored, "System"))
        with error_context(f"cannot rebuild the forces of {record.folder}"):
            for settings in record.settings.get("forces", ()):
                force = build("force", settings)
                if with_own_sum or not force.replaces_nonbonded:
                    model = force.apply(model)
        return model

    def record(self, stage: str) -> StageRecord:
        """Return what run.json has on the stage. That of a state has the state's set point."""
        stage, _, state = str(stage).partition("/")
        found = [record for record in self.manifest.stages if stage in (record.folder, record.name)]
        if not found:
            raise InputError(unknown("stage", str(stage), {record.name for record in self.manifest.stages}))
        if len(found) > 1:
            raise InputError(
                f"{stage!r} is ambiguous; choose from {', '.join(record.folder for record in found)}"
            )
        record = found[0].model_copy(deep=True)
        if state and state not in record.states:
            raise InputError(f"{record.folder}: {unknown('state', state, record.states)}")
        if state and record.facts.dynamics:
            record.facts.dynamics.temperature = record.states[state]
            record.settings["temperature"] = TEMPERATURE.write(record.states[state])
        return record

    def stage_folder(self, stage: str) -> StageFolder:
        """Return the folder that has the stage's output."""
        path = self.folder / self.record(stage).folder / stage.partition("/")[2]
        folder = StageFolder(path, self.manifest.id).first
        if not (folder.path / ENERGIES).exists():
            raise InputError(f"the stage {stage!r} has not started yet; continue the run first")
        return folder

    def frame_times(self, stage: str, frames: int) -> Array:
        """Return the times of the stage's first frames, in ps from its start."""
        if dynamics := self.facts(stage).dynamics:  # the file's own are in single precision
            return dynamics.save_every * np.arange(1, frames + 1, dtype=float)
        return np.array(xtc.index(self.stage_folder(stage).path / TRAJECTORY).times[:frames])

    def saved_atoms(self, stage: str) -> list[int] | None:
        """Return the atoms in the stage's frames, unless all are."""
        dynamics = self.facts(stage).dynamics
        if dynamics is None or dynamics.save_atoms is None:
            return None
        return select(read_topology(self.folder / "model"), dynamics.save_atoms)

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"


def find_run(folder: Path) -> tuple[Path, str] | None:
    """Return the run and the name of the stage, if this is the folder of a stage or of one of its states."""
    stage = folder.parent if folder.name.startswith(STATE_PREFIX) else folder
    if (folder / "model").exists() or folder_kind(stage.parent) != "run":
        return None
    return stage.parent, folder.relative_to(stage.parent).as_posix()
