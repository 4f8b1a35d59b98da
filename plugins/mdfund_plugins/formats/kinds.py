"""Tells formats apart by their content. Suffixes cannot: AMBER, GROMACS and CHARMM all use `.top`."""

import re
from pathlib import Path

from mdfund.base.errors import error_context
from mdfund.base.text import read_text

_SIGNS = {
    "OpenMM": r"\A\s*<",
    "AMBER": r"^%FLAG\s",
    "CHARMM": r"\A\s*PSF\b",
    "GROMACS": r"^[ \t]*(\[\s*\w+\s*\]|#\s*include\b)",
}


def topology_kind(path: Path) -> str | None:
    """Return the program that a topology file belongs to, if it is one."""
    with error_context(path):
        text = read_text(path)
    return next((kind for kind, sign in _SIGNS.items() if re.search(sign, text, re.MULTILINE)), None)
