"""Force fields by short name. Each was fitted with a water model and a treatment of the cutoff."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import openmm
from openmm import app, unit

from mdfund.errors import InputError, unknown

OPENMM_DATA = Path(app.__file__).parent / "data"
CONSTRAINTS = {"none": None, "h-bonds": app.HBonds, "all-bonds": app.AllBonds}


@dataclass(frozen=True)
class Family:
    """A force field and its conventions. Whether it takes a tail correction is part of its XML file."""

    file: str
    waters: Mapping[str, str]
    """The file of each water model, with the ions that go with it. The first is the default."""
    cutoff: float
    switch_width: float = 0.0
    """Lennard-Jones terms are switched off over this last stretch before the cutoff, in nm."""


def _waters(folder: str, names: str) -> dict[str, str]:
    return {name: f"{folder}{name}.xml" for name in names.split()}


_AMBER_WATERS = "tip3p spce tip4pew tip3pfb tip4pfb opc opc3"
_CHARMM_WATERS = {"tip3p": "charmm36/water.xml"} | _waters("charmm36/", "spce tip4pew tip4p2005")

FAMILIES = {
    "amber14": Family("amber14-all.xml", _waters("amber14/", _AMBER_WATERS), 0.9),
    "amber19": Family("amber19-all.xml", _waters("amber19/", f"opc {_AMBER_WATERS}"), 0.9),
    "amber99sb": Family("amber99sb.xml", _waters("", _AMBER_WATERS), 0.9),
    "amber99sbildn": Family("amber99sbildn.xml", _waters("", _AMBER_WATERS), 1.0),
    "charmm36": Family("charmm36.xml", _CHARMM_WATERS, 1.2, switch_width=0.2),
}


def family(forcefield: str | tuple[str, ...]) -> Family:
    """Return the conventions of a short name. A list of files takes those of a known file in it."""
    if isinstance(forcefield, str):
        if forcefield not in FAMILIES:
            raise InputError(unknown("force field", forcefield, FAMILIES))
        return FAMILIES[forcefield]
    names = {Path(file).name.replace("_2024", "") for file in forcefield}
    return next((known for known in FAMILIES.values() if known.file in names), Family("", {}, 1.0))


def xml_files(forcefield: str | tuple[str, ...], water: str | None) -> tuple[str, ...]:
    """Return the files that make up a force field with its water model."""
    if not isinstance(forcefield, str):
        return forcefield
    known = family(forcefield)
    return known.file, known.waters[water or next(iter(known.waters))]


def load(files: tuple[str, ...]) -> app.ForceField:
    """Read force-field files: absolute paths, or names of OpenMM's own."""
    try:
        return app.ForceField(*(str(OPENMM_DATA / file) for file in files))
    except Exception as error:  # OpenMM's readers raise anything, bare Exception included
        raise InputError(f"cannot read the force field {', '.join(files)}: {error!r}") from error


def unmatched(forcefield: app.ForceField, topology: app.Topology) -> list[app.Residue]:
    """Return the residues that have no parameters. Virtual sites may still be absent."""
    # The public getUnmatchedResidues skips the patches from which CHARMM builds termini and disulfides.
    data = app.ForceField._SystemData(topology)
    try:
        residues = [
            residue
            for residue in topology.residues()
            if not forcefield._getResidueTemplateMatches(
                residue, data.bondedToAtom, ignoreExtraParticles=True
            )[1]
        ]
        patch = app.forcefield._applyPatchesToMatchResidues
        return list(patch(forcefield, data, residues, {}, data.bondedToAtom, False, True)) if residues else []
    except Exception as error:  # two templates fit, as for Fe²⁺ and Fe³⁺
        raise InputError(f"the force field is ambiguous: {error}") from error


def add_virtual_sites(forcefield: app.ForceField, structure: app.Modeller) -> None:
    """Add the massless sites that the force field wants, such as the fourth one of TIP4P water."""
    if any(template.virtualSites for template in forcefield._templates.values()):  # adding none is slow
        structure.addExtraParticles(forcefield)


def create_system(forcefield: app.ForceField, topology: app.Topology, **options: object) -> openmm.System:
    """Return the System of a topology under a force field with fixed charges."""
    try:
        system = forcefield.createSystem(topology, **options)
    except Exception as error:
        raise InputError(f"the force field cannot be applied: {error}") from error
    kinds = {type(force) for force in system.getForces()}
    if openmm.NonbondedForce not in kinds or openmm.DrudeForce in kinds:
        raise InputError("only force fields with fixed point charges are supported")
    return system


def nonbonded(system: openmm.System) -> openmm.NonbondedForce:
    """Return the force that holds the charges."""
    return next(force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))


def net_charge(system: openmm.System) -> float:
    """Return the sum of the charges, in units of e."""
    force = nonbonded(system)
    charges = (force.getParticleParameters(i)[0] for i in range(force.getNumParticles()))
    return float(sum(charge.value_in_unit(unit.elementary_charge) for charge in charges))
