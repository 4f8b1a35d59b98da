"""The `[model]` table of a protocol file: where the atoms come from, and how they are prepared."""

import re
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, get_args

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from mdfund.base.errors import InputError, error_context, unknown
from mdfund.base.registry import canonical
from mdfund.base.settings import FilePath, absolute
from mdfund.model.box import MOST_ATOMS, check_size
from mdfund.store.run import owner
from mdfund.units import Angle, Concentration, Length
from mdfund_plugins.builders.forcefields import FAMILIES, OPENMM_DATA, family, is_xml
from mdfund_plugins.builders.shapes import OPEN_SHAPES, Centre
from mdfund_plugins.builders.structure.download import is_pdb_id
from mdfund_plugins.builders.structure.residues import VARIANTS
from mdfund_plugins.builders.three_site import FLEXIBLE
from mdfund_plugins.formats.keys import TopologyKeys

# Keys that mean something for one kind of input only, and are refused for the others.
_FILE = ("model", "altloc", "chains", "gaps", "modified_residues", "keep_water", "ligands", "drop_ligands")
_SEQUENCE = ("phi", "psi", "caps")
_PREPARATION = ("forcefield", "water", "ph", "protonation", "disulfides", "salt", "padding", "box_shape")
_SOLVATION = ("radius", "centre", "neutralise")
_INTERACTIONS = ("solvent", "cutoff", "ewald_tolerance", "constraints", "rigid_water")
_PERIODIC = ("padding", "box_shape", "cutoff", "ewald_tolerance")
_FLEXIBLE_WATER = {"constraints": "none", "rigid_water": False}
_ATOMS_IN_UNIT_SPHERE = 420  # of water, within 1 nm


