"""A model that mdfund has stored."""

from collections.abc import Collection
from pathlib import Path

from pydantic import field_validator

from mdfund import Run
from mdfund.base import FilePath
from mdfund.contracts import Builder, InputError, Model, Phrase
from mdfund.store import find_run, read_model


class PreparedBuilder(Builder):
    """The model in a folder that mdfund has written, or the end of a finished stage."""

    name = "prepared"
    title = "a prepared folder"
    source_key = "prepared"

    prepared: FilePath
    """A folder written by `mdfund prepare` or `mdfund run`, or one stage's folder."""

    @field_validator("prepared")
    @classmethod
    def _holds_a_model(cls, folder: Path) -> Path:
        if missing := [path for path in _stored_files(folder) if not path.is_file()]:
            raise InputError(
                f"{folder} is no prepared model, run or finished stage: there is no {missing[0]}"
            )
        return folder

    @classmethod
    def claims(cls, source: str, keys: Collection[str]) -> bool:
        return Path(source).is_dir()

    def build(self) -> Model:
        if not (found := find_run(self.prepared)):
            return read_model(self.prepared / "model")
        run, stage = found
        model = Run(run).model(stage)
        known = model.provenance
        missing = (*known.missing, f"the protocol of the earlier run {run.name}")
        if not known.origin:
            missing += ("the origin of that run's coordinates",)
        taken = Phrase(text=f"The model was taken from the end of {stage} of the run {run.name}.")
        origin = (*known.origin, taken)
        return model.replace(provenance=known.model_copy(update={"origin": origin, "missing": missing}))

    def files(self) -> list[Path]:
        return _stored_files(self.prepared)

    def watched_files(self) -> list[Path]:
        """A run that began at the end of a stage goes on from its own copy when that stage is extended."""
        return [path for path in self.files() if path != self.prepared / "final.xml"]


def _stored_files(folder: Path) -> list[Path]:
    """The files that define the model in a prepared folder, or in a stage's folder."""
    if found := find_run(folder):
        return [found[0] / "model/system.xml", folder / "final.xml"]
    return [folder / "model/system.xml", folder / "model/coordinates.npz"]
