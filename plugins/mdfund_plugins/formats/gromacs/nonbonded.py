"""Charges, Lennard-Jones terms, exclusions and 1-4 pairs, by GROMACS's rules."""

from collections import defaultdict

import numpy as np
import openmm

from mdfund.contracts import InputError
from mdfund_plugins.formats.gromacs.sections import BondedTerm, is_chemical_bond
from mdfund_plugins.formats.gromacs.tables import MoleculeAtom, MoleculeType, Tables
from mdfund_plugins.formats.terms import Pair, ordered


def nonbonded_forces(tables: Tables) -> list[openmm.Force]:
    atoms = [atom for molecule, copies in tables.molecules for atom in molecule.atoms * copies]
    custom = _custom_lennard_jones(tables, atoms)
    force = openmm.NonbondedForce()
    for atom in atoms:
        force.addParticle(atom.charge, *((1, 0) if custom else tables.atom_types[atom.type].lennard_jones))
    start = 0
    for molecule, copies in tables.molecules:
        # With some of its bonds unread, a molecule's pairs would be refused for a false reason.
        exceptions = {} if molecule.objections else _exceptions(tables, molecule)
        for _ in range(copies):
            for (i, j), parameters in exceptions.items():
                force.addException(start + i, start + j, *parameters)
                if custom:
                    custom.addExclusion(start + i, start + j)
            start += len(molecule.atoms)
    return [force, custom] if custom else [force]


def _custom_lennard_jones(tables: Tables, atoms: list[MoleculeAtom]) -> openmm.CustomNonbondedForce | None:
    """A force for Lennard-Jones terms, unless they follow the one rule that NonbondedForce knows."""
    types = sorted({atom.type for atom in atoms})
    c6, c12 = np.array([[tables.lennard_jones(a, b) for a in types] for b in types]).T
    if any(tables.special("nonbond_params", a, b) for a in types for b in types):
        force = openmm.CustomNonbondedForce("acoef(type1, type2)/r^12 - bcoef(type1, type2)/r^6")
        force.addPerParticleParameter("type")
        for name, table in (("acoef", c12), ("bcoef", c6)):
            force.addTabulatedFunction(name, openmm.Discrete2DFunction(*table.shape, table.ravel().tolist()))
        values = np.arange(len(types), dtype=float)[:, None]
    elif tables.defaults.rule != 2:
        force = openmm.CustomNonbondedForce("A1*A2/r^12-C1*C2/r^6")
        force.addPerParticleParameter("C")
        force.addPerParticleParameter("A")
        values = np.sqrt([c6.diagonal(), c12.diagonal()]).T
    else:
        return None
    by_type = dict(zip(types, values.tolist(), strict=True))
    for atom in atoms:
        force.addParticle(by_type[atom.type])
    force.setName("LennardJonesForce")
    return force


def diameter(tables: Tables, atom_type: str) -> float:
    """Return σ between two atoms of this type, or 0 if they have no Lennard-Jones term."""
    c6, c12 = tables.lennard_jones(atom_type, atom_type)
    return float((c12 / c6) ** (1 / 6)) if c6 > 0 and c12 > 0 else 0.0


def _exceptions(tables: Tables, molecule: MoleculeType) -> dict[Pair, tuple[float, float, float]]:
    """The product of charges, σ and ε of excluded atoms. Only those listed in [ pairs ] interact."""
    sums = {pair: np.zeros(3) for pair in sorted(_excluded(molecule))}
    for term in molecule.terms:
        if term.section == "pairs":
            if (pair := ordered(*term.atoms)) not in sums:
                raise InputError(f"{term.place}: this pair would count twice; add it to [ exclusions ]")
            sums[pair] += _pair(tables, term, *(molecule.atoms[atom] for atom in term.atoms))
            if (sums[pair][1] > 0) != (sums[pair][2] > 0) or min(sums[pair][1:]) < 0:
                raise InputError(f"{term.place}: a pair needs C6 and C12 both positive, or both zero")
    return {
        pair: (charges, (c12 / c6) ** (1 / 6), c6**2 / (4 * c12)) if c6 else (charges, 1, 0)
        for pair, (charges, c6, c12) in sums.items()
    }


def _excluded(molecule: MoleculeType) -> set[Pair]:
    partners = defaultdict(set)
    for i, j in (term.atoms for term in molecule.terms if is_chemical_bond(term)):
        partners[i].add(j)
        partners[j].add(i)
    pairs = list(molecule.exclusions)
    for atom in range(len(molecule.atoms)):
        near = {atom}
        for _ in range(min(molecule.excluded_bonds, len(molecule.atoms))):
            near = near.union(*(partners[other] for other in near))
        pairs += [(atom, other) for other in near]
    return {ordered(i, j) for i, j in pairs if i != j}


def _pair(tables: Tables, term: BondedTerm, first: MoleculeAtom, second: MoleculeAtom) -> tuple[float, ...]:
    """The product of charges, C₆ and C₁₂ of a line of [ pairs ]."""
    charges = tables.defaults.fudge_qq * first.charge * second.charge
    match term.function, term.numbers:
        case 1, (v, w, *_):
            return charges, *tables.coefficients(v, w)
        case 1, () if special := tables.special("pairtypes", first.type, second.type):
            return charges, *special
        case 1, () if tables.defaults.generate_pairs:
            full = tables.lennard_jones(first.type, second.type)
            return charges, *(tables.defaults.fudge_lj * c for c in full)
        case 2, (fudge, q1, q2, v, w):
            return fudge * q1 * q2, *tables.coefficients(v, w)
    raise InputError(
        f"{term.place}: there are no parameters for this pair of {first.type} and {second.type}; "
        "add them to the line or to [ pairtypes ]"
    )
