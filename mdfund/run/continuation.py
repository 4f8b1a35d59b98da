"""Decides whether a protocol may go into a folder: as a new run, or as more of the one that is there."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from mdfund.base.errors import InputError
from mdfund.model.model import Model
from mdfund.run.fingerprint import same_system
from mdfund.run.stage import Stage
from mdfund.store.folders import folder_kind
from mdfund.store.manifest import Fingerprint, Manifest, ReplicaIndex, StageRecord
from mdfund.store.model_files import read_model

_OURS = re.compile(r"model|calculation\.json|protocol\.toml|\d\d+-[a-z-]+")


def check_vacant(folder: Path, model: Model) -> None:
    """Refuse a folder that has no run.json, but has files with the names that a run would write."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is a file; name a folder for the run")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write to {nearest}; choose another folder")
    if not folder.exists():
        return
    if folder_kind(folder) == "replicas":
        raise InputError(f"{folder} holds replicas; continue them with --replicas, or choose another folder")
    taken = sorted(path.name for path in folder.iterdir() if _OURS.fullmatch(path.name))
    if (
        "model" in taken
        and (folder / "model/system.xml").exists()
        and read_model(folder / "model").digest() == model.digest()
    ):
        taken.remove("model")  # left by `mdfund prepare`
    if taken:
        raise InputError(f"{folder} is not a run folder, but has {', '.join(taken)}; choose another folder")


def records_of_other_replica(folder: Path) -> list[StageRecord]:
    """A replica that begins late must take the defaults that the others began with."""
    parent = folder.absolute().parent
    names = ReplicaIndex.read(parent).seeds if folder_kind(parent) == "replicas" else {}
    begun = (parent / name for name in names if folder.name in names and folder_kind(parent / name) == "run")
    return next((Manifest.read(other).stages for other in begun), [])


def stage_changes(recorded: Manifest, stages: Sequence[Stage]) -> list[str]:
    """Say how the stages differ from the recorded ones, other than by extending the run."""
    found = [f"{record.folder}: has been removed" for record in recorded.stages[len(stages) :]]
    for record, stage in zip(recorded.stages, stages, strict=False):
        ramps = record.facts.dynamics and record.facts.dynamics.start_temperature
        may_grow = record is recorded.stages[-1] and not ramps  # a longer ramp is another ramp
        for key, then, now in stage.differences(record.settings):
            if not (may_grow and stage.extends(key, then)):
                found.append(f"{record.folder}, {key}: was {then}, is now {now}")
    return found


def system_change(record: StageRecord, now: Fingerprint, warn: Callable[[str], None]) -> list[str]:
    """Say so if the System of a stage that has begun is no longer the one that it ran with."""
    then = record.fingerprint
    if then is None or same_system(then, now) or not (record.step or record.state == "done"):
        return []
    if then.openmm != now.openmm:
        warn(
            f"{record.folder}: its System reads differently under OpenMM {now.openmm} than under "
            f"{then.openmm}, so a change to its forces would go unnoticed"
        )
        return []
    return [
        f"{record.folder}: its forces make another System than it ran with; the code of a force has been "
        "edited, or does not give the same result each time. If you know that the physics is the same, set "
        'its "fingerprint" in run.json to null'
    ]


def refuse_changes(folder: Path, changes: Sequence[str]) -> None:
    if changes:
        raise InputError(
            f"{folder} holds a run with other settings:\n"
            + "".join(f"  {change}\n" for change in changes)
            + "A run can only be extended, by a longer last stage or by more stages. "
            "Restore the settings, or run into a new folder"
        )
