"""The preprocessor of GROMACS topologies: comments, includes, macros and conditions."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from mdfund.base import read_text
from mdfund.contracts import InputError, error_context

MOST_INCLUDES = 10_000
DEEPEST_INCLUDE = 50


class Line(NamedTuple):
    place: str
    text: str


class Preprocessor:
    """Expands a topology as `gmx grompp` does, into `lines`. `files` are all that were read."""

    def __init__(self, topology: Path, includes: Iterable[Path], defines: Iterable[str]) -> None:
        self._folders = [*includes, topology.parent, *_installed_folders()]
        self._macros = {name: value for name, _, value in (define.partition("=") for define in defines)}
        self.files: list[Path] = []
        self.used: set[str] = set()  # the macros that made a difference
        self.lines = list(self._expand(topology, 0))

    def _expand(self, path: Path, depth: int) -> Iterator[Line]:
        self.files.append(path)
        if depth > DEEPEST_INCLUDE or len(self.files) > MOST_INCLUDES:
            raise InputError(f"{path}: there are too many includes; does a file include itself?")
        conditions: list[bool] = []
        for line in _lines(path):
            if not line.text.startswith("#"):
                if all(conditions):
                    yield Line(line.place, re.sub(r"\w+", self._substitute, line.text))
                continue
            command, argument = _first_word(line.text[1:])
            if command in ("ifdef", "ifndef"):
                conditions.append((argument in self._macros) == (command == "ifdef"))
                self.used.add(argument)
            elif command == "else" and conditions:
                conditions[-1] = not conditions[-1]
            elif command == "endif" and conditions:
                conditions.pop()
            elif not all(conditions) and command not in ("if", "elif"):
                continue
            elif command == "define":
                name, value = _first_word(argument)
                self._macros[name] = value
            elif command == "undef":
                self._macros.pop(argument, None)
            elif command == "include":
                yield from self._expand(self._find(argument.strip('"<>'), path, line), depth + 1)
            else:
                raise InputError(f"{line.place}: cannot follow {line.text!r}; correct or remove the line")
        if conditions:
            raise InputError(f"{path}: an #ifdef has no #endif; is the file cut short?")

    def _substitute(self, word: re.Match[str]) -> str:
        if value := self._macros.get(word[0]):
            self.used.add(word[0])
        return value or word[0]

    def _find(self, name: str, parent: Path, line: Line) -> Path:
        folders = list(dict.fromkeys([parent.parent, *self._folders]))
        for folder in folders:
            if (path := folder / name.replace("\\", "/")).is_file():
                return path.resolve()
        raise InputError(
            f"{line.place}: the included file {name} is not in {', '.join(map(str, folders))}; "
            "add the folder that holds it to `includes`"
        )


def _lines(path: Path) -> Iterator[Line]:
    """The lines that hold more than a comment. A backslash at the end joins the next one."""
    with error_context(path):
        text = read_text(path)
    begun = ""
    for number, line in enumerate([*text.split("\n"), ""], 1):
        begun += " " + line.partition(";")[0].strip()
        if begun.endswith("\\"):
            begun = begun[:-1]
            continue
        if begun.strip():
            yield Line(f"{path}, line {number}", begun.strip())
        begun = ""


def _first_word(text: str) -> tuple[str, str]:
    first, rest, *_ = *text.split(maxsplit=1), "", ""
    return first, rest


def _installed_folders() -> list[Path]:
    """Where GROMACS keeps its own force fields."""
    folders = [Path(folder) for folder in os.environ.get("GMXLIB", "").split(os.pathsep) if folder]
    if data := os.environ.get("GMXDATA"):
        folders.append(Path(data, "top"))
    if program := shutil.which("gmx") or shutil.which("gmx_mpi"):
        folders.append(Path(program).resolve().parents[1] / "share/gromacs/top")
    return [*folders, Path("/usr/local/gromacs/share/gromacs/top"), Path("/usr/share/gromacs/top")]
