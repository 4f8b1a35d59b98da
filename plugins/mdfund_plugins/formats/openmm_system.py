"""An OpenMM System, which has all its choices built in."""

from dataclasses import replace
from itertools import groupby
from pathlib import Path

import gemmi
import numpy as np
import openmm
from openmm import app, unit

from mdfund.base import joined, read_text, reading
from mdfund.contracts import InputError, error_context
from mdfund.dynamics import COUPLINGS
from mdfund.model import (
    bonded_pairs,
    check_cutoff,
    forces_of,
    guess_element,
    identify_residue,
    periodic_cutoffs,
)
from mdfund.store import read_xml
from mdfund.units import Array, strip_units
from mdfund_plugins.builders.keys import File, refuse_changed
from mdfund_plugins.formats.atoms import HYDROGEN
from mdfund_plugins.formats.coordinates import Coordinates, is_structure
from mdfund_plugins.formats.entries import first_locations, is_mmcif, parse_entry
from mdfund_plugins.formats.entry import Record
from mdfund_plugins.formats.names import use_standard_names
from mdfund_plugins.formats.placement import same_lattice
from mdfund_plugins.formats.read import BoxedFormat, Prepared
from mdfund_plugins.formats.terms import Pair, ordered, rows_of
from mdfund_plugins.formats.unnamed import topology_by_masses


class OpenMMSystem(BoxedFormat):
    """An OpenMM System in XML, which is taken as it is."""

    name = "openmm"
    title = "OpenMM"
    suffixes = (".xml",)

    atom_names: File | None = None
    """A PDB or mmCIF file that names the atoms. By default the coordinates, if they are such a file."""

    @classmethod
    def detect(cls, topology: Path) -> bool:
        return read_text(topology).lstrip().startswith("<")

    def included_files(self, topology: Path) -> list[Path]:
        return [self.atom_names] if self.atom_names else []

    def load(self, topology: Path, coordinates: Path, atoms: int) -> Prepared:
        system = read_xml(topology, "System")
        notes = []
        if self.atom_names or is_structure(read_text(coordinates)):
            named = _named_topology(system, topology, self.atom_names or coordinates)
        else:
            with error_context(topology):
                named = topology_by_masses(system, _bonds(app.Topology(), system))
            notes.append(
                "No file names the atoms, so their masses tell the elements, and each molecule is a residue; "
                "to select by names, give a PDB or mmCIF file as `atom_names`."
            )
        _add_bonds(named, system)
        for index, force in reversed(list(enumerate(system.getForces()))):
            if isinstance(force, COUPLINGS):
                kind = type(force).__name__
                notes.append(
                    f"Dropped the System's {kind}; each stage sets its own temperature and pressure."
                )
                system.removeForce(index)
        periodic = system.usesPeriodicBoundaryConditions()
        box = strip_units(system.getDefaultPeriodicBoxVectors(), unit.nanometer) if periodic else None
        return Prepared(named, system, box=box, notes=notes)

    def complete(self, prepared: Prepared, state: Coordinates, coordinates: Path) -> Array | None:
        prepared.notes += _set_parameters(prepared.system, state.parameters)
        if state.doubtful_box is not None:  # the System tells whether it is periodic
            state = replace(state, box=state.doubtful_box)
        if prepared.box is None:
            refuse_changed(self, ["box"], "a System that is not periodic")
            return None
        if self.box or state.box is None or not same_lattice(state.box, prepared.box, 1e-3):
            box = self.chosen_box(prepared, state)
            if state.box is not None and not self.box:
                prepared.notes.append("Used the box of the coordinates, which differs from the System's.")
        else:
            box = prepared.box  # a PDB file has fewer digits
        assert box is not None
        for cutoff in periodic_cutoffs(prepared.system):
            check_cutoff(cutoff, box)
        return box


