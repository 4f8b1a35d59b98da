"""The contract of stages, and what a stage is given to work with."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self, get_args

import openmm

from mdfund.base.errors import InputError, unknown
from mdfund.base.plugin import Phrase, Plugin
from mdfund.base.progress import Progress
from mdfund.base.registry import canonical, entries
from mdfund.base.spelling import respelt
from mdfund.dynamics.assembly import bare_context
from mdfund.dynamics.forces import Forces, apply_forces
from mdfund.dynamics.platform import Platform
from mdfund.model.model import Model
from mdfund.run.executors import Resources
from mdfund.run.reporter import Reporters
from mdfund.run.section import Section
from mdfund.store.facts import Role, StageFacts
from mdfund.store.manifest import Event, StageRecord
from mdfund.store.run import Run
from mdfund.store.stage_folder import StageFolder

STATE_BYTES = 250  # for each atom, in final.xml and final.pdb together; a checkpoint has a little more


@dataclass(frozen=True)
class Job:
    """One stage's share of a run."""

    model: Model
    """As the previous stage left it, with this stage's forces."""
    base: Model
    """As it was prepared, which is what final states refer to."""
    folder: StageFolder
    """Its `path` exists, and is the stage's own."""
    record: StageRecord
    """The stage's part of run.json, with its `seed`, and a `result` to put numbers into."""
    platform: Platform
    progress: Progress
    save_record: Callable[[], None]
    stop_reason: Callable[[], str | None]
    """Says why the run should stop now, if it should."""
    recover: int
    """How many blow-ups the stage may recover from."""
    resources: Resources
    """Gives the executor of a stage that runs several simulations."""

    def context(self) -> openmm.Context:
        """Return a new Context at the model's positions and velocities, for energies and forces."""
        context = bare_context(self.model, self.platform)
        if self.model.velocities is not None:
            context.setVelocities(self.model.velocities)
        return context

    def save_final(self, context: openmm.Context, velocities: bool | None = None) -> None:
        """Write the state that the next stage starts from; with velocities if the model came with some."""
        moving = self.model.velocities is not None if velocities is None else velocities
        self.folder.save_final(context, self.model, moving)

    def warn(self, text: str, kind: Literal["warning", "recovery"] = "warning") -> None:
        """Show a warning and keep it in run.json."""
        self.progress.warn(f"{self.record.folder}: {text}")
        self.record.events.append(Event(kind=kind, step=self.record.step, text=text))


class Stage(Plugin):
    """One part of a protocol, with a folder of its own. Only `run` must be defined."""

    kind = "stage"
    never_stated: ClassVar[tuple[str, ...]] = ("forces", "reporters")
    role: ClassVar[Role] = "other"
    """What it is for. The report judges the last "production", and passes over a "relaxation"."""
    seeks_minimum: ClassVar[bool] = False
    """Whether it is meant to end cold, so that no equilibrium is asked of it."""
    takes_reporters: ClassVar[bool] = False
    """Whether it calls its `reporters`."""
    report_analyses: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """The analyses of the solute, with their options, that the report shows if it judges this stage."""
    compared_analyses: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Likewise those against time by which replicas are compared."""

    forces: Forces = ()
    """Forces that act during this stage only: plugins, or OpenMM's own."""
    reporters: Reporters = ()
    """What else to write during the dynamics: plugins, or OpenMM's own reporters."""

    @abstractmethod
    def run(self, job: Job) -> str:
        """Do or continue the work, end with `job.save_final`, and return a line that sums it up."""

    def resolve(self, earlier: Sequence["Stage"], recorded: Mapping[str, Any]) -> Self:
        """Return a copy with no setting left open. `recorded` has the choices made when the run began."""
        return self

    def apply_forces(self, model: Model) -> Model:
        """Return the model with this stage's forces."""
        return apply_forces(self.forces, model)

    def check(self, model: Model) -> None:
        """Raise an InputError if the stage cannot run on this model, which has the stage's forces."""

    def remarks(self, model: Model) -> list[str]:
        """Return what a user should know when a run begins with this stage, on this model."""
        return []

    def slow_on_gpu(self, model: Model) -> list[str]:
        """Return what keeps it far from OpenMM's own speed there, on a model that has the stage's forces."""
        return []

    def extends(self, key: str, recorded: Any) -> bool:
        """Tell whether a setting's change from its recorded value only makes the stage longer."""
        return False

    def appended_files(self) -> list[str]:
        """Return the files that it appends to besides the usual ones. Resuming cuts them back."""
        return [name for reporter in self.reporters for name in reporter.files()]

    def size(self, atoms: int) -> tuple[int, int]:
        """Return the most steps that the stage takes, and about how many bytes it writes besides frames."""
        return 0, STATE_BYTES * atoms

    def trajectory_size(self, model: Model) -> int:
        """Return about how many bytes its frames take."""
        return 0

    def seconds_per_step(self, model: Model, platform: Platform) -> float:
        """Measure the cost of a step, for a dry run."""
        return 0.0

    def declared_facts(self) -> StageFacts:
        """Return what the run records of this stage, once it is resolved."""
        role: Any = respelt(type(self).role, get_args(Role))
        if role not in get_args(Role):
            raise InputError(f"{self.name}: {unknown('role', role, get_args(Role))}")
        subject = self.methods_phrase()
        if not type(self).title:
            subject.text = f"the stage {subject.text}"
        names = [canonical(cls.name) for cls in type(self).__mro__ if issubclass(cls, Stage)]
        return StageFacts(
            role=role,
            seeks_minimum=self.seeks_minimum,
            plugin=next((name for name in names if name in entries("stage")), None),
            replaces_nonbonded=any(force.replaces_nonbonded for force in self.forces),
            title=type(self).title or f"the stage {self.name}",
            subject=subject,
            method=self.describe_method(),
            forces=[force.methods_phrase() for force in self.forces],
        )

    def describe_method(self) -> Phrase | None:
        """Return how the stage works, as a clause of its sentence in the methods paragraph."""
        return None

    @classmethod
    def report_sections(cls, run: Run, stage: str, begin: float) -> Iterable[Section]:
        """Return the stage's own part of the report. `begin` is the time from which it counts as steady."""
        return ()


def with_forces(stage: Stage, model: Model) -> Model:
    """Return the stage's model, and leave `model` as it is. They are one if the stage changes nothing."""
    if type(stage).apply_forces is Stage.apply_forces:
        return stage.apply_forces(model)
    return stage.apply_forces(model.copy())
