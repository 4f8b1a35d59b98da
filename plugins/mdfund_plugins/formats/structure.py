"""A Model as a ParmEd Structure, whose units are Å, degrees and kcal/mol, and whose springs have no ½.

ParmEd's own `load_topology` would lose changed masses, NBFIX terms and CHARMM's impropers.
"""

from collections.abc import Iterable
from math import degrees
from typing import Any

import numpy as np
import parmed
from openmm import unit
from parmed.geometry import box_vectors_to_lengths_and_angles

from mdfund.contracts import InputError, Model
from mdfund.model import SPEED
from mdfund.units import KCAL, strip_units
from mdfund_plugins.formats.atom_types import atom_types, rounded_pair
from mdfund_plugins.formats.atoms import describe, waters
from mdfund_plugins.formats.terms import Pair, Row, Terms, combine

TITLE = "From mdfund. Keep its constraints: their force constants may be stand-ins."
RMIN = 10 * 2 ** (1 / 6)  # from σ in nm to the distance of the minimum in Å

# A constrained bond has a length but no stiffness, and the files want one. These are typical of AMBER's
# force fields, in kcal/mol/Å². They have no effect as long as the bond stays constrained.
_STIFFNESS = {("C", "H"): 340, ("H", "N"): 434, ("H", "O"): 553, ("H", "S"): 274, ("H", "H"): 553}
_OTHER_STIFFNESS = 400


def to_structure(model: Model, terms: Terms, water_name: str) -> parmed.Structure:
    structure = parmed.Structure()
    _add_atoms(structure, model, terms, water_name)
    _add_lennard_jones(structure, terms)
    _add_bonds_and_angles(structure, model, terms)
    _add_torsions(structure, terms)
    _add_pairs(structure, terms)
    structure.coordinates = model.xyz * 10
    if model.velocities is not None:
        structure.velocities = strip_units(model.velocities, SPEED) * 10
    if model.box is not None:
        edges, angles = box_vectors_to_lengths_and_angles(*model.system.getDefaultPeriodicBoxVectors())
        structure.box = [*strip_units(edges, unit.angstrom), *strip_units(angles, unit.degree)]
    return structure


def _add_atoms(structure: parmed.Structure, model: Model, terms: Terms, water_name: str) -> None:
    water = {oxygen.residue for oxygen, *_ in waters(model.topology)}
    types = atom_types(model.topology, terms)
    for atom, mass in zip(model.topology.atoms(), model.masses, strict=True):
        residue, site = atom.residue, model.system.isVirtualSite(atom.index)
        if not mass and not (site and residue in water):
            raise InputError(
                f"{describe(atom)} is fixed or a virtual site; only water's sites can be written"
            )
        made = (parmed.ExtraPoint if site else parmed.Atom)(
            name=f"EP{atom.index - next(residue.atoms()).index - 2}" if site else atom.name,
            atomic_number=atom.element.atomic_number if atom.element else 0,
            type=types[atom.index],
            mass=mass,
            charge=terms.charges[atom.index],
        )
        structure.add_atom(made, water_name if residue in water else residue.name, residue.index + 1)


def _add_lennard_jones(structure: parmed.Structure, terms: Terms) -> None:
    """Give each type its own σ and ε, and an NBFIX term for each partner that breaks the better rule."""

    def misfits(geometric: bool) -> Any:
        sigma, epsilon = combine(terms.sigma.diagonal(), terms.epsilon.diagonal(), geometric)
        same_sigma = np.isclose(sigma, terms.sigma, rtol=1e-7, atol=0) | (epsilon == 0)
        return ~(same_sigma & np.isclose(epsilon, terms.epsilon, rtol=1e-7, atol=0))

    geometric = bool(misfits(True).sum() < misfits(False).sum())
    structure.combining_rule = "geometric" if geometric else "lorentz"
    special, examples = misfits(geometric), {atom.type: atom for atom in structure.atoms}
    rows = {name: terms.types[atom.idx] for name, atom in examples.items()}
    kinds = {}
    for name, i in rows.items():
        kinds[name] = parmed.AtomType(name, None, examples[name].mass, examples[name].atomic_number)
        kinds[name].set_lj_params(terms.epsilon[i, i] / KCAL, terms.sigma[i, i] * RMIN / 2)
        for other, j in rows.items():
            if special[i, j]:
                sigma, epsilon = float(terms.sigma[i, j]), float(terms.epsilon[i, j])
                kinds[name].add_nbfix(other, sigma * RMIN, epsilon / KCAL)
    for atom in structure.atoms:
        atom.atom_type = kinds[atom.type]


