"""Between a user's files and OpenMM's readers, which want a path to plain ASCII and raise anything."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mdfund.base.errors import InputError


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a reader raises into a refusal that names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot read {path} as {kind}: {error}") from error
    except Exception as error:
        raise InputError(
            f"cannot read {path} as {kind} ({type(error).__name__}: {error}); is it complete and unedited?"
        ) from error


@contextmanager
def plain_file(text: str) -> Iterator[str]:
    """Give the path of a temporary file that holds `text`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plain")
        path.write_text(text.strip().replace("\N{NO-BREAK SPACE}", " ") + "\n", "ascii", errors="replace")
        yield str(path)
