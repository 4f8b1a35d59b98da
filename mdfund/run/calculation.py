"""Protocols that take many runs, each in a sub-folder, to one result."""

import math
import secrets
import time
import zlib
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Generic, TypeVar

import openmm
from pydantic import BeforeValidator, PlainSerializer, PlainValidator

import mdfund
from mdfund.base.errors import InputError
from mdfund.base.progress import Progress
from mdfund.base.settings import absolute
from mdfund.base.signals import inherit_stop, stop_on_signal
from mdfund.base.units import TIME
from mdfund.dynamics.dynamics import derive_seed
from mdfund.dynamics.platform import Hardware
from mdfund.model import builder
from mdfund.model.builder import Builder
from mdfund.model.model import Model
from mdfund.run.batch import Runs, run_all
from mdfund.run.protocol import BaseProtocol
from mdfund.run.stage import Stage
from mdfund.run.staged import Protocol
from mdfund.store import atomic, manifest
from mdfund.store.calculation import RESULT, Calculation, Outcome
from mdfund.store.lock import locked
from mdfund.store.run import Run


def _model_or_folder(given: Any) -> Model | Path | None:
    if isinstance(given, str | Path):
        return absolute(given)
    if given is not None and not isinstance(given, Model):
        raise InputError("must be a Model, or the folder of a prepared model or of a finished stage")
    return given


ModelOrFolder = Annotated[
    Any, PlainValidator(_model_or_folder), PlainSerializer(lambda each: each and str(each))
]


def _listed(given: Any) -> Any:
    many = not isinstance(given, str) and hasattr(getattr(given, "_value", given), "__len__")
    return list(given) if many else [given]


Listed = BeforeValidator(_listed)
"""For a tuple that may be given as one value, or as an array with or without a unit."""


def as_model(source: Model | Builder | Path) -> Model:
    if isinstance(source, Path):
        return mdfund.prepare(prepared=source)
    return builder.as_model(source)


class Workspace:
    """The folder, the seeds and the runs of one calculation. Making one writes nothing."""

    def __init__(
        self, leader: BaseProtocol, kind: str, subject: Model, folder: Path, progress: Progress
    ) -> None:
        self.leader, self.subject, self.folder, self.progress = leader, subject, folder, progress
        if any((folder / name).exists() for name in (manifest.FILE, manifest.REPLICAS)):
            raise InputError(f"{folder} holds a run; choose another folder for the {kind}")
        seed, digest = secrets.randbelow(2**31) if leader.seed is None else leader.seed, subject.digest()
        self.index = Calculation(kind=kind, seed=seed, subject=digest)
        if (folder / Calculation.file).exists():
            self.index = index = Calculation.read(folder)
            if index.kind != kind:
                raise InputError(f"{folder} holds a {index.kind}; choose another folder for the {kind}")
            if index.subject != digest or leader.seed not in (None, index.seed):
                what = "another model" if index.subject != digest else f"the seed {index.seed}"
                raise InputError(f"{folder} was begun with {what}; restore that, or choose another folder")

    def choose(self, timestep: float, **usual: float) -> None:
        """Settle these times: as they are given, or else as they were when the calculation began."""
        for key, value in usual.items():
            chosen = getattr(self.leader, key) or self.index.choices.get(key, whole_steps(value, timestep))
            if not math.isclose(chosen, nearest := whole_steps(chosen, timestep), rel_tol=1e-7):
                raise InputError(f"{key}: is not a whole number of steps; use {TIME.write(nearest)}")
            self.index.choices[key] = chosen

    def require_samples(self, duration: float, fewest: int) -> None:
        if duration < fewest * self.index.choices["sample_every"] * (1 - 1e-9):
            raise InputError(f"the duration holds under {fewest} samples; lengthen it, or sample more often")

    def record(self) -> None:
        self.index.write(self.folder)

    @property
    def software(self) -> str:
        """For a methods section."""
        return f"mdfund {mdfund.__version__} and OpenMM {openmm.__version__} (seed {self.index.seed})"

    def seed(self, name: str) -> int:
        return derive_seed(self.index.seed, zlib.crc32(name.encode()))

    def protocol(self, name: str, stages: Sequence[Stage], **changes: Any) -> Protocol:
        usual = {
            "seed": self.seed(name),
            "report": False,
            "recover": self.leader.recover,
            "reporters": self.leader.reporters,
        }
        return Protocol(stages, **dict(self.leader.part(Hardware)) | usual | changes)

    def run(self, runs: Runs) -> dict[str, Run]:
        return run_all(runs, self.folder, self.leader.replace(max_time=None), self.progress)

    def stored(self, name: str) -> Model | None:
        """Return the model that a run was begun with, if it has been."""
        return Run(self.folder / name).model() if (self.folder / name / "model").exists() else None


def whole_steps(time: float, timestep: float) -> float:
    return max(1, round(time / timestep)) * timestep


B = TypeVar("B", bound=Workspace)
R = TypeVar("R", bound=Outcome)


class CalculationProtocol(BaseProtocol, Generic[B, R]):
    @abstractmethod
    def workspace(self, model: Model, folder: Path, progress: Progress) -> B:
        """Check the inputs, and write nothing."""

    @abstractmethod
    def forecast(self, workspace: B) -> tuple[Runs, str]:
        """Return runs whose dry run shows the cost, and a sentence on how they add up."""

    @abstractmethod
    def calculate(self, workspace: B) -> tuple[R, str]:
        """Return the result, and its methods section."""

    @abstractmethod
    def publish(self, found: R, folder: Path, methods: str) -> None:
        """Write report.html."""

    def run(self, model: Model | Builder, folder: str | Path, *, quiet: bool = False) -> R:
        """Calculate in `folder`. The same call continues, and one with a longer duration extends."""
        deadline, progress = time.monotonic() + (self.max_time or math.inf), Progress(quiet)
        self.check_cluster()
        workspace = self.workspace(as_model(model), Path(folder), progress)
        for name, (protocol, start) in self.forecast(workspace)[0].items():
            self.as_submitted(protocol).check_as_one_of_many(start, workspace.folder / name)
        with locked(workspace.folder), stop_on_signal(deadline) as stop_reason, inherit_stop(stop_reason):
            workspace.record()
            found, methods = self.calculate(workspace)
            atomic.write(workspace.folder / RESULT, found.to_json())
        if self.report:
            with progress.reporting("repeat the command"):
                self.publish(found, workspace.folder, methods)
        progress.say(
            f"{found!r}\nThe results are in {workspace.folder}: {RESULT}{' and report.html' * self.report}."
        )
        for warning in found.warnings:
            progress.warn(warning)
        return found

    def dry_run(self, model: Model | Builder, folder: str | Path) -> None:
        workspace = self.workspace(as_model(model), Path(folder), progress := Progress())
        runs, words = self.forecast(workspace)
        for name, (protocol, start) in runs.items():
            progress.say(f"{name}:")
            self.as_submitted(protocol).dry_run(start, workspace.folder / name)
        progress.say(words)

    def replicate(
        self, model: Model | Builder, folder: str | Path, count: int, *, quiet: bool = False
    ) -> Any:
        raise InputError(f"{self.name} has no replicas; run it into other folders with other seeds")