def _set_parameters(system: openmm.System, values: dict[str, float]) -> list[str]:
    """Give the System's global parameters the values that a State has for them, and return a note."""
    changed = {}
    for force in system.getForces():
        for index in range(force.getNumGlobalParameters() if hasattr(force, "getNumGlobalParameters") else 0):
            name, default = force.getGlobalParameterName(index), force.getGlobalParameterDefaultValue(index)
            if values.get(name, default) != default:
                force.setGlobalParameterDefaultValue(index, values[name])
                changed[name] = f"{name} = {values[name]:g} (the System has {default:g})"
    return [f"Took from the State {joined(changed.values())}."] if changed else []


def _named_topology(system: openmm.System, path: Path, structure: Path) -> app.Topology:
    with reading(structure, "the PDB or mmCIF file that names a System's atoms"):
        text = read_text(structure)
        entry = parse_entry(text)
    records = first_locations(entry.models[0]) if is_mmcif(text) else entry.models[0]
    if len(records) != system.getNumParticles():
        raise InputError(
            f"{path} has {system.getNumParticles()} particles, but {structure} has {len(records)} "
            "atoms; it must list every particle once, virtual sites too"
        )
    topology = _topology(records)
    for atom in topology.atoms():
        if system.isVirtualSite(atom.index):
            atom.element = None
    _add_listed_bonds(topology, entry.bonds_among(records, topology.atoms()))
    return topology


def _topology(records: list[Record]) -> app.Topology:
    """Return the atoms in the order of the file, with the standard names and the bonds that these imply."""
    topology = app.Topology()
    for (label, _), members in groupby(records, key=lambda record: (record.chain, record.segment)):
        chain = topology.addChain(label or " ")
        for (number, insertion, given), run in groupby(members, lambda r: (r.number, r.insertion, r.residue)):
            atoms = list(run)
            name = identify_residue(given, tuple(atom.name for atom in atoms)).name
            residue = topology.addResidue(given, chain, str(number), insertion)
            for atom in atoms:
                element = guess_element(atom.name, alone=len(atoms) == 1, residue=name, stated=atom.element)
                topology.addAtom(atom.name, element, residue)
    use_standard_names(topology)
    topology.createStandardBonds()
    topology.createDisulfideBonds(np.array([record.xyz for record in records]) / 10 * unit.nanometer)
    return topology


def _add_listed_bonds(topology: app.Topology, listed: list[tuple[app.Atom, app.Atom]]) -> None:
    """Add the file's bonds, short of contacts between a metal and another residue."""
    known = {frozenset(bond) for bond in topology.bonds()}
    for a, b in listed:
        has_metal = any(atom.element and gemmi.Element(atom.element.symbol).is_metal for atom in (a, b))
        if frozenset((a, b)) not in known and (a.residue is b.residue or not has_metal):
            topology.addBond(a, b)
            known.add(frozenset((a, b)))


def _add_bonds(topology: app.Topology, system: openmm.System) -> None:
    """A structure file often lacks the bonds of ligands, and analysis needs them to keep molecules whole."""
    atoms = list(topology.atoms())
    for i, j in _bonds(topology, system):
        if not atoms[i].element is atoms[j].element is HYDROGEN:
            topology.addBond(atoms[i], atoms[j])


def _bonds(topology: app.Topology, system: openmm.System) -> list[Pair]:
    """Return the System's bonds that the topology lacks."""
    # The ends of an angle may be tied together too, by a constraint or a Urey-Bradley term.
    # In a ring of three they are bonded, and then also make the side of another angle.
    angles = [
        row[:3] for force in forces_of(system, openmm.HarmonicAngleForce) for row in rows_of(force, "Angle")
    ]
    sides = {ordered(end, j) for i, j, k in angles for end in (i, k)}
    skipped = {ordered(i, k) for i, _, k in angles} - sides
    skipped |= {ordered(a.index, b.index) for a, b in topology.bonds()}
    return sorted({ordered(*pair) for pair in bonded_pairs(topology, system)} - skipped)
