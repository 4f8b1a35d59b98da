"""The format, with its keys."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import field_validator

from mdfund.base import FilePath, read_text
from mdfund.contracts import InputError, Model
from mdfund_plugins.builders.keys import OneOrMore
from mdfund_plugins.formats.gromacs.reader import read_gromacs
from mdfund_plugins.formats.gromacs.text import Preprocessor
from mdfund_plugins.formats.interactions import Prepared
from mdfund_plugins.formats.parameter_format import ParameterFormat

_SIGN = r"^[ \t]*(\[\s*(defaults|\w+types?|system|molecules)\s*\]|#\s*include\b)"


class Gromacs(ParameterFormat):
    """A GROMACS topology, with the files that it includes."""

    name = "gromacs"
    title = "GROMACS"
    suffixes = (".top",)
    file_names = ("system.top", "system.gro")

    includes: Annotated[tuple[FilePath, ...] | None, OneOrMore] = None
    """More folders in which to look for the files that the topology includes."""
    defines: Annotated[tuple[str, ...] | None, OneOrMore] = None
    """Macros, each as NAME or NAME=VALUE."""

    @field_validator("includes")
    @classmethod
    def _are_folders(cls, folders: tuple[Path, ...] | None) -> tuple[Path, ...] | None:
        for folder in folders or ():
            if not folder.is_dir():
                raise InputError(f"there is no folder {folder}")
        return folders

    @field_validator("defines")
    @classmethod
    def _are_macros(cls, defines: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for define in defines or ():
            if not re.fullmatch(r"(-D)?\w+(=.+)?", define):
                raise InputError(f"{define!r} is neither NAME nor NAME=VALUE")
        return defines and tuple(define.removeprefix("-D") for define in defines)

    @classmethod
    def detect(cls, topology: Path) -> bool:
        return bool(re.search(_SIGN, read_text(topology), re.MULTILINE | re.IGNORECASE))

    def included_files(self, topology: Path) -> list[Path]:
        return self._preprocessed(topology).files

    def load(self, topology: Path, coordinates: Path, atoms: int) -> Prepared:
        text = self._preprocessed(topology)
        for name in (define.partition("=")[0] for define in self.defines or ()):
            if name == "FLEXIBLE" and self.rigid_water:
                raise InputError("for flexible water, set rigid_water = false instead of defining FLEXIBLE")
            if name not in text.used:
                raise InputError(
                    f"{topology} never uses the macro {name}; correct it or remove it from `defines`"
                )
        return read_gromacs(topology, text.lines, self, coordinates, atoms)

    def _preprocessed(self, topology: Path) -> Preprocessor:
        # GROMACS's water models choose between their rigid and flexible forms by this macro.
        water = [] if self.rigid_water else ["FLEXIBLE"]
        return Preprocessor(topology, self.includes or (), [*water, *(self.defines or ())])

    def write(self, model: Model, topology: Path, coordinates: Path) -> list[str]:
        from mdfund_plugins.formats.gromacs.writer import write_gromacs  # ParmEd is slow to import

        write_gromacs(model, topology, coordinates)
        return self.advice(model, f"constraints = {self.constraints}")
