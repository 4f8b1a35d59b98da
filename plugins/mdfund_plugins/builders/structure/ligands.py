"""Finds a ligand's copies in a structure, and gives them its topology's bonds and hydrogens."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from math import dist, inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import openmm
from openmm import app, unit
from scipy.linalg import orthogonal_procrustes

from mdfund.base.errors import InputError, error_context
from mdfund.base.text import read_bytes, read_text, reading
from mdfund.model.system import net_charge
from mdfund.units import Array, strip_units
from mdfund_plugins.builders.structure.ligand_parameters import Molecule, heavy_atoms, read_molecule
from mdfund_plugins.builders.structure.residues import is_polymer, is_water, label, listing

_Match = dict[int, app.Atom]  # the structure's atom for an index of the topology

# Covalent radii in nm. Two atoms are bonded within the sum of theirs and some slack.
_RADII = defaultdict(lambda: 0.14, B=0.085, C=0.076, N=0.071, O=0.066, F=0.06, P=0.11, S=0.105, Cl=0.1)
_SLACK = 0.04
_STARTS = 5  # a single random start may leave a hydrogen in a poor local minimum
_OTHER_ORDER = 0.012  # nm; a bond this far from its length has another order, as in benzene and cyclohexane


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
        copies = _find_copies(structure.topology, xyz, molecule)
    positions = {residue: _with_hydrogens(match, xyz, molecule, shape) for residue, match in copies.items()}
    _replace(structure, positions, molecule)
    added = sum(len(molecule.atoms) - len(match) for match in copies.values())
    notes.append(
        f"Took {listing([label(residue) for residue in copies])} from {prmtop.name} "
        f"(charge {round(net_charge(molecule.system), 2) + 0:g} e); added {added} hydrogens."
    )


def _read_shape(coordinates: Path, molecule: Molecule) -> Array:
    with reading(coordinates, "the ligand's AMBER coordinates"), TemporaryDirectory() as folder:
        content = read_bytes(coordinates)
        is_netcdf = content.startswith(b"CDF")
        clean = Path(folder) / "inpcrd"
        clean.write_bytes(content if is_netcdf else read_text(coordinates).encode("ascii", "replace"))
        shape = strip_units(app.AmberInpcrdFile(str(clean)).positions, unit.nanometer)
        if len(shape) != len(molecule.atoms):
            raise InputError(f"it has {len(shape)} atoms, but the topology has {len(molecule.atoms)}")
        if not all(abs(dist(*shape[list(pair)]) - r) < _SLACK for pair, (r, _) in molecule.terms["bonds"]):
            raise InputError("its bond lengths are not the topology's; is it of another molecule?")
    return shape


def _find_copies(topology: app.Topology, xyz: Array, molecule: Molecule) -> dict[app.Residue, _Match]:
    listed = defaultdict(list)
    for bond in topology.bonds():
        for residue in {atom.residue for atom in bond}:
            listed[residue].append(bond)
    wanted = _formula(molecule.atoms)
    copies, others = {}, []
    for residue in topology.residues():
        if is_polymer(residue) or is_water(residue):
            continue
        if _formula(residue.atoms()) == wanted and (match := _match(residue, listed[residue], xyz, molecule)):
            copies[residue] = match
        else:
            others.append(residue)

    names = {molecule.name} | {residue.name for residue in copies}
    for residue in others:
        if residue.name in names and (has := _formula(residue.atoms())) < wanted:
            raise InputError(
                f"{label(residue)} lacks heavy atoms ({_spell(wanted - has)}); model them, remove the "
                "residue or, if it is another molecule, give it another name"
            )
    if not copies:
        seen = listing([f"{label(residue)} ({_spell(_formula(residue.atoms()))})" for residue in others])
        raise InputError(
            f"its molecule {molecule.name} ({_spell(wanted)}) matches no residue, and the structure's "
            f"ligands are: {seen or 'none'}; a copy needs all the heavy atoms, the same bonds and bond "
            "orders, and no hydrogen that the topology lacks"
        )
    for residue in copies:
        for a, b in listed[residue]:
            # Files also list the contacts of ions, which a force field does not treat as bonds.
            if a.residue != b.residue and len(a.residue) > 1 and len(b.residue) > 1:
                raise InputError(
                    f"{label(a.residue)} is bonded to {label(b.residue)}, but the topology is of a free "
                    "molecule; prepare the whole system with AMBER's tools and give that topology"
                )
    return copies


def _formula(atoms: Iterable[app.Atom]) -> Counter[str]:
    return Counter(atom.element.symbol for atom in heavy_atoms(atoms))


def _spell(formula: Counter[str]) -> str:
    return " ".join(f"{symbol}{count}" for symbol, count in sorted(formula.items()))


def _match(residue: app.Residue, listed: list[Any], xyz: Array, molecule: Molecule) -> _Match | None:
    """Pair the residue's atoms with the molecule's, if it is a copy."""
    heavy = heavy_atoms(residue.atoms())

    def distance(a: app.Atom, b: app.Atom) -> float:
        return dist(xyz[a.index], xyz[b.index])

    count = sum(set(pair) <= set(molecule.heavy) for pair, _ in molecule.terms["bonds"])
    bonds = {frozenset(bond) for bond in listed if set(bond) <= set(heavy)}
    if len(bonds) < count:
        bonds |= {
            frozenset((a, b))
            for a, b in combinations(heavy, 2)
            if distance(a, b) < _RADII[a.element.symbol] + _RADII[b.element.symbol] + _SLACK
        }
    if len(bonds) != count:
        return None
    hydrogens = defaultdict(list)
    for atom in residue.atoms():
        if atom not in heavy:
            hydrogens[min(heavy, key=lambda other: distance(atom, other))].append(atom)

    order, least = molecule.outwards(), inf

    def extend(match: _Match, strain: float, by_name: bool) -> Iterator[_Match]:
        """Yield ever better matches: only bond lengths tell the OH of an acid from its other oxygen."""
        nonlocal least
        if len(match) == len(order):
            least = strain
            yield match
            return
        index = order[len(match)]
        wanted = molecule.atoms[index]
        lengths = {match[i]: length for i, length in molecule.bonds[index].items() if i in match}
        for atom in heavy:
            if (
                atom.element is wanted.element
                and all(frozenset((atom, other)) in bonds for other in lengths)
                and atom not in match.values()
                and len(hydrogens[atom]) <= len(molecule.hydrogens(index))
            ):
                errors = [abs(distance(atom, other) - length) for other, length in lengths.items()]
                total = strain + sum(error**2 for error in errors)
                fits = atom.name == wanted.name if by_name else max(errors, default=0) < _OTHER_ORDER
                if fits and total < least - 1e-12:
                    yield from extend(match | {index: atom}, total, by_name)

    named = list(extend({}, 0, by_name=True)) if residue.name == molecule.name else []
    if not (matches := named or list(extend({}, 0, by_name=False))):
        return None
    match = matches[-1]
    for parent in order:
        free = molecule.hydrogens(parent)
        names = {molecule.atoms[i].name: i for i in free}
        for atom in sorted(hydrogens[match[parent]], key=lambda atom: atom.name not in names):
            index = names[atom.name] if names.get(atom.name) in free else free[0]
            free.remove(index)
            match[index] = atom
    return match


def _with_hydrogens(match: _Match, xyz: Array, molecule: Molecule, shape: Array | None) -> Array:
    """Return the positions of all the molecule's atoms in one copy."""
    positions = np.zeros((len(molecule.atoms), 3))
    known = list(match)
    positions[known] = given = xyz[[atom.index for atom in match.values()]]
    if len(match) == len(molecule.atoms):
        return positions
    system = openmm.XmlSerializer.clone(molecule.system)
    for index in known:
        system.setParticleMass(index, 0)  # which holds it still
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatform("Reference"))
    minima = []
    for seed in range(_STARTS if shape is None else 1):
        context.setPositions(_guess_hydrogens(positions, match, molecule, shape, seed))
        openmm.LocalEnergyMinimizer.minimize(context, tolerance=0.1, maxIterations=2000)
        minima.append(context.getState(positions=True, energy=True))
    best = min(minima, key=openmm.State.getPotentialEnergy)
    positions = strip_units(best.getPositions(asNumpy=True), unit.nanometer)
    positions[known] = given
    return positions


def _guess_hydrogens(
    given: Array, match: _Match, molecule: Molecule, shape: Array | None, seed: int
) -> Array:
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
