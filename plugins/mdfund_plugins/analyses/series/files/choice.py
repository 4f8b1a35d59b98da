"""Tells by its content whether a file is a table, and which program wrote it."""

import unicodedata
from collections.abc import Sequence
from pathlib import Path

from mdfund.base import format_suffix, installed, read_text
from mdfund.contracts import InputError, error_context
from mdfund_plugins.analyses.series.files import colvars, delimited, gromacs, openmm_log, plumed
from mdfund_plugins.analyses.series.parts import joined
from mdfund_plugins.analyses.series.tables import Table

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xvg")
_PROGRAMS = (
    (plumed.HEADER, plumed.read),
    (openmm_log.HEADER, openmm_log.read),
    (colvars.HEADER, colvars.read),
    (gromacs.HEADER, gromacs.read),
)
_HEAD = 200_000  # characters, within which a header is looked for


def is_table(path: Path) -> bool:
    """A program's header makes it one under any name, and plain columns under any but a trajectory's."""
    if format_suffix(path) in _SUFFIXES:
        return True
    if not path.is_file():
        return False
    try:
        if is_named_as_frames(path):
            with path.open("rb") as file:
                head = file.read(_HEAD).decode("latin-1")
            return "\0" not in head and _has_header(head)
        head = read_text(path)[:_HEAD]
    except (InputError, OSError):  # whatever opens it next says why
        return False
    return "\0" not in head and (_has_header(head) or delimited.has_columns(head))


def is_named_as_frames(path: Path) -> bool:
    formats = [*installed("trajectory"), *installed("topology")]
    return any(format_suffix(path) in each.suffixes for each in formats)


def read_table(paths: Sequence[Path], has_dt: bool) -> Table:
    """Read a table from the files that hold its parts."""
    return joined([_parts(path) for path in paths], has_dt)


def _has_header(head: str) -> bool:
    return any(header.search(head) for header, _ in _PROGRAMS)


def _parts(path: Path) -> list[Table]:
    with error_context(path):
        text = unicodedata.normalize("NFC", read_text(path))
        spaced = text.replace("\xa0", " ")  # as copied from a web page; a spreadsheet groups digits with it
        read = next((read for header, read in _PROGRAMS if header.search(spaced, 0, _HEAD)), None)
        if not read and format_suffix(path) == ".xvg" and gromacs.is_bare(text):
            read = gromacs.read
        parts = read(str(path), spaced) if read else delimited.read(str(path), text)
        if not parts:
            raise InputError("it has a header but no rows; has the run written any yet?")
        return [part.in_nm() for part in parts]
