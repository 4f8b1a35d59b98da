"""The contracts of stages and protocols, and what a stage is given to work with."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field

from mdfund.dynamics.methods import Force
from mdfund.dynamics.platform import Platform
from mdfund.errors import InputError, located
from mdfund.model.model import Model
from mdfund.progress import Progress
from mdfund.registry import Choice, Plugin
from mdfund.store.manifest import StageRecord
from mdfund.store.stage_folder import StageFolder
from mdfund.units import Dimension
from mdfund.workers import Resources

if TYPE_CHECKING:
    from mdfund.model.settings import ModelSettings
    from mdfund.store.replicas import Replicas

STATE_BYTES = 250  # for each atom, in final.xml and final.pdb together; a checkpoint has a little more

Forces = Annotated[
    tuple[Annotated[Force, Choice()], ...],
    BeforeValidator(lambda forces: forces if isinstance(forces, list | tuple) else [forces]),
]


@dataclass(frozen=True)
class Job:
    """One stage's share of a run."""

    model: Model
    """As the previous stage left it, with this stage's forces."""
    base: Model
    """As it was prepared, which is what final states refer to."""
    folder: StageFolder
    record: StageRecord
    platform: Platform
    progress: Progress
    save_record: Callable[[], None]
    stop_reason: Callable[[], str | None]
    """Says why the run should stop now, if it should."""
    recover: int
    """How many blow-ups the stage may recover from."""
    resources: Resources
    """Gives the executor of a stage that runs several simulations."""

    def warn(self, text: str) -> None:
        """Show a warning and keep it in run.json."""
        self.progress.warn(f"{self.record.folder}: {text}")
        self.record.events.append(text)


class Stage(Plugin):
    """One part of a protocol, with a folder of its own."""

    kind = "stage"

    forces: Forces = ()
    """Forces that act during this stage only."""

    def resolve(self, earlier: Sequence["Stage"], recorded: Mapping[str, Any]) -> Self:
        """Return a copy with no setting left open. `recorded` has the choices made when the run began."""
        return self

    def apply_forces(self, model: Model) -> Model:
        if len(sums := [force.name for force in self.forces if force.replaces_nonbonded]) > 1:
            raise InputError(f"{' and '.join(sums)} each replace the non-bonded sum; give a stage only one")
        for force in self.forces:
            with located(force.name):
                model = force.apply(model)
        return model

    def check(self, model: Model) -> None:
        """Raise an InputError if the stage cannot run on this model, which has the stage's forces."""

    def remarks(self, model: Model) -> list[str]:
        """Return what a user should know when a run begins with this stage, on this model."""
        return []

    def extends(self, key: str, recorded: Any) -> bool:
        """Tell whether a setting's change from its recorded value only makes the stage longer."""
        return False

    def size(self, atoms: int) -> tuple[int, int]:
        """Return the most steps that the stage takes, and about how many bytes it writes besides frames."""
        return 0, STATE_BYTES * atoms

    def trajectory_size(self, model: Model) -> int:
        """Return about how many bytes its frames take."""
        return 0

    def seconds_per_step(self, model: Model, platform: Platform) -> float:
        """Measure the cost of a step, for a dry run."""
        return 0.0

    @abstractmethod
    def run(self, job: Job) -> str:
        """Do or continue the work, end with `job.folder.save_final`, and return a line that sums it up."""


class BaseProtocol(Plugin, Resources):
    """Takes a model to a run folder. The command line knows protocols through this contract alone."""

    kind = "protocol"

    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    """Seed of all random numbers. Without one, a seed is drawn and recorded."""
    max_time: Annotated[float, Dimension("a time", "s"), Field(gt=0)] | None = None
    """Wall-clock time, such as "24 h", after which to write a checkpoint and stop."""
    recover: int = Field(0, ge=0, le=100)
    """How many times a stage that blows up may go back to its checkpoint, quench, and try again."""
    forces: Forces = ()
    """Forces that act in every stage, such as a wall or a method for the Coulomb sum."""
    report: bool = True
    """Whether to end by writing report.html and methods.md."""

    @abstractmethod
    def run(self, model: "Model | ModelSettings", folder: str | Path, *, quiet: bool = False) -> Any:
        """Run into `folder`, or continue what is there, and return the result: a `Run`, or a figure."""

    @abstractmethod
    def dry_run(self, model: "Model | ModelSettings", folder: str | Path) -> None:
        """Check everything and show what `run` would do, without writing anything."""

    def check(self, model: Model, folder: str | Path) -> None:
        """Raise the InputError that `run` would, without running or showing anything."""

    def as_submitted(self, part: "BaseProtocol") -> "BaseProtocol":
        """Return one of this protocol's runs as it can be checked here, without a cluster's GPUs."""
        return part.replace(platform="CPU") if self.cluster else part

    def replicate(
        self, model: "Model | ModelSettings", folder: str | Path, count: int, *, quiet: bool = False
    ) -> "Replicas":
        """Run `count` times with independent seeds, in sub-folders. The same call runs what is unfinished."""
        from mdfund.replication import replicate

        return replicate(self, model, Path(folder), count, Progress(quiet))
