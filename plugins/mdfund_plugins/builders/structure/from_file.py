"""The builder that starts from a PDB or mmCIF file."""

import re
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator

from mdfund.base import OneOrMore, absolute
from mdfund.contracts import InputError, Model
from mdfund_plugins.builders.forcefields import is_xml
from mdfund_plugins.builders.keys import File
from mdfund_plugins.builders.structure.download import is_pdb_id
from mdfund_plugins.builders.structure.preparation import Preparation, as_text


class StructureBuilder(Preparation):
    """A PDB or mmCIF structure, repaired, protonated and solvated."""

    name = "structure"
    title = "a structure"
    source_key = "structure"
    is_fallback = True

    structure: Path | str
    """A PDB or mmCIF file, or the id of an entry of the PDB."""
    model: int = Field(default=1, ge=1)
    """Which model of an ensemble to use, counting from 1."""
    altloc: str | None = Field(default=None, min_length=1)
    """The alternate location to use. By default the first, usually A."""
    chains: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The chains to keep, or segment ids, with the ligands and waters of the same id. By default all."""
    keep_water: bool | None = None
    """Whether to keep the file's waters. By default only in explicit solvent."""
    bulk_solvent: Literal["drop", "keep"] = "drop"
    """Drop the bulk water and salt of a liquid that has no cell, or keep them as part of the solute."""
    gaps: Literal["split", "cap", "refuse"] = "split"
    """Where residues are missing, end the chain with charged termini or with NME and ACE, or refuse it."""
    ends: Literal["charged", "cap-truncated", "cap"] = "charged"
    """Charged termini, or ACE and NME: at the ends beyond which the file lists more residues, or at all."""
    cross_links: Literal["keep", "cut"] = "keep"
    """Keep the bonds between residues other than the backbone's and disulfides, or leave them open."""
    modified_residues: Literal["replace", "keep"] = "replace"
    """Replace modified residues by their standard parents, or keep them, which takes parameters."""
    ligands: Annotated[tuple[File, ...] | None, OneOrMore] = None
    """Parameters to add to the force field: OpenMM XML files, or AMBER topologies of single molecules."""
    drop_ligands: bool = False
    """Remove the molecules that the force field has no parameters for, instead of refusing them."""

    @field_validator("structure", mode="before")
    @classmethod
    def _file_or_id(cls, value: Any) -> Path | str:
        if not isinstance(value, str | PathLike):
            raise InputError(f"{value!r} is neither a file name nor a PDB id; write it in quotes")
        if (path := absolute(str(value))).is_file():
            return path
        if not is_pdb_id(str(value)):
            raise InputError(f"there is no file {path}")
        return str(value).upper()

    @field_validator("altloc", "chains", mode="before")
    @classmethod
    def _labels(cls, value: Any, field: ValidationInfo) -> Any:
        value = as_text(value)
        if field.field_name == "chains" and isinstance(value, str):
            return re.split(r"[,\s]+", value.strip())
        return value

    def build(self) -> Model:
        from mdfund_plugins.builders.structure.pipeline import from_file  # which is slow to import

        return from_file(self.resolved())

    def resolved(self) -> Self:
        keep_water = self.has_water if self.keep_water is None else self.keep_water
        return super().resolved().replace(keep_water=keep_water)

    def files(self) -> list[Path]:
        paths = [self.structure, *super().files(), *(self.ligands or ())]
        paths += [coordinates for _, coordinates in self.ligand_topologies() if coordinates]
        return [path for path in paths if isinstance(path, Path)]

    def ligand_topologies(self) -> list[tuple[Path, Path | None]]:
        """Return each AMBER topology among the ligands, with any coordinates of the same stem."""
        return [(path, _coordinates(path)) for path in self.ligands or () if not is_xml(path)]


def _coordinates(prmtop: Path) -> Path | None:
    beside = (prmtop.with_suffix(suffix) for suffix in (".inpcrd", ".rst7", ".INPCRD", ".RST7"))
    return next((path for path in beside if path.is_file()), None)
