"""An OpenMM System in XML, with a PDB or mmCIF file that names its atoms."""

import io
import re
from pathlib import Path

import openmm
from openmm import app, unit

from mdfund.base.errors import InputError
from mdfund.base.text import read_text, reading
from mdfund.model.system import constraints, forces
from mdfund.store.model_files import read_xml
from mdfund.units import strip_units
from mdfund_plugins.formats.atoms import HYDROGEN
from mdfund_plugins.formats.interactions import Prepared


def read_serialized(path: Path, structure: Path) -> Prepared:
    system = read_xml(path, "System")
    if forces(system, openmm.DrudeForce):
        raise InputError(f"{path} has Drude particles, which no integrator here can move")
    with reading(structure, "the PDB or mmCIF file that names a System's atoms"):
        text = read_text(structure)
        is_cif = re.search(r"^\s*_atom_site\.", text, re.MULTILINE)
        if not is_cif and not re.search(r"^(ATOM  |HETATM)", text, re.MULTILINE):
            raise InputError("it has no atom records")
        topology = (app.PDBxFile if is_cif else app.PDBFile)(io.StringIO(text)).topology
    if topology.getNumAtoms() != system.getNumParticles():
        raise InputError(
            f"{path} has {system.getNumParticles()} particles, but {structure} has {topology.getNumAtoms()} "
            "atoms; it must list every particle, virtual sites too, under a name of its own in its residue"
        )
    for atom in topology.atoms():
        if system.isVirtualSite(atom.index):
            atom.element = None
    _add_bonds(topology, system)

    notes = []
    for index, force in reversed(list(enumerate(system.getForces()))):
        if (kind := type(force).__name__).endswith(("Barostat", "Thermostat")):
            notes.append(f"Dropped the System's {kind}; each stage sets its own temperature and pressure.")
            system.removeForce(index)
    periodic = system.usesPeriodicBoundaryConditions()
    box = strip_units(system.getDefaultPeriodicBoxVectors(), unit.nanometer) if periodic else None
    return Prepared(topology, system, box=box, notes=notes)


def _add_bonds(topology: app.Topology, system: openmm.System) -> None:
    """A structure file often lacks the bonds of ligands, and analysis needs them to keep molecules whole."""
    pairs = constraints(system)
    for force in forces(system, openmm.HarmonicBondForce):
        pairs += [force.getBondParameters(i)[:2] for i in range(force.getNumBonds())]
    # The ends of an angle may be tied together too, by a constraint or a Urey-Bradley term.
    skipped = {frozenset((a.index, b.index)) for a, b in topology.bonds()}
    for force in forces(system, openmm.HarmonicAngleForce):
        skipped |= {frozenset(force.getAngleParameters(i)[0:3:2]) for i in range(force.getNumAngles())}
    atoms = list(topology.atoms())
    for i, j in sorted(map(sorted, set(map(frozenset, pairs)) - skipped)):
        if not atoms[i].element is atoms[j].element is HYDROGEN:
            topology.addBond(atoms[i], atoms[j])
