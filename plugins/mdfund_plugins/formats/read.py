"""What the built-in formats share: the coordinates, the choice of the box, and the notes."""

import math
from abc import abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

import openmm
from openmm import app, unit
from pydantic import Field, field_validator, model_validator

from mdfund.contracts import Format, InputError, Model, error_context
from mdfund.model import forces_of, is_triclinic, net_charge, summarize_nonbonded
from mdfund.units import Angle, Array, Length, strip_units
from mdfund_plugins.builders import wording
from mdfund_plugins.formats.coordinates import Coordinates, box_vectors, read_coordinates

_Edge = Annotated[Length, Field(gt=0)]


@dataclass
class Prepared:
    """What a topology file holds. The System has no cutoff yet."""

    topology: app.Topology
    system: openmm.System
    charmm: bool = False
    """Whether the file is of CHARMM's own kind, a PSF or a chamber file. It is one sign of the family."""
    box: Array | None = None
    notes: list[str] = field(default_factory=list)
    born_model: str = ""
    """The name of its implicit solvent, where that is known."""
    labels: list[str] = field(default_factory=list)
    """What may name the force field: the names of parameter files, macros, or a line that states it."""
    atom_types: list[str] = field(default_factory=list)
    """The name of each atom's type, if the file has them."""
    diameters: list[float] = field(default_factory=list)
    """For each atom, σ in nm with another of its type, or 0 if they have no Lennard-Jones term."""
    geometric: bool = False
    """Whether σ combines by the geometric mean."""
    urey_bradley: bool = False
    """Whether a molecule other than water has angles of that form."""
    scales_14: tuple[float, float] = (1, 1)
    """The factors that the file states for the Coulomb and the Lennard-Jones terms of 1-4 pairs."""
    file_names: list[tuple[str, str]] = field(default_factory=list)
    """For each atom, the name of its residue and its own in the file, if the topology has other names."""
    links: list[tuple[int, int]] = field(default_factory=list)
    """Pairs of atoms that have no bond, but must be in the same periodic image."""
    objections: list[str] = field(default_factory=list)
    """Why the System lacks some terms. The first is the refusal, unless the force field itself is refused."""
    own_constraints: set[frozenset[int]] = field(default_factory=set)
    """The pairs of atoms that the file itself constrains. Any others are constrained by the keys."""


class BoxedFormat(Format):
    """A topology that goes with any of the usual files of coordinates, and with a box that may be given."""

    box: tuple[_Edge, _Edge, _Edge] | None = None
    """The edges of the box. By default those in the coordinates."""
    box_angles: tuple[Angle, Angle, Angle] | None = None
    """The angles α, β and γ of that box. By default right angles."""

    @field_validator("box", "box_angles", mode="before")
    @classmethod
    def _three(cls, value: Any) -> Any:
        if value is None:
            return None
        if isinstance(value, str) or not isinstance(value, Collection) or len(value) != 3:
            raise InputError("takes a list of three values")
        return tuple(value)

    @field_validator("box_angles")
    @classmethod
    def _span_a_box(cls, angles: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if angles and not 2 * max(angles) + 1e-6 < sum(angles) < 2 * math.pi - 1e-6:
            raise InputError("no box has these angles; write them like '90 deg'")
        return angles

    @model_validator(mode="after")
    def _has_edges(self) -> Self:
        if self.box_angles and not self.box:
            raise InputError("box_angles: give the edges too, as `box`")
        return self

    @abstractmethod
    def load(self, topology: Path, coordinates: Path, atoms: int) -> Prepared:
        """Return what the topology holds. The coordinates have so many atoms."""

    @abstractmethod
    def complete(self, prepared: Prepared, state: Coordinates, coordinates: Path) -> Array | None:
        """Add what the topology leaves to the keys, and return the box."""

    def positions(self, prepared: Prepared, state: Coordinates, box: Array | None) -> Array:
        """Return the positions that the model gets."""
        return state.xyz

    def read(self, topology: Path, coordinates: Path) -> Model:
        state = read_coordinates(coordinates)
        prepared = self.load(topology, coordinates, len(state.xyz))
        atoms, notes = prepared.topology.getNumAtoms(), prepared.notes
        if atoms != len(state.xyz):
            raise InputError(
                f"{topology} has {atoms} atoms, but {coordinates} has {len(state.xyz)}; "
                "give the coordinates that were written with it"
            )
        sources = f"the {self.title} parameters of {topology.name} and the coordinates of {coordinates.name}"
        notes.insert(0, f"Took {sources}.")
        notes += state.notes
        if state.frames > 1:
            notes.append(f"Used the first of {state.frames} frames.")
        with error_context(topology):
            box = self.complete(prepared, state, coordinates)
        with error_context(coordinates):
            model = Model(prepared.topology, prepared.system, state.xyz, velocities=state.velocities)
            model = model.replace(positions=self.positions(prepared, state, box), box=box)
        rows = None if model.box is None else strip_units(model.box, unit.nanometer).tolist()
        model.topology.setPeriodicBoxVectors(rows and [openmm.Vec3(*row) for row in rows])
        return model.replace(notes=[*notes, *_summary(model, topology, prepared.born_model)])

    def chosen_box(self, prepared: Prepared, state: Coordinates) -> Array | None:
        """The user's box comes first, then that of the coordinates, then that of the topology."""
        if self.box:
            if state.box is not None:
                if not self.box_angles and is_triclinic(state.box):
                    raise InputError("the box of its coordinates is not rectangular; give `box_angles` too")
                prepared.notes.append("Used the given box instead of that of the coordinates.")
            if (box := box_vectors(self.box, self.box_angles or [math.pi / 2] * 3)) is None:
                raise InputError("box: it is smaller than an atom; check its unit")
            return box
        if state.box is None and prepared.box is not None:
            prepared.notes.append(
                "The coordinates have no box, so the topology's is used; it is stale if they are from a run."
            )
        return prepared.box if state.box is None else state.box


def _summary(model: Model, path: Path, born_model: str) -> list[str]:
    notes, system = [], model.system
    if model.box is None:
        implicit = forces_of(system, (openmm.CustomGBForce, openmm.GBSAOBCForce))
        place = f"{born_model} implicit solvent".strip() if implicit else "vacuum"
    else:
        place = wording.box(model)
        methods = {force.getNonbondedMethod() for force in forces_of(system, openmm.NonbondedForce)}
        has_mesh = methods & {openmm.NonbondedForce.PME, openmm.NonbondedForce.LJPME}
        if has_mesh and abs(charge := net_charge(system)) > 0.01:
            notes.append(wording.background(charge))
    notes.append(f"{system.getNumParticles()} atoms in {place}; {path.name}; {summarize_nonbonded(system)}.")
    return notes
