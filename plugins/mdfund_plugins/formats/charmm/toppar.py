"""Finds the parameters in CHARMM's files. A stream file is followed as far as it decides what is read."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mdfund.base import read_text
from mdfund.contracts import InputError, error_context
from mdfund_plugins.formats.charmm.script import Variables

# CHARMM knows a keyword by its first four letters.
SECTIONS = {
    "ATOM": "ATOMS",
    "BOND": "BONDS",
    "ANGL": "ANGLES",
    "THET": "ANGLES",
    "DIHE": "DIHEDRALS",
    "PHI": "DIHEDRALS",
    "IMPR": "IMPROPERS",
    "IMPH": "IMPROPERS",
    "CMAP": "CMAP",
    "NONB": "NONBONDED",
    "NBON": "NONBONDED",
    "NBFI": "NBFIX",
    "HBON": "HBOND",
    "THOL": "THOLE",
    "NBTH": "THOLE",
    "NBTA": "NBTABLE",
    "EQUI": "EQUIVALENCE",
    "FLUC": "FLUCTUATING",
}
_FILE = r'"?([^"]+?)"?'
_NAME = rf".*\bname\s+{_FILE}(?:\s+(?:appe\w*|flex\w*|card|read|form\w*|unit\s+\d+))*"
_LISTED = re.compile(r"\S+\.(rtf|prm|par|str|inp|top)", re.IGNORECASE)  # CHARMM-GUI's bare list for OpenMM
_XPLOR = r"(BOND|ANGL|DIHE|IMPR|NONB|NBFI)\w*(\s+[A-Z]\S*){1,4}(\s+MULT\w*=?\s*\d)?(\s+[-.\d]+){2,}"
_PARAMETER = r"(?!CRYS)([A-Z]\S*\s+){1,4}-?\d*\.\d*(\s+[-.\d]+)+"
_MOST_JUMPS = 1000
_REMEDY = "list the parameter files themselves in `parameters`"


class Line(NamedTuple):
    path: Path
    number: int
    text: str
    """Without its comment, and with the lines that continue it."""

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.number}"

    @property
    def keyword(self) -> str:
        return self.text.split(maxsplit=1)[0][:4].upper()

    @property
    def words(self) -> list[str]:
        return self.text.upper().split()


@dataclass
class Block:
    """The lines from a first section to END."""

    lines: list[Line]
    discarded_by: Line | None = None
    """A later `read parameter` of the same script that does not append."""


class Toppar:
    """The content of residue topology, parameter and stream files, and of the files that those name."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.files: list[Path] = []
        self.masses: list[Line] = []
        self.blocks: list[Block] = []
        self.notes: list[str] = []
        self._variables = Variables()
        self._units: dict[str, Line] = {}  # the command that opened each
        self._open: list[Path] = []
        self._block: Block | None = None  # the one that has not ended yet
        self._first_block = 0  # of the script that is being followed
        for path in paths:
            self._first_block = len(self.blocks)
            self._read(path)

    def _read(self, path: Path) -> None:
        if path in self._open:
            return
        if path not in self.files:
            self.files.append(path)
        self._open.append(path)
        lines, position, jumps = _lines(path), 0, 0
        branches: list[bool | None] = []  # whether each enclosing `if` holds
        while position < len(lines):
            line, reached = self._command(lines[position], branches)
            position += 1
            if reached is False or not line.text.strip():
                continue
            keyword = line.keyword
            if _LISTED.fullmatch(line.text):  # first, since a name such as nbfix.prm begins like a keyword
                self._first_block = len(self.blocks)
                self._read_named(line, "(.*)")
            elif keyword in ("SET", "CALC", "INCR", "DECR", "GET"):
                self._variables.assign(line.text, is_certain=bool(reached))
            elif reached is None:
                _refuse_if_it_matters(line, among_parameters=self._block is not None)
            elif keyword == "GOTO":
                if (jumps := jumps + 1) > _MOST_JUMPS:
                    raise InputError(f"{line.place}: this loop does not end; {_REMEDY}")
                position, branches = _label(line, lines), []
            elif keyword in ("RETU", "STOP"):
                if line == lines[position - 1] and not branches and _has_dead_end(lines[position:]):
                    self.notes.append(f"{path.name} ends at line {line.number}; what follows is not read.")
                break
            elif keyword not in ("LABE", "ELSE", "ENDI", "BOML", "WRNL", "PRNL"):
                self._take(line)
        self._open.pop()
        self._block = None

    def _command(self, line: Line, branches: list[bool | None]) -> tuple[Line, bool | None]:
        """Return a line without its conditions, and whether it is reached. Keep `branches` up to date."""
        if not branches and "@" not in line.text and line.keyword not in ("IF", "SET"):  # as nearly all
            return line, True
        text = self._variables.substituted(line.text)
        # Stream files append if there are atom types already, whose number CHARMM calls ?NATC.
        types = len(self.masses) or len(self.blocks)
        text = re.sub(r'(?<!")\?NATC\b', str(types), text, flags=re.IGNORECASE)
        conditions = []
        while match := re.match(r"if\s+(\S+)\s+(\S+)\s+(\S+)\s*(then\b)?\s*(.*)", text, re.IGNORECASE):
            conditions.append(self._variables.holds(match[1], match[2], match[3]))
            text = match[5]
        if conditions and not text:
            branches.append(_all_hold(conditions))
        elif branches and re.fullmatch(r"end\s*if", text, re.IGNORECASE):
            branches.pop()
        elif branches and text.upper() == "ELSE" and branches[-1] is not None:
            branches[-1] = not branches[-1]
        return line._replace(text=text), _all_hold([*branches, *conditions])

    def _take(self, line: Line) -> None:
        keyword = line.keyword
        if keyword in SECTIONS and re.fullmatch(_XPLOR, line.text.upper()):
            raise InputError(
                f"{line.place}: X-PLOR's parameter files are not read; give them in CHARMM's format"
            )
        if keyword == "MASS":
            self.masses.append(line)
        elif keyword in ("END", "READ"):
            self._block = None
            self._follow(line)
        elif self._block:
            self._block.lines.append(line)
        elif keyword in SECTIONS:
            self._block = Block([line])
            self.blocks.append(self._block)
        elif keyword in ("RESI", "PRES"):
            self._block = Block([line])  # which is not kept; among residues, BOND means something else
        else:
            self._follow(line)

    def _follow(self, line: Line) -> None:
        keyword, *rest = (word[:4] for word in line.words)
        unit = re.search(r"\bunit\s+(\S+)", line.text, re.IGNORECASE)
        opened = self._units.get(unit[1]) if unit else None
        if keyword == "OPEN" and unit:
            self._units[unit[1]] = line
        elif keyword == "STRE" and not unit:
            self._read_named(line, rf"\w+\s+(?:name\s+)?{_FILE}")
        elif _reads_parameters(line):
            if "PARA" in rest and "APPE" not in rest and "@" not in line.text:
                for block in self.blocks[self._first_block :]:
                    block.discarded_by = block.discarded_by or line
            if "NAME" in rest or opened:
                self._read_named(opened or line, _NAME)
        elif re.fullmatch(_PARAMETER, line.text.upper()):
            raise InputError(f"{line.place}: these parameters are in no section; put them before its END")

    def _read_named(self, line: Line, pattern: str) -> None:
        if not (match := re.fullmatch(pattern, line.text, re.IGNORECASE)):
            raise InputError(f"{line.place}: no file's name can be made out; {_REMEDY}")
        # CHARMM looks in the folder where it runs, and takes a name without quotes in lower case.
        folders = [line.path.parent, *(path.parent for path in self._open)]
        places = [folder / name for name in (match[1], match[1].lower()) for folder in folders]
        if not (found := next((path for path in places if path.is_file()), None)):
            raise InputError(
                f"{line.path} names {match[1]}, but there is no file {places[0]}; restore it, or {_REMEDY}"
            )
        self._read(found.resolve())


