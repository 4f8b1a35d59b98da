"""What prepared files leave unsaid about their atoms: their elements, and which are water."""

import math

import openmm
from openmm import app, unit

from mdfund.contracts import InputError
from mdfund.model import guess_element
from mdfund_plugins.formats.terms import constraint_lengths, rows_of

HYDROGEN, OXYGEN = app.element.hydrogen, app.element.oxygen
HEAVIEST_HYDROGEN = 6  # Da; repartitioning gives it 3 or 4
_UNITED = [app.Element.getBySymbol(symbol) for symbol in ("C", "N", "O", "S")]


def has_mass_of(element: app.Element, mass: float, most: int = 4) -> bool:
    """Whether `mass` is that of an element with at most so many hydrogens, to the usual two decimals."""
    excess = mass - element.mass.value_in_unit(unit.dalton)
    return any(abs(excess - 1.008 * hydrogens) < 0.012 for hydrogens in range(most + 1))


def is_mass_of_an_atom(mass: float) -> bool:
    """Whether `mass` is that of some element, or of a united atom."""
    nearest = app.Element.getByMass(mass * unit.dalton) or HYDROGEN
    return has_mass_of(nearest, mass, most=0) or any(has_mass_of(element, mass) for element in _UNITED)


def element_of(name: str, mass: float, number: int, alone: bool) -> app.Element | None:
    """Return the element of this atomic number, unless there is none or name and mass agree on another."""
    guess = guess_element(name, mass, alone)
    if guess and guess.atomic_number == 1:  # deuterium too, but no bead that happens to be named H
        guess = HYDROGEN if mass < HEAVIEST_HYDROGEN else None
    if not 0 < number < 112:
        return guess
    stated = app.Element.getByAtomicNumber(number)
    if guess and name.upper().startswith(guess.symbol[0]) and not name.upper().startswith(stated.symbol[0]):
        return guess if has_mass_of(guess, mass) and not has_mass_of(stated, mass) else stated
    return stated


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
        if o in angles and sides[0] in lengths and sides[1] in lengths:
            one, other = lengths[sides[0]], lengths[sides[1]]
            across = 2 * math.sqrt(one * other) * math.sin(angles[o] / 2)
            lengths.setdefault(sides[2], math.hypot(one - other, across))  # the law of cosines
        for side in sides:
            if side not in lengths:
                raise InputError(f"the water of atom {o + 1} has no geometry; give it bonds and an angle")
            if side not in fixed:
                system.addConstraint(*sorted(side), lengths[side])


def _sides(o: int, a: int, b: int) -> list[frozenset[int]]:
    return [frozenset(pair) for pair in ((o, a), (o, b), (a, b))]


def describe(atom: app.Atom) -> str:
    return f"atom {atom.index + 1} ({atom.name} of {atom.residue.name} {atom.residue.id})"
