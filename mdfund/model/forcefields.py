"""Force fields by short name. Each was fitted with a water model and a treatment of the cutoff."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from openmm import app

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
    """Return the conventions for a short name, or for a list of files, which takes those of a file we know."""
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
