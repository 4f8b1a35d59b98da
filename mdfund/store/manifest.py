"""run.json: what a run folder holds and how far it has come."""

import json
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, Field, ValidationError

from mdfund.errors import InputError
from mdfund.store import atomic

FORMAT = 1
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


class StageRecord(BaseModel):
    folder: str = Field(pattern=r"^\d+-[\w.-]+$")
    settings: dict[str, Any]
    seed: int
    state: Literal["pending", "started", "failed", "done"] = "pending"
    step: int = 0
    """The step of the last checkpoint, or the last step once the stage is done."""
    steps: int = 0
    """The steps planned."""
    recoveries: int = 0
    summary: str = ""
    platforms: list[str] = []
    result: dict[str, Any] = {}
    events: list[str] = []
    """Warnings and failures, in the order in which they happened."""

    @property
    def name(self) -> str:
        return self.folder.partition("-")[2]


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
            return cls.model_validate(content)
        except (FileNotFoundError, NotADirectoryError):
            if (folder / REPLICAS).exists():
                raise InputError(
                    f"{folder} holds replicas; name one, as in {folder / 'replica-00'}"
                ) from None
            if (folder / CALCULATION).exists():
                raise InputError(
                    f"{folder} holds a calculation, whose own command writes its report; name a run within it"
                ) from None
            raise InputError(f"{folder} is not a run folder: it has no {cls.file}") from None
        except (
            json.JSONDecodeError,
            UnicodeError,
            ValidationError,
            KeyError,
            TypeError,
            RecursionError,
        ) as error:
            raise InputError(
                f"{path} is damaged; restore it from a backup, or run into a new folder"
            ) from error

    def write(self, folder: Path) -> None:
        atomic.write(folder / self.file, self.model_dump_json(indent=2) + "\n")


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
