"""The preprocessor of GROMACS topologies: comments, includes, macros and conditions."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from mdfund.base import read_text
from mdfund.contracts import InputError, error_context
from mdfund_plugins.formats.gromacs import leap_order

MOST_INCLUDES = 10_000
DEEPEST_INCLUDE = 50


class Line(NamedTuple):
    place: str
    text: str
    in_leap_order: bool = False


class Preprocessor:
    """Expands a topology as `gmx grompp` does, into `lines`. `files` are all that were read."""

    def __init__(self, topology: Path, includes: Iterable[Path], defines: Iterable[str]) -> None:
        self._folders = [*includes, topology.parent, *_installed_folders()]
        self._macros = {name: value for name, _, value in (define.partition("=") for define in defines)}
        self.files: list[Path] = []
        self.used: set[str] = set()  # the macros that made a difference
        self.labels: list[str] = []  # the includes as they are written, and the macros of force fields
        self.lines = list(_joined(self._expand(topology, 0)))

    def _expand(self, path: Path, depth: int) -> Iterator[Line]:
        self.files.append(path)
        if depth > DEEPEST_INCLUDE or len(self.files) > MOST_INCLUDES:
            raise InputError(f"{path}: there are too many includes; does a file include itself?")
        conditions: list[bool] = []
        for line in _lines(path):
            if not line.text.startswith("#"):
                if all(conditions):
                    yield Line(line.place, self._substituted(line.text), leap_order.MACRO in self._macros)
                continue
            command, argument = _first_word(line.text[1:].partition(";")[0].strip())
            if command in ("ifdef", "ifndef", "undef") and all(conditions):
                self._check_name(argument, line)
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
                if name.startswith("_FF_"):
                    self.labels.append(name)
            elif command == "undef":
                self._macros.pop(argument, None)
            elif command == "include":
                name = argument.strip('"<>').replace("\\", "/")
                self.labels.append("/".join(name.split("/")[-2:]))
                yield from self._expand(self._find(name, path, line), depth + 1)
            else:
                raise InputError(f"{line.place}: cannot follow {line.text!r}; correct or remove the line")
        if conditions:
            raise InputError(f"{path}: an #ifdef has no #endif; is the file cut short?")

    def _check_name(self, name: str, line: Line) -> None:
        """grompp takes the rest of the line for the name, and so finds no such macro."""
        if ";" in line.text and name in self._macros:
            raise InputError(
                f"{line.place}: with a comment on this line, grompp does not see that {name} is defined; "
                "remove the comment"
            )

    def _substituted(self, text: str, outer: tuple[str, ...] = ()) -> str:
        """Return text with the values of its macros, and of those in the values."""

        def value(word: re.Match[str]) -> str:
            if word[0] in outer or not self._macros.get(word[0]):
                return word[0]
            self.used.add(word[0])
            return self._substituted(self._macros[word[0]], (*outer, word[0]))

        data, semicolon, comment = text.partition(";")
        return re.sub(r"\w+", value, data) + semicolon + comment

    def _find(self, name: str, parent: Path, line: Line) -> Path:
        folders = list(dict.fromkeys([parent.parent, *self._folders]))
        for folder in folders:
            if (path := folder / name).is_file():
                return path.resolve()
        raise InputError(
            f"{line.place}: the included file {name} is not in {', '.join(map(str, folders))}; "
            "add the folder that holds it to `includes`"
        )


def _lines(path: Path) -> Iterator[Line]:
    with error_context(path):
        text = read_text(path)
    for number, line in enumerate([*text.split("\n"), ""], 1):
        yield Line(f"{path}, line {number}", line.strip())


def _joined(lines: Iterable[Line]) -> Iterator[Line]:
    """The lines that hold more than a comment. A backslash at the end joins the next, in a comment too."""
    begun = ""
    for line in lines:
        if line.text.endswith("\\"):
            begun += line.text[:-1] + " "
            continue
        if data := (begun + line.text).partition(";")[0].strip():
            yield line._replace(text=data)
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
