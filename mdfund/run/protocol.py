"""The contract of protocols."""

from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from mdfund.base.plugin import Plugin
from mdfund.base.progress import Progress
from mdfund.base.units import Dimension
from mdfund.dynamics.forces import Forces
from mdfund.model.builder import Builder
from mdfund.model.model import Model
from mdfund.run.executors import Resources
from mdfund.run.replicas import Replicas
from mdfund.run.reporter import Reporters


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
    reporters: Reporters = ()
    """Reporters for every stage with dynamics."""
    report: bool = True
    """Whether to end by writing report.html and methods.md."""

    @abstractmethod
    def run(self, model: Model | Builder, folder: str | Path, *, quiet: bool = False) -> Any:
        """Run into `folder`, or continue what is there, and return the result: a `Run`, or a figure."""

    @abstractmethod
    def dry_run(self, model: Model | Builder, folder: str | Path) -> None:
        """Check everything and show what `run` would do, without writing anything."""

    def remarks(self, model: Model) -> list[str]:
        """Return what a user should know of the choices that the protocol makes for this model."""
        return []

    def check(self, model: Model, folder: str | Path) -> None:
        """Raise the InputError that `run` would, without running or showing anything."""

    def check_as_one_of_many(self, model: Model, folder: str | Path) -> None:
        """Likewise, for a run that goes to a worker beside others, as a replica or a window does."""
        self.check(model, folder)

    def as_submitted(self, part: "BaseProtocol") -> "BaseProtocol":
        """Return one of this protocol's runs as it can be checked here, without a cluster's GPUs."""
        return part.replace(platform="CPU") if self.cluster else part

    def replicate(
        self, model: Model | Builder, folder: str | Path, count: int, *, quiet: bool = False
    ) -> Replicas:
        """Run `count` times with independent seeds, in sub-folders. The same call runs what is unfinished."""
        from mdfund.run.replication import replicate

        return replicate(self, model, Path(folder), count, Progress(quiet))
