"""The text of a topology, in any encoding and compression."""

from pathlib import Path

from mdfund_plugins.trajectories.text import decoded, open_bytes

_HEAD = 1 << 22  # bytes; more than the remarks of any PDB file


def whole_text(path: Path) -> str:
    with open_bytes(path) as file:
        return decoded(file.read())


def head(path: Path) -> str:
    """Return enough to tell a format by. A file of unknown kind may be larger than memory."""
    with open_bytes(path) as file:
        return decoded(file.read(_HEAD))
