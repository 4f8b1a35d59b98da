"""Finds the parameters in CHARMM's files. A stream file is a script: it is searched, never run."""

import re
from collections.abc import Iterable
from pathlib import Path

from mdfund.base import read_text
from mdfund.contracts import InputError, error_context

_FILE = r'"?([^"]+?)"?'
_REFERENCES = (
    rf"stre\w*\s+{_FILE}",
    rf"(?:open|read)\s.*\bname\s+{_FILE}(?:\s+(?:appe\w*|flex\w*|card|read|form\w*|unit\s+\d+))*",
    r"(\S+\.(?:rtf|prm|par|str|inp|top))",  # CHARMM-GUI's bare list for OpenMM
)
_SECTION = (
    r"(ATOMS?|BONDS?|ANGL(ES?)?|THETAS?|DIHE(DRALS?)?|PHI|IMPR(OPERS?)?|IMPHI|CMAP|NBFIX|(NONB|NBON).*)"
)


class Toppar:
    """The content of residue topology, parameter and stream files, and of the files that those name."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.files: list[Path] = []
        self.masses: list[tuple[Path, list[str]]] = []  # the lines that define atom types
        self.blocks: list[tuple[Path, list[str]]] = []  # the other parameters
        for path in paths:
            self._read(path)

    def _read(self, path: Path) -> None:
        if path in self.files:
            return
        self.files.append(path)
        with error_context(path):
            lines = [line.partition("!")[0].strip() for line in read_text(path).split("\n")]
        lines = [line for line in lines if line and not line.startswith("*")]
        block: list[str] | None = None
        residues = False  # in a residue topology, words such as BOND mean something else
        for line in lines:
            upper = line.upper()
            if re.match(r"MASS\s", upper):
                self.masses.append((path, [upper]))
            elif re.match(r"END\b", upper):
                block, residues = None, False
            elif block is not None:
                block.append(upper)
            elif residues or re.match(r"(RESI|PRES)\w*\s", upper):
                residues = True
            elif re.fullmatch(_SECTION, upper):
                block = [upper]
                self.blocks.append((path, block))
            elif name := _reference(line):
                self._read(_find(name, path))


def _reference(line: str) -> str | None:
    found = (re.fullmatch(pattern, line, re.IGNORECASE) for pattern in _REFERENCES)
    return next((match[1] for match in found if match), None)


def _find(name: str, parent: Path) -> Path:
    if not (path := parent.parent / name).is_file():
        raise InputError(
            f"{parent} names {name}, but there is no file {path}; "
            "restore it, or list the parameter files themselves in `parameters`"
        )
    return path.resolve()
