"""The `[model]` table of a protocol file: where the atoms come from, and how they are prepared."""

from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from mdfund.errors import InputError, unknown
from mdfund.model.forcefields import OPENMM_DATA, family
from mdfund.model.formats.keys import TopologyKeys
from mdfund.settings import FilePath, absolute
from mdfund.units import Concentration, Length

# A prepared system has these choices built in.
_PREPARATION = ("forcefield", "water", "ph", "salt", "padding", "box_shape", "drop_ligands")
_INTERACTIONS = ("cutoff", "ewald_tolerance", "constraints", "rigid_water")


class ModelSettings(TopologyKeys):
    """A structure to repair and solvate, or a system that is already prepared."""

    structure: FilePath | None = None
    """A PDB or mmCIF file."""
    prepared: FilePath | None = None
    """Instead of a structure: a folder written by `mdfund prepare` or `mdfund run`, or one stage's folder."""
    forcefield: str | tuple[str, ...] = "amber14"
    """amber14, amber19, amber99sb, amber99sbildn, charmm36, or a list of OpenMM XML files, water included."""
    water: str | None = None
    """The water model, such as tip3p, spce, tip4pew or opc. By default the force field's own."""
    cutoff: Length | None = Field(default=None, gt=0)
    """The range of Lennard-Jones and real-space Ewald terms. By default the force field's own."""
    ewald_tolerance: float = Field(default=5e-4, gt=0, le=0.01)
    """The relative error in the forces that PME aims for."""
    constraints: Literal["none", "h-bonds", "all-bonds"] = "h-bonds"
    """The bonds whose length is fixed. Water follows `rigid_water` instead."""
    rigid_water: bool = True
    """Whether water is rigid, as the usual models are meant to be."""
    solvent: Literal["explicit", "implicit", "vacuum"] = "explicit"
    """Water molecules in a periodic box, the GBn2 generalised Born model, or nothing."""
    ph: float = Field(default=7.0, ge=0, le=14)
    """Side chains are protonated as the free amino acids would be at this pH."""
    salt: Concentration = Field(default=0.15, ge=0, le=5)
    """The concentration of NaCl, on top of the ions that neutralise the solute."""
    padding: Length = Field(default=1.0, ge=0)
    """The least distance from the solute to a face of the box, however the solute turns."""
    box_shape: Literal["dodecahedron", "cube", "octahedron"] = "dodecahedron"
    """For the same padding a dodecahedron has 71% of the volume of a cube, and an octahedron 77%."""
    drop_ligands: bool = False
    """Remove the molecules that the force field has no parameters for, instead of refusing them."""

    @field_validator("structure")
    @classmethod
    def _exists(cls, path: Path | None) -> Path | None:
        if path and not path.is_file():
            raise InputError(f"there is no file {path}")
        return path

    @field_validator("prepared")
    @classmethod
    def _holds_a_model(cls, folder: Path | None) -> Path | None:
        if folder and (missing := [path for path in _stored_files(folder) if not path.is_file()]):
            raise InputError(
                f"{folder} is no prepared model, run or finished stage: there is no {missing[0]}"
            )
        return folder

    @field_validator("forcefield", mode="before")
    @classmethod
    def _name_or_files(cls, value: Any) -> str | tuple[str, ...]:
        if isinstance(value, str) and not value.lower().endswith(".xml"):
            family(value)
            return value
        files = value if isinstance(value, list | tuple) else [value]
        if not files or not all(isinstance(file, str | PathLike) for file in files):
            raise InputError(f"{value!r} is neither a name such as 'amber14' nor a list of XML files")
        return tuple(_find_xml(str(file)) for file in files)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        sources = [key for key in ("structure", "topology", "coordinates", "prepared") if getattr(self, key)]
        if sources not in (["structure"], ["topology", "coordinates"], ["prepared"]):
            raise InputError("give either a structure, a topology and its coordinates, or a prepared folder")
        if given := [
            key for key in self._unused if key in self.model_fields_set and getattr(self, key) is not None
        ]:
            raise InputError(f"{', '.join(given)} cannot apply to a prepared system, which is taken as it is")
        if not self.rigid_water and self.constraints != "none":
            raise InputError("rigid_water: flexible water needs constraints = 'none'")
        known = family(self.forcefield)
        if self.water is not None and not isinstance(self.forcefield, str):
            raise InputError(
                "water: with a list of force-field files, put the water model's file in the list"
            )
        if self.water is not None and self.water not in known.waters:
            raise InputError(f"water: {unknown(f'{self.forcefield} water model', self.water, known.waters)}")
        if self.cutoff and self.cutoff <= known.switch_width:
            raise InputError(
                f"cutoff: must exceed the {known.switch_width:g} nm over which forces are switched"
            )
        return self

    @property
    def _unused(self) -> tuple[str, ...]:
        return _PREPARATION + _INTERACTIONS if self.prepared else _PREPARATION if self.topology else ()

    @model_serializer(mode="wrap")
    def _blank_unused(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        # The record of a prepared system must not claim a salt or a force field that it never had.
        return {key: None if key in self._unused else value for key, value in serialize(self).items()}

    def files(self) -> list[Path]:
        """Return the user's input files; OpenMM's own force fields are not among them."""
        listed = [] if isinstance(self.forcefield, str) else [Path(file) for file in self.forcefield]
        paths = [self.structure, *self.topology_files(), *listed]
        paths += _stored_files(self.prepared) if self.prepared else []
        return [path for path in paths if path and path.is_absolute()]

    def resolved(self) -> Self:
        """Return a copy with the force field's own water model and cutoff filled in."""
        if not self.structure:
            return self  # whether it has a cutoff at all depends on its box
        known = family(self.forcefield)
        water = next(iter(known.waters)) if isinstance(self.forcefield, str) else None
        return self.replace(water=self.water or water, cutoff=self.cutoff or known.cutoff)

    def refuse_changed(self, keys: tuple[str, ...], source: str) -> None:
        """Refuse any of `keys` that is not at its default, once the files show that it cannot apply."""
        if changed := [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]:
            raise InputError(f"{', '.join(changed)} cannot apply to {source}")


def _stored_files(folder: Path) -> list[Path]:
    """The files that define the model in a prepared folder, or in a stage's folder."""
    if (folder.parent / "run.json").exists() and not (folder / "model").exists():
        return [folder.parent / "model/system.xml", folder / "final.xml"]
    return [folder / "model/system.xml", folder / "model/coordinates.npz"]


def _find_xml(name: str) -> str:
    """The absolute path of a user's file, or else the name of one of OpenMM's."""
    if absolute(name).is_file():
        return str(absolute(name))
    shipped = [path.relative_to(OPENMM_DATA).as_posix() for path in OPENMM_DATA.rglob("*.xml")]
    if name not in shipped:
        raise InputError(
            f"there is no file {absolute(name)}, and to OpenMM it is an {unknown('file', name, shipped)}"
        )
    return name
