"""Entries of the Protein Data Bank by their id. Each is downloaded once, and read from a cache after that."""

import os
import re
import sys
from concurrent.futures import Future
from http.client import HTTPException, IncompleteRead
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from urllib.error import HTTPError
from urllib.request import urlopen

from mdfund.contracts import InputError
from mdfund.store import write_atomically

RCSB = "https://files.rcsb.org/download"
TIMEOUT = 120.0  # seconds for the whole transfer
LARGEST_ENTRY = 1_000_000_000  # bytes


def is_pdb_id(text: str) -> bool:
    """Tell whether `text` is an id like `1UBQ`, `pdb_00001ubq` or `pdb_1abc5678`, in any case."""
    return bool(re.fullmatch(r"[1-9][0-9a-z]{3}|pdb_[0-9a-z]{8}", text, re.IGNORECASE | re.ASCII))


def fetch(pdb_id: str) -> Path:
    """Return the mmCIF file of an entry, which is downloaded unless the cache has it.

    The cache is the folder MDFUND_CACHE, by default `mdfund` in the user's cache folder. An entry stays
    as it was first fetched until its file there is deleted. MDFUND_PDB_URL names a mirror of the RCSB
    file service: an address to which `/1UBQ.cif` is appended.
    """
    if not is_pdb_id(pdb_id):
        raise InputError(f"{pdb_id!r} is not a PDB id; write it like '1UBQ' or 'pdb_00001ubq'")
    name = _usual_form(pdb_id)
    path = _cache() / f"{name}.cif"
    try:
        if not (path.is_file() and _is_whole(path.read_bytes(), name)):
            _store(_download(name), path)
    except OSError as error:
        raise InputError(
            f"cannot keep {name} in {path.parent}: {error.strerror}; set MDFUND_CACHE to a writable folder"
        ) from error
    return path


def _usual_form(pdb_id: str) -> str:
    short = pdb_id.lower().removeprefix("pdb_0000")
    return short.upper() if len(short) == 4 and is_pdb_id(short) else pdb_id.lower()


def _cache() -> Path:
    if chosen := os.environ.get("MDFUND_CACHE"):
        return Path(chosen).expanduser().absolute()
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return Path(os.environ.get(variable) or Path.home() / usual) / "mdfund"


def _download(name: str) -> bytes:
    url = f"{(os.environ.get('MDFUND_PDB_URL') or RCSB).rstrip('/')}/{name}.cif"
    try:
        content = _transfer(url)
    except (OSError, HTTPException, ValueError) as error:
        cause = _explain(error)
    else:
        if len(content) > LARGEST_ENTRY:
            cause = f"the reply is larger than the limit of {LARGEST_ENTRY / 1e6:g} MB"
        elif not _is_whole(content, name):
            cause = "the reply was cut short, or is not this entry's mmCIF file"
        else:
            return content
    raise InputError(f"cannot fetch {name} from {url}: {cause}; download it yourself and give the file")


def _transfer(url: str) -> bytes:
    """Wait for a thread, since a socket's own timeout covers neither name look-up nor a trickling reply."""
    result: Future[bytes] = Future()

    def receive() -> None:
        try:
            with urlopen(url, timeout=TIMEOUT) as reply:
                content = reply.read(LARGEST_ENTRY + 1)
                if len(content) < min(int(reply.headers.get("Content-Length", 0)), LARGEST_ENTRY):
                    raise IncompleteRead(content)
            result.set_result(content)
        except Exception as error:
            result.set_exception(error)

    Thread(target=receive, daemon=True).start()
    return result.result(TIMEOUT)


def _explain(error: Exception) -> str:
    if isinstance(error, HTTPError):
        error.close()
        if error.code == 404:
            return "there is no such entry (check the id)"
        return f"the server answered {error.code} {error.reason}"
    reason = getattr(error, "reason", error)
    if isinstance(reason, TimeoutError):
        return f"the transfer timed out after {TIMEOUT:g} s"
    if isinstance(reason, IncompleteRead | ConnectionResetError):
        return "the reply was cut short"
    if isinstance(reason, OSError):
        return f"the server cannot be reached, perhaps because you are offline ({reason})"
    return f"the address or the reply is not valid HTTP ({reason})"


def _is_whole(content: bytes, name: str) -> bool:
    """The archive starts a file with the entry's id, and closes every table with a line of `#`."""
    start = re.match(rb"\s*data_(\w+)", content)
    return (
        start is not None
        and _usual_form(start[1].decode()) == name
        and b"\n_atom_site." in content
        and content.rstrip().endswith(b"\n#")
    )


def _store(content: bytes, path: Path) -> None:
    """Write in a private folder first, since several jobs may fetch the same entry at once."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        write_atomically(draft, content)
        draft.replace(path)
