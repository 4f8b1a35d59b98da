"""Writes that a crash cannot leave half done."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from mdfund.store.lock import check_locks

_PAUSES = (0.01, 0.1, 0.5, 1, 2, 4, 8)  # seconds


def write_atomically(path: Path, content: str | bytes, previous: Path | None = None) -> None:
    """Replace `path` in one go. What it held is kept as `previous`, if that is given."""
    partial = path.with_name(path.name + ".partial")
    check_locks()
    if partial.exists():
        remove(partial)  # a suspended process may still have it open
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        remove(partial)
        raise
    if previous and path.exists():
        _when_closed(lambda: path.replace(previous))
    _when_closed(lambda: partial.replace(path))
    # Or after a power cut, run.json might count on a file whose new name was lost.
    with suppress(OSError):  # Windows and some file systems cannot do it
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def remove(path: Path) -> None:
    _when_closed(lambda: path.unlink(missing_ok=True))


def _when_closed(change: Callable[[], object]) -> object:
    """Windows refuses to replace or delete a file while a reader, or a virus scanner, has it open."""
    for pause in _PAUSES:
        check_locks()
        with suppress(PermissionError):
            return change()
        time.sleep(pause)
    check_locks()
    return change()


def sync(path: Path) -> int:
    """Make sure that what was appended to `path` is on the disk, and return its size."""
    with path.open("ab") as file:
        os.fsync(file.fileno())
        return file.tell()
