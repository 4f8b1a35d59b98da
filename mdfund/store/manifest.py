"""run.json: what a run folder holds and how far it has come."""

import json
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, Field, ValidationError

from mdfund.base.errors import InputError
from mdfund.model.provenance import Provenance
from mdfund.store import format1
from mdfund.store.atomic import write_atomically
from mdfund.store.facts import StageFacts

FORMAT = 2
STATE_PREFIX = "state-"
FILE, REPLICAS, CALCULATION = "run.json", "replicas.json", "calculation.json"


class ModelRecord(BaseModel):
    digest: str
    """Identifies the System and the coordinates."""
    settings: dict[str, Any] | None = None
    """How the model was prepared; None for one made in a script."""
    files: dict[str, str] = {}
    """The SHA-256 of each input file."""
    atoms: int
    notes: list[str] = []
    provenance: Provenance = Provenance()


class Event(BaseModel):
    """Something that happened to a stage."""

    kind: Literal["warning", "recovery", "blow-up", "failure"]
    step: int
    """That of the last checkpoint; a recovery went back to it."""
    text: str


class Fingerprint(BaseModel):
    """Identifies the System that a stage's forces make of the model."""

    digest: str
    python_energy: float = 0.0
    """That of any PythonForce, whose code no digest covers."""
    openmm: str
    """The version that wrote the XML behind the digest."""


class StageRecord(BaseModel):
    folder: str = Field(pattern=r"^\d+-[\w.-]+$")
    settings: dict[str, Any]
    facts: StageFacts
    fingerprint: Fingerprint | None = None
    seed: int
    state: Literal["pending", "started", "failed", "done"] = "pending"
    step: int = 0
    """The step of the last checkpoint, or the last step once the stage is done."""
    steps: int = 0
    """The steps planned."""
    recoveries: int = 0
    summary: str = ""
    conclusion: str = ""
    """How it ended, as a clause for the methods paragraph."""
    platforms: list[str] = []
    hardware: dict[str, str] = {}
    """The platform and the precision that it last ran with."""
    result: dict[str, Any] = {}
    events: list[Event] = []
    """Warnings and failures, in the order in which they happened."""

    @property
    def name(self) -> str:
        return self.folder.partition("-")[2]

    @property
    def states(self) -> dict[str, float]:
        """The temperature in each sub-folder of a stage that has several."""
        return {state_name(number): kelvins for number, kelvins in enumerate(self.facts.states)}


def state_name(number: int) -> str:
    return f"{STATE_PREFIX}{number:02}"


class Index(BaseModel):
    """The file that says what a folder holds."""

    file: ClassVar[str]
    format_version: int = FORMAT

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / cls.file
        try:
            content = json.loads(path.read_bytes())
            if content["format_version"] > FORMAT:
                raise InputError(
                    f"{path} has format version {content['format_version']}, and this mdfund reads up to "
                    f"{FORMAT}; the folder is from a newer mdfund, so upgrade"
                )
            if content["format_version"] == 1:
                content = cls._upgrade(content, folder) | {"format_version": FORMAT}
            return cls.model_validate(content)
        except (FileNotFoundError, NotADirectoryError):
            if (folder / REPLICAS).exists():
                raise InputError(
                    f"{folder} holds replicas; name one, as in {folder / 'replica-00'}"
                ) from None
            if (folder / CALCULATION).exists():
                raise InputError(
                    f"{folder} holds a calculation; name a run within it, or for its report run it again"
                ) from None
            raise InputError(f"{folder} is not a run folder: it has no {cls.file}") from None
        except (
            json.JSONDecodeError,
            UnicodeError,
            ValidationError,
            KeyError,
            TypeError,
            AttributeError,
            RecursionError,
        ) as error:
            raise InputError(
                f"{path} is damaged; restore it from a backup, or run into a new folder"
            ) from error

    @staticmethod
    def _upgrade(content: dict[str, Any], folder: Path) -> dict[str, Any]:
        return content

    def write(self, folder: Path) -> None:
        text = self.model_dump_json(
            indent=2, fallback=lambda value: value.tolist()
        )  # a result may be NumPy's
        write_atomically(folder / self.file, text + "\n")


class Manifest(Index):
    file = FILE

    id: str
    """Ties checkpoints to this run."""
    versions: dict[str, str]
    seed: int
    platform: str
    model: ModelRecord
    stages: list[StageRecord]
    protocol_file: str = ""
    """The SHA-256 of protocol.toml as it was written, so that an edited one is never replaced."""

    @staticmethod
    def _upgrade(content: dict[str, Any], folder: Path) -> dict[str, Any]:
        return format1.upgrade_run(content, folder)


class ReplicaIndex(Index):
    file = REPLICAS

    seed: int
    seeds: dict[Annotated[str, Field(pattern=r"^replica-\d+$")], int]
    """That of each replica, by the name of its folder."""
