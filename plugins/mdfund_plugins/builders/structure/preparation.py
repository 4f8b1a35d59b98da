"""What a structure and a sequence share: the keys of the force field and the solvent."""

from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from mdfund.base import absolute
from mdfund.contracts import Builder, InputError, Provenance, error_context, unknown
from mdfund.units import Concentration, Length
from mdfund_plugins.builders import wording
from mdfund_plugins.builders.boxes import MOST_ATOMS, check_size
from mdfund_plugins.builders.forcefields import FAMILIES, OPENMM_DATA, family, is_xml
from mdfund_plugins.builders.keys import InteractionKeys, spelt
from mdfund_plugins.builders.shapes import OPEN_SHAPES, Centre
from mdfund_plugins.builders.structure.residues import VARIANTS
from mdfund_plugins.builders.three_site import FLEXIBLE

_PERIODIC = ("padding", "box_shape", "cutoff", "ewald_tolerance")
_FLEXIBLE_WATER = {"constraints": "none", "rigid_water": False}
_ATOMS_IN_UNIT_SPHERE = 420  # of water, within 1 nm


class Preparation(Builder, InteractionKeys):
    """Gives molecules their hydrogens, a force field and a solvent."""

    forcefield: str | tuple[str, ...] = "amber14"
    """amber14, amber19, amber99sb, amber99sbildn, charmm36, or a list of OpenMM XML files, water included."""
    water: str | None = None
    """The water model, such as tip3p, spce, opc or flexible-spc. By default the force field's own."""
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
    disulfides: tuple[tuple[str, str], ...] | None = None
    """All pairs of cysteines to join, like [["A:3", "A:40"]], or "none". By default those that touch."""
    protonation: dict[str, str] | None = None
    """States of single residues, whatever the pH, like {"A:57" = "HIP"}."""

    @field_validator("water", mode="before")
    @classmethod
    def _any_spelling_of_water(cls, value: Any) -> Any:
        return spelt(value, (name for known in FAMILIES.values() for name in known.waters))

    @field_validator("disulfides", mode="before")
    @classmethod
    def _pairs(cls, value: Any) -> Any:
        if value is None:
            return None
        pairs = [] if spelt(value, ["none"]) == "none" else as_text(value)
        if not isinstance(pairs, list) or any(not isinstance(p, list) or len(p) != 2 for p in pairs):
            raise InputError("""give pairs of residues, like [["A:3", "A:40"]], or "none\"""")
        return pairs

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

    @field_validator("forcefield", mode="before")
    @classmethod
    def _name_or_files(cls, value: Any) -> str | tuple[str, ...]:
        if isinstance(value, str) and not is_xml(value):
            name: str = spelt(value, FAMILIES)
            family(name)  # refuses an unknown one
            return name
        files = value if isinstance(value, list | tuple) else [value]
        if not files or not all(isinstance(file, str | PathLike) for file in files):
            raise InputError(f"{value!r} is neither a name such as 'amber14' nor a list of XML files")
        return tuple(_find_xml(str(file)) for file in files)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        unused = self._unused
        given = [key for key in unused if key in self.model_fields_set and getattr(self, key) is not None]
        if given:
            reason = unused[given[0]]
            raise InputError(f"{', '.join(k for k in given if unused[k] == reason)} cannot apply {reason}")
        with error_context("padding"):
            check_size(2 * self.padding, self.box_shape)
        self._check_shape()
        if self.water in FLEXIBLE:
            for key, needed in _FLEXIBLE_WATER.items():
                if key in self.model_fields_set and getattr(self, key) != needed:
                    raise InputError(f"{key}: {self.water} water is never constrained; leave this key out")
        else:
            self.check_flexible_water()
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
        if self.radius is None:
            raise InputError(f"a {self.solvent} needs a `radius`, such as '2 nm'")
        if self.radius > (MOST_ATOMS / _ATOMS_IN_UNIT_SPHERE) ** (1 / 3):
            raise InputError(
                f"radius: {self.radius:g} nm would hold over {MOST_ATOMS:,} atoms; check its unit"
            )

    @property
    def _unused(self) -> dict[str, str]:
        """The keys that cannot apply, each with the reason."""
        unused: dict[str, str] = {}
        if self.solvent != "explicit":
            reason = f"with solvent = {self.solvent!r}, which has no box and no cutoff"
            unused |= dict.fromkeys(_PERIODIC, reason)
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
        # The record of a model in vacuum must not claim a salt or a box that it never had.
        unused = self._unused
        return {key: None if key in unused else value for key, value in serialize(self).items()}

    def files(self) -> list[Path]:
        """OpenMM's own force fields are not among them."""
        listed = () if isinstance(self.forcefield, str) else map(Path, self.forcefield)
        return [path for path in listed if path.is_absolute()]

    def xml_files(self) -> tuple[str, ...]:
        """Return the files of the force field with its water model; that of implicit solvent is last."""
        files = self.forcefield
        if isinstance(files, str):
            assert self.water, "the settings are resolved"
            files = FAMILIES[files].file, FAMILIES[files].waters[self.water]
        born = [file for file in files if file.startswith("implicit/")]
        if not born and self.solvent == "implicit":
            born = ["implicit/gbn2.xml"]
        return *(file for file in files if file not in born), *born

    def resolved(self) -> Self:
        known = family(self.forcefield)
        changes: dict[str, Any] = dict(_FLEXIBLE_WATER) if self.water in FLEXIBLE else {}
        if self.water is None and isinstance(self.forcefield, str):
            changes["water"] = next(iter(known.waters))
        if self.cutoff is None and self.solvent == "explicit":
            changes["cutoff"] = known.cutoff
        return self.replace(**changes)

    @staticmethod
    def in_words(known: Provenance, settings: Mapping[str, Any], residues: Collection[str]) -> Provenance:
        """Add the sentences on a model with these dumped settings and these names of residues."""
        files = settings.get("forcefield")
        files = files if isinstance(files, list) else []
        words = {
            "origin": wording.origin(settings.get("structure"), settings.get("sequence")),
            "parameters": wording.parameters(known, residues, files, settings.get("ligands") or []),
            "missing": ("the references of the force-field files",) if files else (),
        }
        return known.model_copy(update=words)


def as_text(value: Any) -> Any:
    """Chains, alternate locations and residues may be named by numbers."""
    if isinstance(value, list | tuple):
        return [as_text(each) for each in value]
    return str(value) if type(value) is int else value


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
