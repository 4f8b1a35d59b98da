"""Gives the copies of a ligand in a structure the bonds and hydrogens of its topology."""

from math import dist
from pathlib import Path

import numpy as np
import openmm
from openmm import app, unit
from scipy.linalg import orthogonal_procrustes

from mdfund.base import read_bytes, read_text, reading
from mdfund.contracts import InputError, error_context
from mdfund.model import energy_context, net_charge
from mdfund.units import Array, strip_units
from mdfund_plugins.builders.structure.ligand_copies import Match, find_copies
from mdfund_plugins.builders.structure.ligand_parameters import Molecule, read_molecule
from mdfund_plugins.builders.structure.residues import label, listing
from mdfund_plugins.formats.files import as_ascii, temporary_file

_BOND_ERROR = 0.04  # nm by which the bonds of a topology's own coordinates may differ from their lengths
_STARTS = 5  # a single random start may leave a hydrogen in a poor local minimum


def complete(structure: app.Modeller, prmtop: Path, coordinates: Path | None, notes: list[str]) -> None:
    """Give each copy of the molecule in `prmtop` that topology's atom names, order, bonds and hydrogens.

    A residue is a copy if it has the molecule's residue name and atom names, or else if its heavy atoms are
    bonded alike and at about the same lengths. Bonds that the file does not list are found from distances.
    No atom of the structure moves, so it keeps its pose and stereochemistry. Missing hydrogens are
    minimised in the isolated molecule, starting as in the topology's `coordinates` if these are given.
    Refused are a topology without a copy, and a copy that lacks heavy atoms or is bonded to a neighbour.
    """
    molecule = read_molecule(prmtop)
    shape = _read_shape(coordinates, molecule) if coordinates else None
    xyz = strip_units(structure.positions, unit.nanometer)
    with error_context(prmtop):
        copies = find_copies(structure.topology, xyz, molecule)
    positions = {residue: _with_hydrogens(match, xyz, molecule, shape) for residue, match in copies.items()}
    _replace(structure, positions, molecule)
    added = sum(len(molecule.atoms) - len(match) for match in copies.values())
    notes.append(
        f"Took {listing([label(residue) for residue in copies])} from {prmtop.name} "
        f"(charge {round(net_charge(molecule.system), 2) + 0:g} e); added {added} hydrogens."
    )


def _read_shape(coordinates: Path, molecule: Molecule) -> Array:
    with reading(coordinates, "the ligand's AMBER coordinates"):
        content = read_bytes(coordinates)
        if not content.startswith(b"CDF"):
            content = as_ascii(read_text(coordinates))
        with temporary_file(content) as name:
            shape = strip_units(app.AmberInpcrdFile(name).positions, unit.nanometer)
        if len(shape) != len(molecule.atoms):
            raise InputError(f"it has {len(shape)} atoms, but the topology has {len(molecule.atoms)}")
        errors = [abs(dist(shape[i], shape[j]) - length) for (i, j), (length, _) in molecule.terms["bonds"]]
        if not all(error < _BOND_ERROR for error in errors):
            raise InputError("its bond lengths are not the topology's; is it of another molecule?")
    return shape


def _with_hydrogens(match: Match, xyz: Array, molecule: Molecule, shape: Array | None) -> Array:
    """Return the positions of all the molecule's atoms in one copy."""
    positions = np.zeros((len(molecule.atoms), 3))
    known = list(match)
    positions[known] = given = xyz[[atom.index for atom in match.values()]]
    if len(match) == len(molecule.atoms):
        return positions
    system = openmm.XmlSerializer.clone(molecule.system)
    for index in known:
        system.setParticleMass(index, 0)  # which holds it still
    context = energy_context(system)
    minima = []
    for seed in range(_STARTS if shape is None else 1):
        context.setPositions(_guess_hydrogens(positions, match, molecule, shape, seed))
        openmm.LocalEnergyMinimizer.minimize(context, tolerance=0.1, maxIterations=2000)
        minima.append(context.getState(positions=True, energy=True))
    best = min(minima, key=openmm.State.getPotentialEnergy)
    positions = strip_units(best.getPositions(asNumpy=True), unit.nanometer)
    positions[known] = given
    return positions


def _guess_hydrogens(given: Array, match: Match, molecule: Molecule, shape: Array | None, seed: int) -> Array:
    positions, random = given.copy(), np.random.default_rng(seed)
    for parent in molecule.heavy:
        near = [i for i in molecule.bonds[parent] if i in match]
        arms = positions - positions[parent]
        for index in (i for i in molecule.hydrogens(parent) if i not in match):
            if shape is None:
                # Point away from the neighbours; the noise parts the hydrogens of one atom.
                direction = random.normal(0, 0.2, 3) - sum(arms[i] / np.linalg.norm(arms[i]) for i in near)
            else:
                # Lay the shape over the neighbours, mirrored if need be. Theirs only settle the torsion.
                far = [j for i in near for j in molecule.bonds[i] if j in match]
                weights = np.array([1.0] * len(near) + [0.01] * len(far) + [0.0])[:, None]
                anchors, model = [*near, *far, parent], shape - shape[parent]
                direction = model[index] @ orthogonal_procrustes(model[anchors], weights * arms[anchors])[0]
            length = molecule.bonds[parent][index]
            positions[index] = positions[parent] + length * direction / np.linalg.norm(direction)
    return positions


def _replace(structure: app.Modeller, copies: dict[app.Residue, Array], molecule: Molecule) -> None:
    """Put the whole molecule in the place of each copy."""
    old, new = structure.topology, app.Topology()
    new.setPeriodicBoxVectors(old.getPeriodicBoxVectors())
    xyz = strip_units(structure.positions, unit.nanometer)
    kept, positions = {}, list[Array]()
    for old_chain in old.chains():
        chain = new.addChain(old_chain.id)
        for residue in old_chain.residues():
            twin = new.addResidue(residue.name, chain, residue.id, residue.insertionCode)
            if residue in copies:
                atoms = [new.addAtom(atom.name, atom.element, twin) for atom in molecule.atoms]
                for (i, j), _ in molecule.terms["bonds"]:
                    new.addBond(atoms[i], atoms[j])
                positions.extend(copies[residue])
            else:
                for atom in residue.atoms():
                    kept[atom] = new.addAtom(atom.name, atom.element, twin, atom.id, atom.formalCharge)
                    positions.append(xyz[atom.index])
    for bond in old.bonds():
        if bond[0] in kept and bond[1] in kept:
            new.addBond(kept[bond[0]], kept[bond[1]], bond.type, bond.order)
    structure.topology = new
    structure.positions = [openmm.Vec3(*row) for row in positions] * unit.nanometer