class ModelSettings(TopologyKeys):
    """A structure or a sequence to complete and solvate, or a system that is already prepared."""

    structure: Path | str | None = None
    """A PDB or mmCIF file, or the id of an entry of the PDB."""
    sequence: str | None = None
    """Instead of a structure: the one-letter codes of a peptide to build."""
    prepared: FilePath | None = None
    """Instead of a structure: a folder written by `mdfund prepare` or `mdfund run`, or one stage's folder."""
    forcefield: str | tuple[str, ...] = "amber14"
    """amber14, amber19, amber99sb, amber99sbildn, charmm36, or a list of OpenMM XML files, water included."""
    water: str | None = None
    """The water model, such as tip3p, spce, opc or flexible-spc. By default the force field's own."""
    cutoff: Length | None = Field(default=None, gt=0)
    """The range of Lennard-Jones and real-space Ewald terms. By default the force field's own."""
    ewald_tolerance: float = Field(default=5e-4, gt=0, le=0.01)
    """The relative error in the forces that PME aims for."""
    constraints: Literal["none", "h-bonds", "all-bonds"] = "h-bonds"
    """The bonds whose length is fixed. Water follows `rigid_water` instead."""
    rigid_water: bool = True
    """Whether water is rigid, as the usual models are meant to be. The models named flexible never are."""
    solvent: Literal["explicit", "implicit", "vacuum", "droplet", "cap", "shell"] = "explicit"
    """Water in a periodic box, the GBn2 generalised Born model, nothing, or water without a box."""
    radius: Length | None = Field(default=None, gt=0)
    """How far the water reaches: from the centre of a droplet or cap, or from the solute for a shell."""
    centre: Centre | None = None
    """The centre of a droplet or cap: a point, or a selection's centre of mass. By default the solute's."""
    neutralise: Literal["random", "potential", "spread", "none"] = "random"
    """Counter-ions at random or at the best electrostatic sites, -Q spread over the solute, or nothing."""
    ph: float = Field(default=7.0, ge=0, le=14)
    """Side chains are protonated as the free amino acids would be at this pH."""
    salt: Concentration = Field(default=0.15, ge=0, le=5)
    """The concentration of NaCl, on top of the ions that neutralise the solute."""
    padding: Length = Field(default=1.0, ge=0)
    """The least distance from the solute to a face of the box, however the solute turns."""
    box_shape: Literal["dodecahedron", "cube", "octahedron"] = "dodecahedron"
    """For the same padding a dodecahedron has 71% of the volume of a cube, and an octahedron 77%."""
    model: int = Field(default=1, ge=1)
    """Which model of an ensemble to use, counting from 1."""
    altloc: str | None = Field(default=None, min_length=1)
    """The alternate location to use. By default the first, usually A."""
    chains: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The chains to keep, with the ligands and waters of the same id. By default all."""
    keep_water: bool | None = None
    """Whether to keep the file's waters. By default only in explicit solvent."""
    gaps: Literal["split", "cap", "refuse"] = "split"
    """Where residues are missing, end the chain with charged termini or with NME and ACE, or refuse it."""
    modified_residues: Literal["replace", "keep"] = "replace"
    """Replace modified residues by their standard parents, or keep them, which takes parameters."""
    disulfides: tuple[tuple[str, str], ...] | None = None
    """All pairs of cysteines to join, like [["A:3", "A:40"]], or "none". By default those that touch."""
    protonation: dict[str, str] | None = None
    """States of single residues, whatever the pH, like {"A:57" = "HIP"}."""
    ligands: tuple[FilePath, ...] | None = None
    """Parameters to add to the force field: OpenMM XML files, or AMBER topologies of single molecules."""
    drop_ligands: bool = False
    """Remove the molecules that the force field has no parameters for, instead of refusing them."""
    phi: tuple[Angle, ...] | None = Field(default=None, min_length=1)
    """The backbone angle φ of a sequence: one for all residues, or one for each. By default 180°."""
    psi: tuple[Angle, ...] | None = Field(default=None, min_length=1)
    """The backbone angle ψ, likewise."""
    caps: bool = False
    """End a sequence with ACE and NME instead of charged termini."""

    @field_validator("structure", mode="before")
    @classmethod
    def _file_or_id(cls, value: Any) -> Path | str | None:
        if value is None:
            return None
        if not isinstance(value, str | PathLike):
            raise InputError(f"{value!r} is neither a file name nor a PDB id; write it in quotes")
        if (path := absolute(str(value))).is_file():
            return path
        if not is_pdb_id(str(value)):
            raise InputError(f"there is no file {path}")
        return str(value).upper()

    @field_validator("sequence")
    @classmethod
    def _is_peptide(cls, sequence: str | None) -> str | None:
        if sequence is not None:
            from mdfund_plugins.builders.structure.sequence import check_sequence  # which is slow to import

            check_sequence(sequence := "".join(sequence.split()))
        return sequence

    @field_validator(
        "constraints", "solvent", "box_shape", "gaps", "modified_residues", "neutralise", mode="before"
    )
    @classmethod
    def _any_spelling(cls, value: Any, field: ValidationInfo) -> Any:
        return _spelt(value, get_args(cls.model_fields[str(field.field_name)].annotation))

    @field_validator("water", mode="before")
    @classmethod
    def _any_spelling_of_water(cls, value: Any) -> Any:
        return _spelt(value, (name for known in FAMILIES.values() for name in known.waters))

    @field_validator("phi", "psi", "ligands", mode="before")
    @classmethod
    def _one_or_more(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) or (value is not None and not _is_list(value)) else value

    @field_validator("ligands")
    @classmethod
    def _exist(cls, paths: tuple[Path, ...] | None) -> tuple[Path, ...] | None:
        if missing := [path for path in paths or () if not path.is_file()]:
            raise InputError(f"there is no file {missing[0]}")
        return paths

    @field_validator("altloc", "chains", "disulfides", mode="before")
    @classmethod
    def _labels(cls, value: Any, field: ValidationInfo) -> Any:
        value = _as_text(value)
        if field.field_name == "chains" and isinstance(value, str):
            return re.split(r"[,\s]+", value.strip())
        if field.field_name == "disulfides" and value is not None:
            value = [] if _spelt(value, ["none"]) == "none" else value
            if not isinstance(value, list) or not all(isinstance(p, list) and len(p) == 2 for p in value):
                raise InputError("""give pairs of residues, like [["A:3", "A:40"]], or "none\"""")
        return value

    @field_validator("protonation", mode="before")
    @classmethod
    def _states(cls, value: Any) -> Any:
        if value is None:
            return None
        if not isinstance(value, Mapping):
            raise InputError('give a state for each residue, like {"A:57" = "HIP"}')
        states = [state for each in VARIANTS.values() for state in each]
        if wrong := [str(state) for state in value.values() if str(state).upper() not in states]:
            raise InputError(unknown("state", wrong[0], states))
        return {str(address): state.upper() for address, state in value.items()}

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
        if isinstance(value, str) and not is_xml(value):
            family(value := _spelt(value, FAMILIES))
            return str(value)
        files = value if isinstance(value, list | tuple) else [value]
        if not files or not all(isinstance(file, str | PathLike) for file in files):
            raise InputError(f"{value!r} is neither a name such as 'amber14' nor a list of XML files")
        return tuple(_find_xml(str(file)) for file in files)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        keys = ("structure", "sequence", "topology", "coordinates", "prepared")
        sources = [key for key in keys if getattr(self, key)]
        if sources not in (["structure"], ["sequence"], ["topology", "coordinates"], ["prepared"]):
            raise InputError(
                "give either a structure, a sequence, a topology and its coordinates, or a prepared folder"
            )
        given = [
            key for key in self._unused if key in self.model_fields_set and getattr(self, key) is not None
        ]
        if given:
            reason = self._unused[given[0]]
            raise InputError(
                f"{', '.join(k for k in given if self._unused[k] == reason)} cannot apply {reason}"
            )
        with error_context("padding"):
            check_size(2 * self.padding, self.box_shape)
        self._check_shape()
        if self.water in FLEXIBLE:
            for key, needed in _FLEXIBLE_WATER.items():
                if key in self.model_fields_set and getattr(self, key) != needed:
                    raise InputError(f"{key}: {self.water} water is never constrained; leave this key out")
        elif not self.rigid_water and self.constraints != "none":
            raise InputError("rigid_water: flexible water needs constraints = 'none'")
        known = family(self.forcefield)
        if self.water is not None and not isinstance(self.forcefield, str):
            raise InputError(
                "water: with a list of force-field files, put the water model's file in the list"
            )
        if self.water is not None and self.water not in known.waters:
            raise InputError(f"water: {unknown(f'{self.forcefield} water model', self.water, known.waters)}")
        if known is FAMILIES["charmm36"] and self.solvent == "implicit":
            raise InputError("solvent: the implicit solvent was fitted to AMBER's force fields; choose one")
        if self.cutoff and self.cutoff <= known.switch_width:
            raise InputError(
                f"cutoff: must exceed the {known.switch_width:g} nm over which forces are switched"
            )
        return self

    def _check_shape(self) -> None:
        if self.solvent not in OPEN_SHAPES:
            return
        if self.topology:
            raise InputError(f"solvent: no {self.solvent} is added to a prepared system; give a structure")
        if self.radius is None:
            raise InputError(f"a {self.solvent} needs a `radius`, such as '2 nm'")
        if self.radius > (MOST_ATOMS / _ATOMS_IN_UNIT_SPHERE) ** (1 / 3):
            raise InputError(
                f"radius: {self.radius:g} nm would hold over {MOST_ATOMS:,} atoms; check its unit"
            )

    @property
    def _unused(self) -> dict[str, str]:
        """The keys that cannot apply, each with the reason."""
        if self.prepared or self.topology:
            keys = _FILE + _SEQUENCE + _PREPARATION + _SOLVATION + (_INTERACTIONS if self.prepared else ())
            return dict.fromkeys(keys, "to a prepared system, which is taken as it is")
        unused = (
            dict.fromkeys(_FILE, "to a sequence")
            if self.sequence
            else dict.fromkeys(_SEQUENCE, "to a structure")
        )
        if self.solvent != "explicit":
            unused |= dict.fromkeys(
                _PERIODIC, f"with solvent = {self.solvent!r}, which has no box and no cutoff"
            )
        if self.solvent not in OPEN_SHAPES:
            unused |= dict.fromkeys(("radius", "centre"), "unless solvent is 'droplet', 'cap' or 'shell'")
        if self.solvent == "shell":
            unused["centre"] = "to a shell, which follows the whole solute"
        if not self.has_water:
            unused["neutralise"] = f"with solvent = {self.solvent!r}, to which no ions are added"
        if self.solvent == "vacuum":
            unused["salt"] = "in vacuum"
        return unused

    @property
    def has_water(self) -> bool:
        """Whether the solvent is made of molecules."""
        return self.solvent not in ("implicit", "vacuum")

    @model_serializer(mode="wrap")
    def _blank_unused(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        # The record of a prepared system must not claim a salt or a force field that it never had.
        unused = self._unused
        return {key: None if key in unused else value for key, value in serialize(self).items()}

    def dump(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def build(self) -> Any:
        from mdfund_plugins.builders.prepare import build

        return build(self)

    def files(self) -> list[Path]:
        """Return the user's input files; OpenMM's own force fields are not among them."""
        listed = [] if isinstance(self.forcefield, str) else [Path(file) for file in self.forcefield]
        paths = [self.structure, *self.topology_files(), *listed, *(self.ligands or ())]
        paths += [coordinates for _, coordinates in self.ligand_topologies()]
        paths += _stored_files(self.prepared) if self.prepared else []
        return [path for path in paths if isinstance(path, Path) and path.is_absolute()]

    def ligand_topologies(self) -> list[tuple[Path, Path | None]]:
        """Return each AMBER topology among the ligands, with any coordinates of the same stem."""
        return [(path, _coordinates(path)) for path in self.ligands or () if not is_xml(path)]

    def resolved(self) -> Self:
        """Return a copy in which the defaults that depend on other keys are filled in."""
        if self.prepared or self.topology:
            return self  # whether it has a cutoff at all depends on its box
        known = family(self.forcefield)
        defaults = {
            "water": next(iter(known.waters)) if isinstance(self.forcefield, str) else None,
            "cutoff": known.cutoff,
            "keep_water": self.has_water,
        }
        unset = [key for key in defaults if getattr(self, key) is None and key not in self._unused]
        flexible = _FLEXIBLE_WATER if self.water in FLEXIBLE else {}
        return self.replace(**{key: defaults[key] for key in unset}, **flexible)

    def refuse_changed(self, keys: tuple[str, ...], source: str) -> None:
        """Refuse any of `keys` that is not at its default, once the files show that it cannot apply."""
        if changed := [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]:
            raise InputError(f"{', '.join(changed)} cannot apply to {source}")


def _spelt(value: Any, names: Iterable[str]) -> Any:
    """Return the name that `value` spells, as `SPC/E` does `spce`, or else `value` itself."""
    squeezed = {name.replace("-", ""): name for name in names}
    return squeezed.get(re.sub("[-/]", "", canonical(value)), value) if isinstance(value, str) else value


def _is_list(value: Any) -> bool:
    # An OpenMM quantity claims to be iterable even when it is a single number.
    return isinstance(getattr(value, "_value", value), Iterable)


def _as_text(value: Any) -> Any:
    """Chains, alternate locations and residues may be named by numbers."""
    if isinstance(value, list | tuple):
        return [_as_text(each) for each in value]
    return str(value) if type(value) is int else value


def _coordinates(prmtop: Path) -> Path | None:
    beside = (prmtop.with_suffix(suffix) for suffix in (".inpcrd", ".rst7", ".INPCRD", ".RST7"))
    return next((path for path in beside if path.is_file()), None)


def _stored_files(folder: Path) -> list[Path]:
    """The files that define the model in a prepared folder, or in a stage's folder."""
    if found := owner(folder):
        return [found[0] / "model/system.xml", folder / "final.xml"]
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
