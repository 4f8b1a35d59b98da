"""The one place where a user's file becomes text, however it was saved."""

import bz2
import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mdfund.base.errors import InputError, format_error

LARGEST_INPUT = 2_000_000_000  # bytes, after unpacking; the largest entries of the PDB have a fifth of it
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BZIP2 = re.compile(rb"BZh\d1AY&SY")
_CHUNK = 1 << 24


def format_suffix(path: str | Path) -> str:
    """Return the suffix that tells a file's format: ".pdb" for 1UBQ.PDB.gz."""
    return Path(Path(path).name.lower().removesuffix(".gz").removesuffix(".bz2")).suffix


@contextmanager
def reading(name: object, kind: str = "", remedy: str = "is it complete and unedited?") -> Iterator[None]:
    """Turn whatever a reader raises into a refusal that names the file, and the `kind` it was meant to be.

    Without a `kind`, refusals are taken to name the file themselves, and pass as they are.
    """
    what = f"{name} as {kind}" if kind else name
    try:
        yield
    except InputError as error:
        if not kind:
            raise
        raise InputError(f"cannot read {what}: {error}") from error
    except Exception as error:
        reason = " ".join(format_error(error).split())[:300]
        raise InputError(f"cannot read {what} ({reason}); {remedy}") from error


def read_bytes(path: Path, limit: int = LARGEST_INPUT) -> bytes:
    """Return a file's content, unpacked if it is gzip or bzip2."""
    if path.exists() and not path.is_file():
        raise InputError("it is a folder or a device; name a file")
    try:
        with path.open("rb") as file:
            start = file.read(10)
        opener: Any = (
            gzip.open if start.startswith(b"\x1f\x8b") else bz2.open if _BZIP2.match(start) else open
        )
        chunks, size = [], 0
        with opener(path, "rb") as file:
            while chunk := file.read(min(_CHUNK, limit + 1)):
                size += len(chunk)
                if size > limit:
                    raise InputError(
                        f"it is larger than the limit of {limit / 1e6:g} MB; is it the right file?"
                    )
                chunks.append(chunk)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"it is a damaged gzip or bzip2 file ({error}); fetch it again") from error
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror or error}") from error
    return b"".join(chunks)


def read_text(path: Path, limit: int = LARGEST_INPUT) -> str:
    """Return a file's text with plain newlines. It may be packed, and UTF-8 or UTF-16 with or without a mark.

    The code page of other bytes cannot be known. Each becomes U+FFFD, which is harmless in a remark.
    Errors do not name the file, so that the caller can say what it was meant to be.
    """
    content = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    head = content[:200]
    if encoding == "utf-8-sig" and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = content.decode(encoding, errors="replace")
    if "\x1b[" in text:  # colours, as `grep --color` leaves them, would shift the columns
        text = re.sub(r"\x1b\[[\d;]*[mK]", "", text)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