def _lines(path: Path) -> list[Line]:
    """Return all but titles and comments. A hyphen continues a line with the very next one."""
    with error_context(path):
        texts = [text.partition("!")[0].strip() for text in read_text(path).split("\n")]
    lines: list[Line] = []
    continued = False
    for number, text in enumerate(texts, 1):
        if text.startswith("*"):
            text = ""
        own = text.removesuffix("-").rstrip()
        if continued:
            lines[-1] = lines[-1]._replace(text=f"{lines[-1].text} {own}".strip())
        elif own:
            lines.append(Line(path, number, own))
        continued = bool(own) and text.endswith("-")
    return lines


def _all_hold(conditions: list[bool | None]) -> bool | None:
    if False in conditions:
        return False
    return None if None in conditions else True


def _reads_parameters(line: Line) -> bool:
    keywords = [word[:4] for word in line.words]
    return keywords[0] == "STRE" or (keywords[0] == "READ" and bool({"RTF", "PARA"} & set(keywords[1:3])))


def _refuse_if_it_matters(line: Line, among_parameters: bool) -> None:
    if among_parameters or _reads_parameters(line) or line.keyword in ("GOTO", "RETU", "OPEN", *SECTIONS):
        raise InputError(
            f"{line.place}: whether `{line.text}` is reached depends on a value that the files do not give; "
            f"`set` it in an earlier file, or {_REMEDY}"
        )


def _label(jump: Line, lines: list[Line]) -> int:
    for position, line in enumerate(lines):
        if line.keyword == "LABE" and line.words[1:2] == jump.words[1:2]:
            return position
    raise InputError(f"{jump.place}: there is no label for `{jump.text}`; add it, or {_REMEDY}")


def _has_dead_end(lines: list[Line]) -> bool:
    """Whether the lines after a `return` have parameters to which no `goto` can lead."""
    keywords = {line.keyword for line in lines}
    return "LABE" not in keywords and bool(keywords & SECTIONS.keys())
