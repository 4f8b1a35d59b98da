"""What prepared files leave unsaid about their atoms: which molecules are water, and that it is rigid."""

import math

import openmm
from openmm import app

from mdfund.contracts import InputError
from mdfund_plugins.formats.terms import constraint_lengths, rows_of

HYDROGEN, OXYGEN = app.element.hydrogen, app.element.oxygen


def waters(topology: app.Topology) -> list[tuple[app.Atom, app.Atom, app.Atom]]:
    """Return the oxygen and the hydrogens of each water, whatever its residue is called."""
    found = []
    for residue in topology.residues():
        atoms = [atom for atom in residue.atoms() if atom.element]
        if len(atoms) == 3:
            first, second, oxygen = sorted(atoms, key=lambda atom: atom.element.atomic_number)
            if (first.element, second.element, oxygen.element) == (HYDROGEN, HYDROGEN, OXYGEN):
                found.append((oxygen, first, second))
    return found


def make_water_rigid(topology: app.Topology, system: openmm.System) -> None:
    """Add the constraints that a reader left out, because of a water's name or its lack of an H–H bond."""
    fixed = constraint_lengths(system)
    triples = [[atom.index for atom in water] for water in waters(topology)]
    loose = [(o, a, b) for o, a, b in triples if not all(side in fixed for side in _sides(o, a, b))]
    if not loose:
        return
    lengths: dict[frozenset[int], float] = {}
    angles: dict[int, float] = {}
    for force in reversed(system.getForces()):  # bonds come before Urey-Bradley terms, and count
        if isinstance(force, openmm.HarmonicBondForce):
            lengths |= {frozenset((i, j)): length for i, j, length, _ in rows_of(force, "Bond")}
        elif isinstance(force, openmm.HarmonicAngleForce):
            angles |= {j: angle for _, j, _, angle, _ in rows_of(force, "Angle")}
    lengths |= fixed
    for o, a, b in loose:
        sides = _sides(o, a, b)
        if o in angles and sides[0] in lengths:
            lengths.setdefault(sides[2], 2 * lengths[sides[0]] * math.sin(angles[o] / 2))
        for side in sides:
            if side not in lengths:
                raise InputError(f"the water of atom {o + 1} has no geometry; give it bonds and an angle")
            if side not in fixed:
                system.addConstraint(*sorted(side), lengths[side])


def _sides(o: int, a: int, b: int) -> list[frozenset[int]]:
    return [frozenset(pair) for pair in ((o, a), (o, b), (a, b))]


def describe(atom: app.Atom) -> str:
    return f"atom {atom.index + 1} ({atom.name} of {atom.residue.name} {atom.residue.id})"
