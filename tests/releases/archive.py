"""The archive of the release's folders, which holds a placeholder wherever they have their own path."""

import hashlib
import io
import json
import lzma
import tarfile
from functools import cache
from pathlib import Path

ARCHIVE = Path(__file__).with_name("format-1.tar.xz")
EXPECTED = Path(__file__).with_name("format-1.json")
PLACEHOLDER = "@FOLDERS@"


def contents(folder):
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def moved(files, old, new):
    """Return the files with one path in place of another."""
    changed = {name: content.replace(old.encode(), new.encode()) for name, content in files.items()}
    for name in files:
        # run.json has the SHA-256 of protocol.toml, by which it tells whether the user has edited that.
        if name.endswith("/protocol.toml"):
            record = name.removesuffix("protocol.toml") + "run.json"
            before, after = (hashlib.sha256(each[name]).hexdigest().encode() for each in (files, changed))
            assert before in changed[record]
            changed[record] = changed[record].replace(before, after)
    return changed


def pack(root):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        for name, content in moved(contents(root), root.as_posix(), PLACEHOLDER).items():
            entry = tarfile.TarInfo(name)  # which has no owner and no date
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    ARCHIVE.write_bytes(lzma.compress(packed.getvalue(), preset=9 | lzma.PRESET_EXTREME))


@cache
def members():
    with tarfile.open(ARCHIVE) as archive:
        return {entry.name: archive.extractfile(entry).read() for entry in archive}


def unpack(name, root):
    """Put one folder and the inputs into `root`, as if the release had written them there."""
    root = root.resolve()
    files = {path: content for path, content in members().items() if path.split("/")[0] in (name, "inputs")}
    for path, content in moved(files, PLACEHOLDER, root.as_posix()).items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_bytes(content)
    return root / name


@cache
def expected():
    """What the release made of its folders, by keys such as "peptide: read"."""
    return json.loads(EXPECTED.read_text("utf-8"))