def _add_bonds_and_angles(structure: parmed.Structure, model: Model, terms: Terms) -> None:
    bonded = {frozenset((a.index, b.index)) for a, b in model.topology.bonds()}
    ends = {frozenset((angle[0], angle[2])) for angle in terms.angles} - bonded
    springs = [(i, j, k / 200 / KCAL, length * 10) for i, j, length, k in terms.bonds]
    urey_bradleys = [spring for spring in springs if frozenset(spring[:2]) in ends and spring[2]]
    bonds = [spring for spring in springs if frozenset(spring[:2]) not in ends]
    present = {frozenset(bond[:2]) for bond in bonds}
    for (i, j), length in (terms.constraints | _site_distances(model)).items():
        if frozenset((i, j)) not in present:
            first, second = sorted(structure.atoms[atom].element_name for atom in (i, j))
            bonds.append((i, j, _STIFFNESS.get((first, second), _OTHER_STIFFNESS), length * 10))
    _add(structure, "bond", parmed.Bond, parmed.BondType, 2, bonds)
    _add(structure, "urey_bradley", parmed.UreyBradley, parmed.BondType, 2, urey_bradleys)
    angles = [(*atoms, k / 2 / KCAL, degrees(angle)) for *atoms, angle, k in terms.angles]
    _add(structure, "angle", parmed.Angle, parmed.AngleType, 3, angles)
    for angle in structure.angles:
        angle.funct = 5 if urey_bradleys else 1


def _site_distances(model: Model) -> dict[Pair, float]:
    """Both programs' writers find a water's virtual site from a bond between it and the oxygen."""
    xyz = model.xyz
    return {
        (oxygen.index, atom.index): round(float(np.linalg.norm(xyz[atom.index] - xyz[oxygen.index])), 8)
        for oxygen, *_ in waters(model.topology)
        for atom in oxygen.residue.atoms()
        if model.system.isVirtualSite(atom.index)
    }


def _add_torsions(structure: parmed.Structure, terms: Terms) -> None:
    torsions = [(*atoms, k / KCAL, n, degrees(phase)) for *atoms, n, phase, k in terms.torsions]
    _add(structure, "dihedral", parmed.Dihedral, parmed.DihedralType, 4, torsions)
    for term in structure.dihedrals:
        chain = (term.atom1, term.atom2), (term.atom2, term.atom3), (term.atom3, term.atom4)
        term.improper = not all(first in second.bond_partners for first, second in chain)
    series = [(*row[:4], *(c / KCAL for c in row[4:])) for row in terms.rb_torsions]
    _add(structure, "rb_torsion", parmed.Dihedral, parmed.RBTorsionType, 4, series)
    for term in structure.rb_torsions:
        term.funct = 3
    impropers = [(*atoms, k / KCAL, degrees(angle)) for *atoms, k, angle in terms.impropers]
    _add(structure, "improper", parmed.Improper, parmed.ImproperType, 4, impropers)

    def grid(index: int) -> parmed.CmapType:
        size, energies = terms.maps[index]  # from 0° and over φ first; ParmEd's from -180° and over ψ
        shifted = np.roll(np.reshape(energies, (size, size)).T, -(size // 2), axis=(0, 1))
        return parmed.CmapType(size, (shifted.ravel() / KCAL).tolist())

    _add(structure, "cmap", parmed.Cmap, grid, 5, terms.cmaps)


def _add_pairs(structure: parmed.Structure, terms: Terms) -> None:
    scales = {
        (i, j): round(charges / product, 7)
        for (i, j), (charges, _, _) in terms.pairs.items()
        if (product := terms.charges[i] * terms.charges[j])
    }
    usual = next(iter(scales.values()), 1.0)  # any scale suits an atom without charge
    rows = []
    for pair, (_, *values) in terms.pairs.items():
        sigma, epsilon = rounded_pair(*values)
        rows.append((*pair, sigma * RMIN, epsilon / KCAL, scales.get(pair, usual)))
    _add(structure, "adjust", parmed.NonbondedException, parmed.NonbondedExceptionType, 2, rows)


def _add(
    structure: parmed.Structure, name: str, term: Any, kind: Any, count: int, rows: Iterable[Row]
) -> None:
    """Add terms of `count` atoms to one of ParmEd's lists. Terms with equal parameters share a type."""
    kinds: dict[Row, Any] = {}
    for row in rows:
        if (values := row[count:]) not in kinds:
            kinds[values] = kind(*values)
        atoms = (structure.atoms[index] for index in row[:count])
        getattr(structure, f"{name}s").append(term(*atoms, type=kinds[values]))
    getattr(structure, f"{name}_types").extend(kinds.values())
    getattr(structure, f"{name}_types").claim()
