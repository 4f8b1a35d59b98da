"""What a run will take: steps, disk, memory and time."""

import shutil
import sys
from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path

from rich.filesize import decimal

from mdfund.base.errors import InputError
from mdfund.dynamics.platform import Platform
from mdfund.model.model import Model
from mdfund.run.stage import Stage, with_forces
from mdfund.store.manifest import StageRecord

_MODEL_BYTES = 400  # for each atom, in model/


def _remaining(stage: Stage, record: StageRecord, model: Model) -> tuple[int, float]:
    """Return the steps and the bytes of output still to come."""
    steps, size = stage.size(model.topology.getNumAtoms())
    if record.state == "done":
        return 0, 0.0
    return steps - record.step, (size + stage.trajectory_size(model)) * (
        1 - record.step / steps if steps else 1
    )


def check_disk(folder: Path, model: Model, stages: Sequence[tuple[Stage, StageRecord]]) -> tuple[int, int]:
    """Return the bytes needed and the bytes free, and refuse a run that cannot fit."""
    needed = sum(_remaining(stage, record, model)[1] for stage, record in stages)
    needed += 0 if (folder / "model").exists() else _MODEL_BYTES * model.topology.getNumAtoms()
    free = shutil.disk_usage(next(path for path in (folder, *folder.resolve().parents) if path.exists())).free
    if needed > free:
        raise InputError(
            f"the output will take about {decimal(int(needed))}, but only {decimal(free)} are free "
            f"at {folder}; save less often (save_every, log_every) or less (save_atoms), "
            "shorten the run, or make room"
        )
    return int(needed), free


def lines(
    folder: Path, model: Model, stages: Sequence[tuple[Stage, StageRecord]], platform: Platform
) -> Iterator[str]:
    """Time a few steps of each stage, and say what is to come."""
    total_steps, total_seconds = 0, 0.0
    yield f"{'stage':<16}{'steps':>14}{'disk':>12}{'time':>20}"
    for stage, record in stages:
        steps, size = _remaining(stage, record, model)
        seconds = steps and steps * stage.seconds_per_step(with_forces(stage, model), platform)
        total_steps, total_seconds = total_steps + steps, total_seconds + seconds
        yield f"{record.folder:<16}{steps:>14,}{decimal(int(size)):>12}{_clock(seconds):>20}"
    needed, free = check_disk(folder, model, stages)
    yield f"Atoms: {model.topology.getNumAtoms():,}. Steps: at most {total_steps:,}."
    yield f"Disk: about {decimal(needed)} of {decimal(free)} free. Memory: about {_peak_memory()}."
    yield f"Estimated time: {_clock(total_seconds)}, from a few steps on this machine as it is now."


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e13))))


def _peak_memory() -> str:
    """By now this process has set up every stage, so its own peak is the run's."""
    if sys.platform == "win32":
        return "unknown"
    import resource

    return decimal(
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    )
