"""Protocols that run stages one after another."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from mdfund.base.errors import InputError, error_context
from mdfund.base.progress import Progress
from mdfund.base.registry import Choice, build
from mdfund.base.units import text_folder
from mdfund.model.builder import Builder
from mdfund.model.model import Model
from mdfund.run.protocol import BaseProtocol
from mdfund.run.reporter import require_own_files
from mdfund.run.runner import Runner
from mdfund.run.stage import Stage
from mdfund.store.manifest import StageRecord
from mdfund.store.run import Run

_MOST_STAGES = 999


class StagedProtocol(BaseProtocol):
    """A protocol that comes down to a list of stages."""

    @abstractmethod
    def stages(self, model: Model) -> list[Stage]:
        """Return the stages for this model."""

    def resolve(self, model: Model, recorded: Sequence[StageRecord]) -> Self:
        """Return a copy that keeps the choices of a run that has begun, where a default has changed since."""
        return self

    def _stages_for(self, model: Model, recorded: Sequence[StageRecord]) -> list[Stage]:
        stages = self.resolve(model, recorded).stages(model)
        if not isinstance(stages, list | tuple) or not stages:
            raise InputError(f"{self.name}: stages returned {stages!r}; end it with `return [stage, ...]`")
        return [_stage(number, stage) for number, stage in enumerate(stages, 1)]

    def run(self, model: Model | Builder, folder: str | Path, *, quiet: bool = False) -> Run:
        """Run into `folder`. The same call skips what is finished and continues from the last checkpoint."""
        Runner(self, self._stages_for, model, Path(folder), Progress(quiet)).run()
        return Run(folder)

    def dry_run(self, model: Model | Builder, folder: str | Path) -> None:
        Runner(self, self._stages_for, model, Path(folder), Progress()).describe()

    def check(self, model: Model, folder: str | Path) -> None:
        Runner(self, self._stages_for, model, Path(folder), Progress(quiet=True))

    def check_as_one_of_many(self, model: Model, folder: str | Path) -> None:
        self.check(model, folder)
        for stage in self._stages_for(model, []):
            require_own_files([*self.reporters, *stage.reporters])


class Protocol(StagedProtocol):
    """The given stages, in order: `Protocol([Minimize(), Quench(), ...], seed=1)`.

    Each stage starts from the positions, velocities and box that the one before has left.
    """

    name = "stages"
    reference = "Komeiji, chapter 11"

    stage: tuple[Annotated[Stage, Choice()], ...]
    """The stages, each a [[stage]] table in a protocol file."""

    def __init__(
        self, given: Iterable[Stage | str | Mapping[str, Any]] | None = None, /, **settings: Any
    ) -> None:
        if text_folder.get() is None:
            given = settings.pop("stages", given)
        if (given := settings.pop("stage", given)) is not None:
            if isinstance(given, str | Mapping | Stage) or not isinstance(given, Iterable):
                raise InputError("the stages must be a list; in a file, begin each with [[stage]]")
            if len(given := list(given)) > _MOST_STAGES:
                raise InputError(f"{len(given)} stages are more than the limit of {_MOST_STAGES}; use ramps")
            settings["stage"] = [_stage(number, stage) for number, stage in enumerate(given, 1)]
        super().__init__(**settings)
        if not self.stage:
            raise InputError("a protocol needs at least one stage")

    def stages(self, model: Model) -> list[Stage]:
        return list(self.stage)


def _stage(number: int, given: Any) -> Any:
    with error_context(f"stage {number}"):
        return build("stage", given)
