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
    found = [
        f"model.{key}: was {old}, is now {new}"
        for key, old, new in settings.differences(recorded.settings)
        if not _has_moved(old, new, recorded.files, now)
    ]
    watched = set(map(str, settings.watched_files()))
    for path, digest in now.items():
        if path in recorded.files:
            before = [recorded.files[path]] if path in watched else []
        else:  # it has moved, so its name is all that leads to the record
            before = [then for old, then in recorded.files.items() if Path(old).name == Path(path).name]
        if before and digest not in before:
            found.append(f"model: the content of {Path(path).name} has changed")
    return found


def _has_moved(old: Any, new: Any, then: dict[str, str], now: dict[str, str]) -> bool:
    """Whether a setting names the same file in another place, or a folder, whose files are checked apart."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return all(a == b or _has_moved(a, b, then, now) for a, b in zip(old, new, strict=True))
    if str(old) in then:
        return now.get(str(new)) == then[str(old)]
    return bool(then) and Path(str(old)).is_absolute() and Path(str(new)).is_absolute() and Path(new).is_dir()


def _hashes(settings: Builder) -> dict[str, str]:
    return {str(path): sha256(Path(path).read_bytes()) for path in settings.files()}
