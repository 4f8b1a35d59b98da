"""Between a user's files and the libraries' readers, which want plain ASCII, and often a path."""

import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path


@contextmanager
def temporary_file(content: bytes) -> Iterator[str]:
    """Give the path of a temporary file that holds `content`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plain")
        path.write_bytes(content)
        yield str(path)


def plain_file(text: str) -> AbstractContextManager[str]:
    """Give the path of a temporary file that holds `text`, trimmed and in ASCII."""
    return temporary_file(as_ascii(text.strip() + "\n"))


def as_ascii(text: str) -> bytes:
    """Return one byte for each character, so that columns stay where they are."""
    return text.replace("\N{NO-BREAK SPACE}", " ").encode("ascii", errors="replace")
