"""Protocols that run stages one after another."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

from mdfund.contracts import BaseProtocol, Model, Stage
from mdfund.errors import InputError, located
from mdfund.model.settings import ModelSettings
from mdfund.progress import Progress
from mdfund.registry import Choice, build
from mdfund.store.run import Run
from mdfund.units import text_folder
from mdfund_protocols.runner import Runner

_MOST_STAGES = 999


class StagedProtocol(BaseProtocol):
    """A protocol that comes down to a list of stages."""

    @abstractmethod
    def stages(self, model: Model) -> list[Stage]:
        """Return the stages for this model."""

    def run(self, model: Model | ModelSettings, folder: str | Path, *, quiet: bool = False) -> Run:
        """Run into `folder`. The same call skips what is finished and continues from the last checkpoint."""
        Runner(self, self.stages, model, Path(folder), Progress(quiet)).run()
        return Run(folder)

    def dry_run(self, model: Model | ModelSettings, folder: str | Path) -> None:
        Runner(self, self.stages, model, Path(folder), Progress()).describe()

    def check(self, model: Model, folder: str | Path) -> None:
        Runner(self, self.stages, model, Path(folder), Progress(quiet=True))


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
    with located(f"stage {number}"):
        return build("stage", given)
