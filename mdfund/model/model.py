"""The Model: what is simulated, and where its atoms are."""

import hashlib
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import openmm
from numpy.typing import NDArray
from openmm import app, unit
from openmm.app.internal.unitcell import reducePeriodicBoxVectors

from mdfund.base.errors import InputError
from mdfund.base.units import Array, strip_units
from mdfund.model.molecules import bonded_pairs, label_molecules
from mdfund.model.names import file_names, keep_file_names
from mdfund.model.provenance import Provenance
from mdfund.model.selection import Selection, select
from mdfund.model.system import energy_context, masses

if TYPE_CHECKING:
    from mdfund.model.builder import Builder

SPEED = unit.nanometer / unit.picosecond


class Model:
    """An OpenMM topology and System with coordinates. Treat it as frozen: `replace` makes changed copies.

    Numbers without a unit are nm and nm/ps. `box` holds the three box vectors as rows, or three edge
    lengths; it defaults to the System's own box. `notes` says what preparation added, replaced or dropped,
    and `provenance` is what code knows of that.
    """

    provenance = Provenance()
    _builder: "Builder | None" = None
    _digest_as_built = ""

    def __init__(
        self,
        topology: app.Topology,
        system: openmm.System,
        positions: Any,
        box: Any = None,
        velocities: Any = None,
        notes: Iterable[str] = (),
        provenance: Provenance | None = None,
    ) -> None:
        atoms = system.getNumParticles()
        if topology.getNumAtoms() != atoms:
            raise InputError(
                f"the topology has {topology.getNumAtoms()} atoms and the system has {atoms}; "
                "create the system from this topology"
            )
        if box is not None:
            system = openmm.XmlSerializer.clone(system)
            system.setDefaultPeriodicBoxVectors(*reduced_box(box))
        self.topology = topology
        self.system = system
        self.positions = _per_atom("positions", positions, unit.nanometer, atoms)
        self.velocities = None if velocities is None else _per_atom("velocities", velocities, SPEED, atoms)
        self.notes = tuple(notes)
        self.provenance = provenance or Provenance()

    def mark_built_by(self, builder: "Builder") -> None:
        """Note that the model, as it is now, is what this builder makes."""
        self._builder, self._digest_as_built = builder, self.digest()

    def built_by(self) -> "Builder | None":
        """Return the builder that makes this model, or None if a script has made or changed it."""
        return self._builder if self._builder and self._digest_as_built == self.digest() else None

    def replace(self, **changes: Any) -> "Model":
        """Return a copy with some of the constructor's arguments changed."""
        keys = ("topology", "system", "positions", "velocities", "notes", "provenance")
        return Model(**{key: getattr(self, key) for key in keys} | changes)

    def copy(self) -> "Model":
        """Return a model that shares nothing with this one, and so can be changed in place."""
        copied = app.Modeller(app.Topology(), [] * unit.nanometer)
        copied.add(self.topology, self.positions)
        copied.topology.setPeriodicBoxVectors(self.topology.getPeriodicBoxVectors())
        keep_file_names(copied.topology, *file_names(self.topology))
        copied.topology.is_former = getattr(self.topology, "is_former", False)
        return self.replace(topology=copied.topology, system=self.copy_system())

    def copy_system(self) -> openmm.System:
        """Return a System that can be changed without touching this model."""
        return openmm.XmlSerializer.clone(self.system)

    def select(self, atoms: Selection) -> list[int]:
        """Return the indices of the atoms that a selection such as `"solute and not element H"` names."""
        return select(self.topology, atoms)

    @property
    def xyz(self) -> Array:
        """The positions in nm, as a plain array."""
        return strip_units(self.positions, unit.nanometer)

    @property
    def box(self) -> unit.Quantity | None:
        """The box vectors as rows, or None without periodic boundaries."""
        if not self.system.usesPeriodicBoundaryConditions():
            return None
        return strip_units(self.system.getDefaultPeriodicBoxVectors(), unit.nanometer) * unit.nanometer

    @property
    def masses(self) -> Array:
        """The masses in Da; zero for virtual sites and fixed atoms."""
        return masses(self.system)

    @property
    def weights(self) -> Array:
        """The masses for densities and centres of mass, in which a fixed atom counts as its element."""
        weights = self.masses
        for atom in self.topology.atoms():
            if not weights[atom.index] and atom.element and not self.system.isVirtualSite(atom.index):
                weights[atom.index] = atom.element.mass.value_in_unit(unit.dalton)
        return weights

    @property
    def molecule_of(self) -> NDArray[np.intp]:
        """For each atom, the index of its molecule: the residues that bonds join. A restraint joins none."""
        residue_of = np.array([atom.residue.index for atom in self.topology.atoms()])
        return label_molecules(residue_of, bonded_pairs(self.topology, self.system))

    @property
    def molecules(self) -> list[list[int]]:
        """The atoms of each molecule, as OpenMM's barostats and its wrapping into the box see them."""
        return [list(molecule) for molecule in energy_context(self.system).getMolecules()]

    def digest(self) -> str:
        """Return a SHA-256 that identifies the System and the coordinates."""
        velocities = None if self.velocities is None else strip_units(self.velocities, SPEED)
        return digest(openmm.XmlSerializer.serialize(self.system), self.xyz, velocities)

    def __repr__(self) -> str:
        return f"<Model of {self.topology.getNumAtoms()} atoms in {self.topology.getNumResidues()} residues>"


def digest(system_xml: str, xyz: Array, velocities: Array | None) -> str:
    """Identify a serialised System together with a model's coordinates."""
    system = re.sub(r'openmmVersion="[^"]*"', "", system_xml, count=1)
    moving = b"" if velocities is None else velocities.tobytes()
    return hashlib.sha256(system.encode() + xyz.tobytes() + moving).hexdigest()


def _per_atom(what: str, values: Any, wanted: Any, atoms: int) -> unit.Quantity:
    array = strip_units(values, wanted)
    if array.shape != (atoms, 3):
        raise InputError(f"{what} have the shape {array.shape}, but {atoms} atoms need ({atoms}, 3)")
    if not np.isfinite(array).all():
        atom = int(np.argmin(np.isfinite(array).all(axis=1)))
        raise InputError(f"{what} are not finite, first at atom index {atom}; check the coordinates")
    return unit.Quantity(array, wanted)


def reduced_box(box: Any) -> Any:
    """Return the vectors of the same lattice in the form that OpenMM takes."""
    vectors = strip_units(box, unit.nanometer)
    if vectors.shape == (3,):
        vectors = np.diag(vectors)
    if (
        vectors.shape != (3, 3)
        or not (np.diag(vectors) > 0).all()
        or np.abs(np.triu(vectors, 1)).max() > 1e-6
    ):
        raise InputError(
            "a box is three positive edges, or three vectors: the first along x, the second in the xy plane"
        )
    rows = np.tril(vectors)
    # A dodecahedron lies exactly on the border of the reduced form; leave it on the side it came with.
    if all(2 * abs(rows[i, j]) <= rows[j, j] for i, j in ((1, 0), (2, 0), (2, 1))):
        return [openmm.Vec3(*row) for row in rows.tolist()]
    return reducePeriodicBoxVectors([openmm.Vec3(*row) for row in rows.tolist()])
