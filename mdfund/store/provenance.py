"""Records where a run's model came from, and recognises it when the run is continued."""

import hashlib
from pathlib import Path
from typing import Any

from mdfund.model.builder import Builder
from mdfund.model.model import Model
from mdfund.store.manifest import ModelRecord


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def origin(source: Model | Builder) -> Builder | None:
    """Return the settings that make this model, or None if a script has made or changed it."""
    return source.resolved() if isinstance(source, Builder) else source.built_by()


def record(model: Model, settings: Builder | None) -> ModelRecord:
    return ModelRecord(
        digest=model.digest(),
        settings=settings.dump() if settings else None,
        files=_hashes(settings) if settings else {},
        atoms=model.topology.getNumAtoms(),
        notes=list(model.notes),
        provenance=model.provenance,
    )


def changes(recorded: ModelRecord, settings: Builder) -> list[str]:
    """Say how the settings, or their files, differ from the recorded ones. A file may have moved."""
    if recorded.settings is None:
        return ["model: was made in a script"]
    now = _hashes(settings)
    moved = {old: new for old, then in recorded.files.items() for new in now if now[new] == then}

    def follow(value: Any) -> Any:
        return list(map(follow, value)) if isinstance(value, list) else moved.get(str(value), value)

    then = {key: follow(value) for key, value in recorded.settings.items()}
    found = [f"model.{key}: was {old}, is now {new}" for key, old, new in settings.differences(then)]
    watched = map(str, settings.watched_files())
    edited = (path for path in watched if recorded.files.get(path, now[path]) != now[path])
    return found + [f"model: the content of {Path(path).name} has changed" for path in edited]


def _hashes(settings: Builder) -> dict[str, str]:
    return {str(path): sha256(Path(path).read_bytes()) for path in settings.files()}
