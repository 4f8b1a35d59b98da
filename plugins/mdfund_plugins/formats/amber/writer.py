"""Writes a model as AMBER files, through ParmEd."""

from collections.abc import Iterator
from math import cos
from pathlib import Path

import numpy as np
import parmed
from parmed.constants import AMBER_ELECTROSTATIC, CHARMM_ELECTROSTATIC

from mdfund.contracts import Model
from mdfund.units import KCAL
from mdfund_plugins.formats.structure import TITLE, to_structure
from mdfund_plugins.formats.terms import Row, Terms, constant_torsions


def write_amber(model: Model, topology: Path, coordinates: Path) -> None:
    terms = Terms(model.system)
    terms.torsions, terms.rb_torsions = list(_cosine_series(terms)), []
    structure = to_structure(model, terms, "WAT")
    # A plain prmtop can scale the ε of a 1-4 pair but not change its σ. A chamber file has a second table.
    chamber = bool(structure.urey_bradleys or structure.impropers) or any(
        epsilon and abs(sigma - terms.sigma[terms.types[i], terms.types[j]]) > 1e-7
        for (i, j), (_, sigma, epsilon) in terms.pairs.items()
    )
    if chamber:
        for atom in structure.atoms:  # ParmEd multiplies by CHARMM's constant, but readers divide by AMBER's
            atom.charge *= AMBER_ELECTROSTATIC / CHARMM_ELECTROSTATIC
    for atom in structure.atoms:
        atom.children = []  # or else ParmEd's copy has each extra point twice
    parm = (parmed.amber.ChamberParm if chamber else parmed.amber.AmberParm).from_structure(structure)
    for kind in parm.dihedral_types:
        if chamber and kind.scnb < 1e10:  # that value excludes a pair; any other would scale the table twice
            kind.scnb = 1.0

    # ParmEd puts some NBFIX terms in the wrong place, so fill in the table here.
    data, rows = parm.parm_data, {atom.nb_idx - 1: terms.types[atom.idx] for atom in parm.atoms}
    for a, i in rows.items():
        for b, j in rows.items():
            place = data["NONBONDED_PARM_INDEX"][a * len(rows) + b] - 1
            for table, power in (("LENNARD_JONES_ACOEF", 12), ("LENNARD_JONES_BCOEF", 6)):
                data[table][place] = 4 * terms.epsilon[i, j] / KCAL * (10 * terms.sigma[i, j]) ** power
    parm._set_ifbox()  # ParmEd calls any oblique chamber box an octahedron, and sander then refuses it
    parm.write_parm(str(topology))

    restart = parmed.amber.Rst7(natom=len(structure.atoms), title=TITLE)
    restart.coordinates = structure.coordinates
    restart.vels = structure.velocities
    restart.box = structure.box
    restart.write(str(coordinates))


def _cosine_series(terms: Terms) -> Iterator[Row]:
    """The torsions as terms k (1 + cos(nφ - phase)) with n > 0, the only kind that AMBER has."""
    constants = []
    for *atoms, n, phase, k in terms.torsions:
        if n:
            yield (*atoms, n, phase, k)
        else:
            constants.append((atoms, k * (1 + cos(phase))))
    for row in terms.rb_torsions:  # a polynomial in cos(φ - 180°)
        constant, *amplitudes = np.polynomial.chebyshev.poly2cheb(np.multiply(row[4:], [1, -1] * 3))
        yield from ((*row[:4], n, 0, k) for n, k in enumerate(amplitudes, 1) if k)
        constants.append((list(row[:4]), constant - sum(amplitudes)))
    for atoms, constant in constants:
        if abs(constant) > 1e-10:
            yield from constant_torsions(atoms, constant)
