"""What a folder holds, as told by the file that marks it."""

from pathlib import Path
from typing import Literal

from mdfund.store.manifest import CALCULATION, FILE, REPLICAS

FolderKind = Literal["calculation", "replicas", "run"]
_MARKS: dict[FolderKind, str] = {"calculation": CALCULATION, "replicas": REPLICAS, "run": FILE}


def folder_kind(folder: Path) -> FolderKind | None:
    """Return None for a folder in which nothing has been begun, or that does not exist."""
    return next((kind for kind, file in _MARKS.items() if (folder / file).exists()), None)
