"""Decides whether a protocol may go into a folder: as a new run, or as more of the one that is there."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from mdfund.contracts import Model, Stage
from mdfund.errors import InputError
from mdfund.store.manifest import REPLICAS, Manifest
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
    if (folder / REPLICAS).exists():
        raise InputError(f"{folder} holds replicas; continue them with --replicas, or choose another folder")
    taken = sorted(path.name for path in folder.iterdir() if _OURS.fullmatch(path.name))
    if (
        "model" in taken
        and (folder / "model/system.xml").exists()
        and read_model(folder / "model")._digest() == model._digest()
    ):
        taken.remove("model")  # left by `mdfund prepare`
    if taken:
        raise InputError(f"{folder} is not a run folder, but has {', '.join(taken)}; choose another folder")


def stage_changes(recorded: Manifest, stages: Sequence[Stage]) -> list[str]:
    """Say how the stages differ from the recorded ones, other than by extending the run."""
    found = [f"{record.folder}: has been removed" for record in recorded.stages[len(stages) :]]
    for record, stage in zip(recorded.stages, stages, strict=False):
        for key, then, now in stage.differences(record.settings):
            if not (record is recorded.stages[-1] and stage.extends(key, then)):
                found.append(f"{record.folder}, {key}: was {then}, is now {now}")
    return found


def refuse_changes(folder: Path, changes: Sequence[str]) -> None:
    if changes:
        raise InputError(
            f"{folder} holds a run with other settings:\n"
            + "".join(f"  {change}\n" for change in changes)
            + "A run can only be extended, by a longer last stage or by more stages. "
            "Restore the settings, or run into a new folder"
        )
