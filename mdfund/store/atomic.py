"""Writes that a crash cannot leave half done."""

import os
from pathlib import Path


def write_atomically(path: Path, content: str | bytes, previous: Path | None = None) -> None:
    """Replace `path` in one go. What it held is kept as `previous`, if that is given."""
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        partial.unlink(missing_ok=True)
        raise
    if previous and path.exists():
        path.replace(previous)
    partial.replace(path)


def sync(path: Path) -> int:
    """Make sure that what was appended to `path` is on the disk, and return its size."""
    with path.open("ab") as file:
        os.fsync(file.fileno())
        return file.tell()
