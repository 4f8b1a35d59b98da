"""Atoms that are too close, but not bonded."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import openmm
from openmm import app, unit
from scipy.spatial import KDTree

from mdfund.contracts import InputError, Model
from mdfund.model import energy_context
from mdfund.units import strip_units
from mdfund_plugins.builders.structure.residues import label, listing
from mdfund_plugins.builders.structure.structure import Atom, Residue, atoms_of, longest_bond, positions

# Distances in nm. The shortest hydrogen bonds have 0.24, and a metal holds its ligands at 0.18 or more.
_CLASH, _METAL_CLASH, _REACH = 0.2, 0.15, 0.26
_LARGE_FORCE = 1e6  # kJ/mol/nm; a bond that is off by 0.1 nm pulls with less


def find_clashes(residues: list[Residue], relaxed: app.Modeller | None = None) -> list[str]:
    """Name the pairs of heavy atoms that clash, the closest first. Built atoms lie as in `relaxed`."""
    atoms = [atom for atom in atoms_of(residues) if atom.is_heavy]
    xyz = positions(atoms)
    if relaxed:
        twins = dict(zip(residues, relaxed.topology.residues(), strict=True))
        moved = strip_units(relaxed.positions, unit.nanometer)
        for row, atom in enumerate(atoms):
            if atom.is_built:
                xyz[row] = moved[next(a.index for a in twins[atom.residue].atoms() if a.name == atom.name)]
    pairs = KDTree(xyz).query_pairs(_REACH, output_type="ndarray")
    distances = np.linalg.norm(xyz[pairs[:, 0]] - xyz[pairs[:, 1]], axis=1)
    neighbours = {atom: set(atom.neighbours) for atom in atoms}
    clashes = []
    for distance, (i, j) in sorted(zip(distances.tolist(), pairs.tolist(), strict=True)):
        a, b = atoms[i], atoms[j]
        if b not in neighbours[a] and distance < _limit(a, b, bool(neighbours[a] & neighbours[b])):
            clashes.append(f"{a} and {b} ({distance:.3f} nm)")
    return clashes


def _limit(a: Atom, b: Atom, share_a_neighbour: bool) -> float:
    if a.is_metal or b.is_metal:
        return _METAL_CLASH
    bond = longest_bond(a.element, b.element)
    return min(bond, _CLASH) if share_a_neighbour else max(bond, _CLASH)


def note_clashes(clashes: list[str], notes: list[str]) -> None:
    if clashes:
        notes.append(
            f"Warning: atoms clash, and are not bonded: {listing(clashes)}. Minimising pushes them apart; "
            "check the structure there afterwards."
        )


@contextmanager
def blaming(clashes: list[str]) -> Iterator[None]:
    """Name the clashes if OpenMM fails to minimise."""
    try:
        yield
    except openmm.OpenMMException as error:
        cause = f"atoms clash: {listing(clashes)}" if clashes else f"OpenMM failed ({error})"
        raise InputError(
            f"the hydrogens cannot be placed, since {cause}; correct the coordinates, delete the side "
            "chains that overlap so that they are built anew, or choose chains"
        ) from error


def large_forces(model: Model) -> list[str]:
    """Return a note on the atoms that bear the force of an overlap, if there are any."""
    state = energy_context(model.system, model.positions, "CPU").getState(forces=True)
    forces = strip_units(state.getForces(asNumpy=True), unit.kilojoule_per_mole / unit.nanometer)
    sizes = np.nan_to_num(np.linalg.norm(forces, axis=1), nan=np.inf)
    atoms = list(model.topology.atoms())
    worst = [atoms[index] for index in np.argsort(-sizes, kind="stable") if sizes[index] > _LARGE_FORCE]
    if not worst:
        return []
    named = listing(f"{atom.name} of {label(atom.residue)}" for atom in worst)
    return [
        f"Warning: atoms clash, inside the box or across its faces, with forces of up to {sizes.max():.0e} "
        f"kJ/mol/nm: {named}. Check the box, and minimise."
    ]
