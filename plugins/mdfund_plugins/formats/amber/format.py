"""Systems that were prepared with AMBER's tools, chamber among them."""

import math
import re
import warnings
from pathlib import Path

import numpy as np
import openmm
from openmm import app
from openmm.app.internal.customgbforces import GBSAGBn2Force

from mdfund.base import read_text, reading
from mdfund.contracts import InputError, Model
from mdfund.model import forces_of, guess_element
from mdfund.units import Array
from mdfund_plugins.builders.forcefields import CONSTRAINTS
from mdfund_plugins.formats.amber.sections import (
    Sections,
    check_sections,
    edit_for_openmm,
    is_chamber,
    lennard_jones,
    pointer,
)
from mdfund_plugins.formats.atoms import describe
from mdfund_plugins.formats.coordinates import box_vectors
from mdfund_plugins.formats.files import plain_file
from mdfund_plugins.formats.parameter_format import ParameterFormat
from mdfund_plugins.formats.read import Prepared
from mdfund_plugins.formats.terms import constant_torsions, rows_of

_KEYWORDS = {"none": "ntc = ntf = 2", "h-bonds": "ntc = ntf = 2", "all-bonds": "ntc = ntf = 3"}
"""Those for a model with constraints. AMBER has none for rigid water alone."""


class Amber(ParameterFormat):
    """An AMBER prmtop, also one that chamber has written."""

    name = "amber"
    title = "AMBER"
    suffixes = (".prmtop", ".parm7", ".parm", ".top")
    file_names = ("system.prmtop", "system.inpcrd")

    @classmethod
    def detect(cls, topology: Path) -> bool:
        return bool(re.search(r"^%FLAG\s", read_text(topology), re.MULTILINE))

    def load(self, topology: Path, coordinates: Path, atoms: int) -> Prepared:
        with reading(topology, "an AMBER topology"):
            return _read(topology, self)

    def write(self, model: Model, topology: Path, coordinates: Path) -> list[str]:
        from mdfund_plugins.formats.amber.writer import write_amber  # ParmEd is slow to import

        write_amber(model, topology, coordinates)
        return self.advice(model, _KEYWORDS[self.constraints])


def _read(path: Path, settings: Amber) -> Prepared:
    with plain_file(read_text(path)) as copy:
        prmtop = app.AmberPrmtopFile(copy)
    sections: Sections = prmtop._prmtop._raw_data
    notes = check_sections(sections)
    edit_for_openmm(sections)
    del prmtop._prmtop.chamber  # an error, should OpenMM rename it
    prmtop._prmtop.chamber = is_chamber(sections)
    for atom, mass in zip(prmtop.topology.atoms(), sections["MASS"], strict=True):
        # Old files have no elements, and OpenMM drops the X–H bonds of an atom whose element it misses.
        if "ATOMIC_NUMBER" not in sections or not atom.element:
            atom.element = guess_element(atom.name, float(mass), len(atom.residue) == 1)
    implicit = settings.solvent == "implicit"
    # GBn2's tables end at 1 and 2 Å, and tleap's default radii do not.
    fitting = all(1 <= float(radius) <= 2 for radius in sections.get("RADII", ["0"]))
    with warnings.catch_warnings(action="ignore"):  # of other radii, which get a note below
        system = prmtop.createSystem(
            constraints=CONSTRAINTS[settings.constraints],
            rigidWater=settings.rigid_water,
            implicitSolvent=app.GBn2 if implicit and fitting else None,
        )
    _turn_lone_pairs(system)
    _replace_constant_torsions(system)
    if implicit and not fitting:
        notes.append("Used GBn2's own Born radii (mbondi3), since the topology's are outside its range.")
    elif implicit and _has_other_radii(prmtop.topology, sections):
        notes.append("Used the topology's Born radii, although GBn2 was fitted with others (mbondi3).")
    prepared = Prepared(prmtop.topology, system, is_chamber(sections), _box(sections), notes)
    prepared.atom_types = sections.get("AMBER_ATOM_TYPE", [])
    for atom, kind in zip(prmtop.topology.atoms(), prepared.atom_types, strict=False):
        if kind == "EP" and float(sections["MASS"][atom.index]) and not system.isVirtualSite(atom.index):
            raise InputError(f"{describe(atom)} is an extra point outside water, which is not supported")
    sigma = _sigma(sections)
    prepared.diameters = [sigma[number, number] for number in np.array(sections["ATOM_TYPE_INDEX"], int) - 1]
    prepared.geometric = _is_geometric(sigma)
    prepared.urey_bradley = any(map(float, sections.get("CHARMM_UREY_BRADLEY_FORCE_CONSTANT", [])))
    prepared.file_names = [
        (prmtop._prmtop.getResidueLabel(i), name) for i, name in enumerate(sections["ATOM_NAME"])
    ]
    return prepared


def _sigma(sections: Sections) -> Array:
    """σ in nm between each two types, or 0 if they have no well."""
    a, b = lennard_jones(sections)
    return np.asarray(np.divide(a, b, out=np.zeros_like(a), where=(a > 0) & (b > 0)) ** (1 / 6) / 10)


def _is_geometric(sigma: Array) -> bool:
    """Whether more pairs of types have the geometric mean of their σ than the arithmetic."""
    own = sigma.diagonal()
    geometric, arithmetic = (
        np.count_nonzero(np.isclose(sigma, mean, rtol=1e-6, atol=0) & (sigma > 0))
        for mean in (np.sqrt(np.outer(own, own)), np.add.outer(own, own) / 2)
    )
    return bool(geometric > arithmetic)


def _has_other_radii(topology: app.Topology, sections: Sections) -> bool:
    standard = [atom[0] for atom in GBSAGBn2Force.getStandardParameters(topology)]
    return not np.allclose(np.array(sections["RADII"], float) / 10, standard, rtol=0, atol=1e-4)


def _replace_constant_torsions(system: openmm.System) -> None:
    """A periodicity of 0 is a constant, as conversions from Ryckaert-Bellemans terms have."""
    for force in forces_of(system, openmm.PeriodicTorsionForce):
        for index, (*atoms, periodicity, phase, k) in enumerate(list(rows_of(force, "Torsion"))):
            if not periodicity:
                first, second = constant_torsions(atoms, k * (1 + math.cos(phase)))
                force.setTorsionParameters(index, *first)
                force.addTorsion(*second)


def _turn_lone_pairs(system: openmm.System) -> None:
    """OpenMM's reader puts the lone pairs of five-site water on the side of the hydrogens."""
    for index in filter(system.isVirtualSite, range(system.getNumParticles())):
        if isinstance(site := system.getVirtualSite(index), openmm.OutOfPlaneSite):
            atoms, away = map(site.getParticle, range(3)), -abs(site.getWeight12())
            system.setVirtualSite(index, openmm.OutOfPlaneSite(*atoms, away, away, site.getWeightCross()))


def _box(sections: Sections) -> Array | None:
    """The file has one angle, which defines only a rectangular box or a truncated octahedron."""
    if "BOX_DIMENSIONS" not in sections:
        return None
    angle, *edges = map(float, sections["BOX_DIMENSIONS"])
    kind = pointer(sections, "box")
    if not ((kind == 1 and angle == 90) or (kind == 2 and abs(angle - 109.47) <= 0.01)):
        return None
    return box_vectors([edge / 10 for edge in edges], [math.radians(angle)] * 3)
