"""Hands a run that has ended to the report, which is built on runs and so cannot be imported by them."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path

from mdfund.base.progress import Progress
from mdfund.dynamics.platform import Platform
from mdfund.model.model import Model
from mdfund.run.stage import Stage


@dataclass(frozen=True)
class Live:
    """What the process that made a run still holds. A folder cannot bring back a script's own code."""

    model: Model
    stages: Mapping[str, Stage]
    """By the names of their folders."""
    platform: Platform


def publish(folder: Path, progress: Progress, live: Live | None = None) -> None:
    """Write the report of a run or of replicas, and show its summary. The run never pays for a failure."""
    with progress.reporting(f"try again with: mdfund report {shlex.quote(str(folder))}"):
        for entry in entry_points(group="mdfund.publishers"):
            progress.say("\n".join(entry.load()(folder, live)))
