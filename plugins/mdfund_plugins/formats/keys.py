"""The keys of the `[model]` table that name a prepared system."""

import math
import re
from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from mdfund.base.errors import InputError
from mdfund.base.settings import FilePath
from mdfund.model.builder import Builder
from mdfund.units import Angle, Length
from mdfund_plugins.formats.charmm_text import Toppar
from mdfund_plugins.formats.gromacs_text import Preprocessor
from mdfund_plugins.formats.kinds import topology_kind

_Edge = Annotated[Length, Field(gt=0)]
_ONLY_FOR = {"parameters": "CHARMM", "includes": "GROMACS", "defines": "GROMACS"}


class TopologyKeys(Builder):
    topology: FilePath | None = None
    """Instead of a structure: an AMBER prmtop, GROMACS top, CHARMM PSF or OpenMM System XML file."""
    coordinates: FilePath | None = None
    """The AMBER restart, gro, CHARMM CRD, PDB or mmCIF file that goes with the topology."""
    parameters: tuple[FilePath, ...] | None = None
    """The residue topology, parameter and stream files of a PSF."""
    box: tuple[_Edge, _Edge, _Edge] | None = None
    """The edges of a prepared system's box. By default those in the coordinates."""
    box_angles: tuple[Angle, Angle, Angle] | None = None
    """The angles α, β and γ of that box. By default right angles."""
    includes: tuple[FilePath, ...] | None = None
    """More folders in which to look for the files that a GROMACS topology includes."""
    defines: tuple[str, ...] | None = None
    """Macros for a GROMACS topology, each as NAME or NAME=VALUE."""

    @field_validator("parameters", "includes", "defines", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | PathLike) else value

    @field_validator("box", "box_angles", mode="before")
    @classmethod
    def _three(cls, value: Any) -> Any:
        if value is not None and (
            isinstance(value, str) or not isinstance(value, Collection) or len(value) != 3
        ):
            raise InputError("takes a list of three values")
        return None if value is None else tuple(value)

    @field_validator("topology", "coordinates", "parameters")
    @classmethod
    def _are_files(cls, value: Path | tuple[Path, ...] | None) -> Path | tuple[Path, ...] | None:
        for path in [value] if isinstance(value, Path) else value or ():
            if not path.is_file():
                raise InputError(f"there is no file {path}")
        return value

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

    @field_validator("box_angles")
    @classmethod
    def _span_a_box(cls, angles: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if angles and not 2 * max(angles) + 1e-6 < sum(angles) < 2 * math.pi - 1e-6:
            raise InputError("no box has these angles; write them like '90 deg'")
        return angles

    @model_validator(mode="after")
    def _suit_the_topology(self) -> Self:
        given = [key for key in (*_ONLY_FOR, "box", "box_angles") if getattr(self, key) is not None]
        if not self.topology:
            if given:
                raise InputError(f"{', '.join(given)} can apply only to a prepared `topology`")
            return self
        if self.box_angles and not self.box:
            raise InputError("box_angles: give the edges too, as `box`")
        for key, kind in _ONLY_FOR.items():
            if key in given and topology_kind(self.topology) != kind:
                raise InputError(f"{key}: applies only to a {kind} topology, which {self.topology} is not")
        return self

    def preprocessed(self) -> Preprocessor:
        """Return a GROMACS topology with its includes and macros expanded."""
        assert self.topology
        # GROMACS's water models choose between their rigid and flexible forms by this macro.
        water = [] if getattr(self, "rigid_water", True) else ["FLEXIBLE"]
        return Preprocessor(self.topology, self.includes or (), [*water, *(self.defines or ())])

    def topology_files(self) -> list[Path]:
        """Return every file that the prepared system is read from."""
        paths = [self.topology, self.coordinates, *Toppar(self.parameters or ()).files]
        if self.topology and topology_kind(self.topology) == "GROMACS":
            paths += self.preprocessed().files
        return [path for path in dict.fromkeys(paths) if path]
