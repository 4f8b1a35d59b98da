"""The frame of protocols that take many runs, each in a sub-folder, to one result."""

import math
import secrets
import time
import typing
import zlib
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import openmm
from pydantic import model_validator

from mdfund import __version__
from mdfund.base.arguments import require_whole_steps
from mdfund.base.errors import InputError
from mdfund.base.progress import Progress
from mdfund.base.signals import inherit_stop, stop_on_signal
from mdfund.dynamics.dynamics import derive_seed
from mdfund.dynamics.platform import Hardware
from mdfund.model.builder import Builder, as_model
from mdfund.model.model import Model
from mdfund.run.batch import Runs, run_all
from mdfund.run.protocol import BaseProtocol
from mdfund.run.reporter import require_own_files
from mdfund.run.stage import Stage
from mdfund.run.staged import Protocol
from mdfund.store.atomic import write_atomically
from mdfund.store.calculation import RESULT, Calculation
from mdfund.store.folders import folder_kind
from mdfund.store.lock import locked
from mdfund.store.run import Run


class Workspace:
    """The folder, the seeds and the runs of one calculation. Making one writes nothing."""

    def __init__(
        self, settings: BaseProtocol, kind: str, subject: Model, folder: Path, progress: Progress
    ) -> None:
        self.settings, self.subject, self.folder, self.progress = settings, subject, folder, progress
        if folder_kind(folder) in ("run", "replicas"):
            raise InputError(f"{folder} holds a run; choose another folder for the {kind}")
        seed = secrets.randbelow(2**31) if settings.seed is None else settings.seed
        new = Calculation(kind=kind, seed=seed, subject=subject.digest())
        self.index = index = Calculation.read(folder) if folder_kind(folder) else new
        if index.kind != kind:
            raise InputError(f"{folder} holds a {index.kind}; choose another folder for the {kind}")
        if index.subject != new.subject or settings.seed not in (None, index.seed):
            what = "another model" if index.subject != new.subject else f"the seed {index.seed}"
            raise InputError(f"{folder} was begun with {what}; restore that, or choose another folder")

    def choose(self, timestep: float, **usual: float) -> None:
        """Settle times in `index.choices`: the setting of that name, or else what it was at the beginning."""
        for key, value in usual.items():
            chosen = getattr(self.settings, key) or self.index.choices.get(key, whole_steps(value, timestep))
            require_whole_steps(key, chosen, timestep)
            self.index.choices[key] = chosen

    def require_samples(self, duration: float, fewest: int) -> None:
        if duration < fewest * self.index.choices["sample_every"] * (1 - 1e-9):
            raise InputError(f"the duration holds under {fewest} samples; lengthen it, or sample more often")

    def record(self) -> None:
        self.index.write(self.folder)

    @property
    def software(self) -> str:
        """For a methods section."""
        return f"mdfund {__version__} and OpenMM {openmm.__version__} (seed {self.index.seed})"

    def seed(self, name: str) -> int:
        return derive_seed(self.index.seed, zlib.crc32(name.encode()))

    def protocol(self, name: str, stages: Sequence[Stage], **changes: Any) -> Protocol:
        """Return one run's protocol: its own seed, and the calculation's hardware and reporters."""
        shared = dict(self.settings.part(Hardware))
        shared.update(recover=self.settings.recover, reporters=self.settings.reporters)
        return Protocol(stages, **shared | {"seed": self.seed(name), "report": False} | changes)

    def run(self, runs: Runs) -> dict[str, Run]:
        """Run or continue these side by side. Each is a protocol and a model, by its sub-folder's name."""
        return run_all(runs, self.folder, self.settings.replace(max_time=None), self.progress)

    def stored(self, name: str) -> Model | None:
        """Return the model that a run was begun with, if it has been."""
        return Run(self.folder / name).model() if (self.folder / name / "model").exists() else None


def whole_steps(time: float, timestep: float) -> float:
    return max(1, round(time / timestep)) * timestep


class CalculationResult(typing.Protocol):
    """What a calculation finds. Its repr is shown at the end, and its JSON becomes result.json."""

    @property
    def warnings(self) -> Sequence[str]: ...

    def to_json(self) -> str: ...


W = TypeVar("W", bound=Workspace)
R = TypeVar("R", bound=CalculationResult)


class CalculationProtocol(BaseProtocol, Generic[W, R]):
    """Takes many runs to one result. A subclass defines `forecast`, `calculate` and `publish`.

    The frame locks the folder, keeps the seed, checks the runs before any begins, and stops on a signal.
    Continuing calls `calculate` again, and finished runs then return at once. The argument `bench` is the
    calculation's `Workspace`.
    """

    quantity: ClassVar[str] = "calculation"
    """What it finds, as a noun. Only protocols that find the same may share a folder."""

    @model_validator(mode="after")
    def _check_reporters(self) -> Self:
        require_own_files(self.reporters)
        return self

    def workspace(self, model: Model, folder: Path, progress: Progress) -> W:
        """Check the inputs, and write nothing. Whoever replaces this must apply `forces`, or refuse them."""
        if self.forces:
            raise InputError(f"forces: a {self.quantity} takes none; give a model that has them")
        return cast(W, Workspace(self, self.quantity, model, folder, progress))

    def bench(self, model: Model, folder: Path, progress: Progress) -> W:
        """The earlier name of `workspace`. The frame calls it, so that a subclass may define either."""
        return self.workspace(model, folder, progress)

    @abstractmethod
    def forecast(self, bench: W) -> tuple[Runs, str]:
        """Return runs whose dry run shows the cost, and a sentence on how they add up."""

    @abstractmethod
    def calculate(self, bench: W) -> tuple[R, str]:
        """Make the runs with `bench.run`, and return the result and its methods section."""

    @abstractmethod
    def publish(self, found: R, folder: Path, methods: str) -> None:
        """Write report.html, with `mdfund.report.write_calculation`."""

    def run(self, model: Model | Builder, folder: str | Path, *, quiet: bool = False) -> R:
        """Calculate in `folder`. The same call continues, and one with a longer duration extends."""
        deadline, progress = time.monotonic() + (self.max_time or math.inf), Progress(quiet)
        self.check_cluster()
        workspace = self.bench(as_model(model), Path(folder), progress)
        for name, (protocol, start) in self.forecast(workspace)[0].items():
            self.as_submitted(protocol).check_as_one_of_many(start, workspace.folder / name)
        with locked(workspace.folder), stop_on_signal(deadline) as stop_reason, inherit_stop(stop_reason):
            workspace.record()
            found, methods = self.calculate(workspace)
            write_atomically(workspace.folder / RESULT, found.to_json())
        if self.report:
            with progress.reporting("repeat the command"):
                self.publish(found, workspace.folder, methods)
        files = f"{RESULT} and report.html" if self.report else RESULT
        progress.say(f"{found!r}\nThe results are in {workspace.folder}: {files}.")
        for warning in found.warnings:
            progress.warn(warning)
        return found

    def dry_run(self, model: Model | Builder, folder: str | Path) -> None:
        workspace = self.bench(as_model(model), Path(folder), Progress())
        runs, words = self.forecast(workspace)
        for name, (protocol, start) in runs.items():
            workspace.progress.say(f"{name}:")
            self.as_submitted(protocol).dry_run(start, workspace.folder / name)
        workspace.progress.say(words)

    def replicate(
        self, model: Model | Builder, folder: str | Path, count: int, *, quiet: bool = False
    ) -> Any:
        raise InputError(f"{self.name} has no replicas; run it into other folders with other seeds")
