"""Keeps a second process out of a run folder. The system frees the lock when its owner dies."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from mdfund.base.errors import InputError

_FILE = ".lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(folder / _FILE)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=1)  # long enough for a `status` to have looked
    except filelock.Timeout:
        raise InputError(
            f"another process is writing {folder}; wait for it, or choose another folder"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another folder") from error
    try:
        yield
    finally:
        lock.release()


def is_locked(folder: Path) -> bool:
    """Tell whether a process is writing the folder now."""
    if not (folder / _FILE).exists():
        return False
    try:
        with filelock.FileLock(folder / _FILE, timeout=0):
            return False
    except filelock.Timeout:
        return True
    except OSError:
        return False  # someone else's folder, or a read-only copy
