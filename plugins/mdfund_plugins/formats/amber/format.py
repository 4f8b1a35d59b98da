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
from mdfund.model import guess_element
from mdfund.units import Array
from mdfund_plugins.builders.forcefields import CONSTRAINTS
from mdfund_plugins.formats.coordinates import box_vectors
from mdfund_plugins.formats.files import plain_file
from mdfund_plugins.formats.parameter_format import ParameterFormat
from mdfund_plugins.formats.read import Prepared

Sections = dict[str, list[str]]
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
    _check(sections)
    for atom, mass in zip(prmtop.topology.atoms(), sections["MASS"], strict=True):
        # Old files have no elements, and OpenMM drops the X–H bonds of an atom whose element it misses.
        if "ATOMIC_NUMBER" not in sections or not atom.element:
            atom.element = guess_element(atom.name, float(mass), len(atom.residue) == 1)
    if phases := sections.get("CHARMM_IMPROPER_PHASE"):
        # OpenMM reads radians, but chamber has also written degrees.
        phases[:] = [str(math.radians(x) if abs(x) > 2 * math.pi else x) for x in map(float, phases)]
    implicit, notes = settings.solvent == "implicit", []
    # GBn2's tables end at 1 and 2 Å, and tleap's default radii do not.
    fitting = all(1 <= float(radius) <= 2 for radius in sections.get("RADII", ["0"]))
    with warnings.catch_warnings(action="ignore"):  # of other radii, which get a note below
        system = prmtop.createSystem(
            constraints=CONSTRAINTS[settings.constraints],
            rigidWater=settings.rigid_water,
            implicitSolvent=app.GBn2 if implicit and fitting else None,
        )
    _turn_lone_pairs(system)
    if implicit and not fitting:
        notes.append("Used GBn2's own Born radii (mbondi3), since the topology's are outside its range.")
    elif implicit and _has_other_radii(prmtop.topology, sections):
        notes.append("Used the topology's Born radii, although GBn2 was fitted with others (mbondi3).")
    prepared = Prepared(prmtop.topology, system, "CTITLE" in sections, _box(sections), notes)
    prepared.atom_types = sections.get("AMBER_ATOM_TYPE", [])
    prepared.diameters = _diameters(sections)
    prepared.file_names = [
        (prmtop._prmtop.getResidueLabel(i), name) for i, name in enumerate(sections["ATOM_NAME"])
    ]
    return prepared


def _diameters(sections: Sections) -> list[float]:
    """σ in nm between each atom and another of its type."""
    count, by_type = int(sections["POINTERS"][1]), []
    for index in map(int, sections["NONBONDED_PARM_INDEX"][:: count + 1]):
        a, b = (float(sections[f"LENNARD_JONES_{x}COEF"][index - 1]) if index > 0 else 0 for x in "AB")
        by_type.append((a / b) ** (1 / 6) / 10 if a > 0 and b > 0 else 0.0)
    return [by_type[int(number) - 1] for number in sections["ATOM_TYPE_INDEX"]]


def _has_other_radii(topology: app.Topology, sections: Sections) -> bool:
    standard = [atom[0] for atom in GBSAGBn2Force.getStandardParameters(topology)]
    return not np.allclose(np.array(sections["RADII"], float) / 10, standard, rtol=0, atol=1e-4)


def _check(sections: Sections) -> None:
    """Refuse what OpenMM's reader would pass over."""
    if int(sections.get("IPOL", ["0"])[0]) or "AMOEBA_FORCEFIELD" in sections:
        raise InputError("it is polarisable; only force fields with fixed charges are supported")
    for flag in ("LES_NTYP", "LENNARD_JONES_DCOEF"):
        if flag in sections:
            raise InputError(f"its section {flag} is not supported; prepare the system without it")
    if any(float(x) for x in sections["HBOND_ACOEF"] + sections["HBOND_BCOEF"]):
        raise InputError("its 10-12 hydrogen bonds are not supported; use a newer force field")
    for cmap in ("CMAP", "CHARMM_CMAP"):
        if 6 * int(sections.get(f"{cmap}_COUNT", ["0"])[0]) != len(sections.get(f"{cmap}_INDEX", [])):
            raise InputError("it lacks some of its CMAP terms; is it cut short?")


def _turn_lone_pairs(system: openmm.System) -> None:
    """OpenMM's reader puts the lone pairs of five-site water on the side of the hydrogens."""
    for index in filter(system.isVirtualSite, range(system.getNumParticles())):
        if isinstance(site := system.getVirtualSite(index), openmm.OutOfPlaneSite):
            atoms, away = map(site.getParticle, range(3)), -abs(site.getWeight12())
            system.setVirtualSite(index, openmm.OutOfPlaneSite(*atoms, away, away, site.getWeightCross()))


def _box(sections: Sections) -> Array | None:
    """The file has one angle, which defines only a rectangular box or a truncated octahedron."""
    if not int(sections["POINTERS"][27]) or "BOX_DIMENSIONS" not in sections:
        return None
    angle, *edges = map(float, sections["BOX_DIMENSIONS"])
    if angle != 90 and (abs(angle - 109.47) > 0.01 or int(sections["POINTERS"][27]) != 2):
        return None
    return box_vectors([edge / 10 for edge in edges], [math.radians(angle)] * 3)
