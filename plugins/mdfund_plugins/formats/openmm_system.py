"""An OpenMM System, which has all its choices built in."""

from itertools import groupby
from pathlib import Path

import gemmi
import numpy as np
import openmm
from openmm import app, unit

from mdfund.base import read_text, reading
from mdfund.contracts import InputError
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
from mdfund_plugins.builders.keys import refuse_changed
from mdfund_plugins.formats.atoms import HYDROGEN
from mdfund_plugins.formats.coordinates import Coordinates
from mdfund_plugins.formats.entries import first_locations, is_mmcif, parse_entry
from mdfund_plugins.formats.entry import Record
from mdfund_plugins.formats.names import use_standard_names
from mdfund_plugins.formats.placement import same_lattice
from mdfund_plugins.formats.read import BoxedFormat, Prepared
from mdfund_plugins.formats.terms import rows_of


class OpenMMSystem(BoxedFormat):
    """An OpenMM System in XML, with a PDB or mmCIF file that names its atoms. It is taken as it is."""

    name = "openmm"
    title = "OpenMM"
    suffixes = (".xml",)

    @classmethod
    def detect(cls, topology: Path) -> bool:
        return read_text(topology).lstrip().startswith("<")

    def load(self, topology: Path, coordinates: Path, atoms: int) -> Prepared:
        return _read(topology, coordinates)

    def complete(self, prepared: Prepared, state: Coordinates, coordinates: Path) -> Array | None:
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


def _read(path: Path, structure: Path) -> Prepared:
    system = read_xml(path, "System")
    if forces_of(system, openmm.DrudeForce):
        raise InputError(f"{path} has Drude particles, which no integrator here can move")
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
    _add_bonds(topology, system)

    notes = []
    for index, force in reversed(list(enumerate(system.getForces()))):
        if isinstance(force, COUPLINGS):
            kind = type(force).__name__
            notes.append(f"Dropped the System's {kind}; each stage sets its own temperature and pressure.")
            system.removeForce(index)
    periodic = system.usesPeriodicBoundaryConditions()
    box = strip_units(system.getDefaultPeriodicBoxVectors(), unit.nanometer) if periodic else None
    return Prepared(topology, system, box=box, notes=notes)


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
    pairs = bonded_pairs(topology, system)
    # The ends of an angle may be tied together too, by a constraint or a Urey-Bradley term.
    skipped = {frozenset((a.index, b.index)) for a, b in topology.bonds()}
    for force in forces_of(system, openmm.HarmonicAngleForce):
        skipped |= {frozenset((i, k)) for i, _, k, *_ in rows_of(force, "Angle")}
    atoms = list(topology.atoms())
    for i, j in sorted(map(sorted, set(map(frozenset, pairs)) - skipped)):
        if not atoms[i].element is atoms[j].element is HYDROGEN:
            topology.addBond(atoms[i], atoms[j])
