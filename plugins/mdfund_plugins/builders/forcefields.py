"""Force fields by short name. Each was fitted with a water model and a treatment of the cutoff."""

import io
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import openmm
from openmm import app

from mdfund.base import read_text
from mdfund.contracts import InputError, unknown
from mdfund_plugins.builders.three_site import THREE_SITE

OPENMM_DATA = Path(app.__file__).parent / "data"
CONSTRAINTS = {"none": None, "h-bonds": app.HBonds, "all-bonds": app.AllBonds}
# The PDB tells the oxidation states of a metal apart by the name of the residue.
_ION_CHARGES = {
    name: charge
    for charge, names in enumerate(
        ("AG CU1 TL", "CO CU EU FE2 MN NI PT YB2", "3CO 3NI CE CR EU3 FE MN3 SM TL3 V YB", "PT4"), 1
    )
    for name in names.split()
}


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


def _amber_waters(folder: str, default: str = "tip3p") -> dict[str, str]:
    files = _waters(folder, f"{default} tip3p spce tip4pew tip3pfb tip4pfb opc opc3")
    return files | {name: files[water.like] for name, water in THREE_SITE.items()}


_CHARMM_WATERS = {"tip3p": "charmm36/water.xml"} | _waters("charmm36/", "spce tip4pew tip4p2005")

FAMILIES = {
    "amber14": Family("amber14-all.xml", _amber_waters("amber14/"), 0.9),
    "amber19": Family("amber19-all.xml", _amber_waters("amber19/", "opc"), 0.9),
    "amber99sb": Family("amber99sb.xml", _amber_waters(""), 0.9),
    "amber99sbildn": Family("amber99sbildn.xml", _amber_waters(""), 1.0),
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


def is_xml(path: str | Path) -> bool:
    return str(path).lower().removesuffix(".gz").endswith("xml")


def load(files: tuple[str, ...], texts: Iterable[str] = ()) -> app.ForceField:
    """Read force-field files, by absolute path or by OpenMM's name for its own, and the texts of more."""
    try:
        seen: set[Path] = set()
        sources = [source for file in files for source in _sources(OPENMM_DATA / file, seen)]
        forcefield = app.ForceField(*sources, *map(io.StringIO, texts))
    except Exception as error:  # OpenMM's readers raise anything, bare Exception included
        cause = str(error) if isinstance(error, InputError) else repr(error)
        raise InputError(f"cannot read the force field {', '.join(files)}: {cause}") from error
    forcefield.registerTemplateMatcher(_ion_template)
    _add_caps(forcefield)
    return forcefield


def _add_caps(forcefield: app.ForceField) -> None:
    """CHARMM has its caps only as patches inside the ends of a chain. Here they are residues."""
    for name, patch_name, link in (("ACE", "ACE", "CY"), ("NME", "CT3", "NT"), ("NH2", "CT2", "NT")):
        patch = forcefield._patches.get(patch_name)
        if patch is None or name in forcefield._templates or link not in patch.allAtomNames:
            continue
        template = forcefield._TemplateData(name)
        for atom in patch.addedAtoms[0]:
            template.addAtom(
                forcefield._TemplateAtomData(atom.name, atom.type, atom.element, atom.parameters)
            )
        for first, second in patch.addedBonds:
            if {first.name, second.name} <= template.atomIndices.keys():
                template.addBondByName(first.name, second.name)
        template.addExternalBondByName(link)
        forcefield.registerResidueTemplate(template)
        if name == "NH2":
            forcefield._forces.insert(0, _AmideCarbonyl(patch))


class _AmideCarbonyl:
    """Gives the C and O next to an NH2 cap the types and charges of CHARMM's patch. It makes no force."""

    def __init__(self, patch: Any) -> None:
        self.changed = {atom.name: atom for atom in patch.changedAtoms[0]}

    def createForce(self, system: openmm.System, data: Any, *_: object) -> None:
        for cap in (atom for atom in data.atoms if atom.residue.name == "NH2"):
            for bonded in (data.atoms[index] for index in data.bondedToAtom[cap.index]):
                if bonded.name != "C":
                    continue
                for atom in bonded.residue.atoms():
                    if changed := self.changed.get(atom.name):
                        data.atomType[atom], data.atomParameters[atom] = changed.type, changed.parameters


def _sources(path: Path, seen: set[Path]) -> Iterator[str | io.StringIO]:
    """Yield a file and those it includes. OpenMM runs the scripts in them, so a user's may have none."""
    path = path.resolve()
    if path in seen:
        return
    seen.add(path)
    if path.is_relative_to(OPENMM_DATA.resolve()):
        yield str(path)
        return
    root = ElementTree.fromstring(read_text(path))
    if any(element.tag.endswith("Script") for element in root):
        raise InputError(f"{path.name} holds a script, which could run any code; build this model in Python")
    for include in root.findall("Include"):
        root.remove(include)
        beside = path.parent / include.attrib["file"]
        yield from _sources(beside if beside.is_file() else OPENMM_DATA / include.attrib["file"], seen)
    yield io.StringIO(ElementTree.tostring(root, "unicode"))


def _ion_template(forcefield: app.ForceField, residue: app.Residue, *_: object) -> Any:
    """Choose between ions such as Fe²⁺ and Fe³⁺, which OpenMM cannot tell apart."""
    if len(residue) != 1 or residue.name not in _ION_CHARGES:
        return None
    element, wanted = next(residue.atoms()).element, _ION_CHARGES[residue.name]
    ions = (each for each in forcefield._templates.values() if len(each.atoms) == 1)
    alike = [ion for ion in ions if ion.atoms[0].element is element and not ion.externalBonds]
    return next((ion for ion in alike if ion.atoms[0].parameters.get("charge", wanted) == wanted), None)


def unmatched(forcefield: app.ForceField, topology: app.Topology) -> list[app.Residue]:
    """Return the residues that have no parameters. Virtual sites may still be absent."""
    # The public getUnmatchedResidues skips the patches from which CHARMM builds termini and disulfides.
    data = app.ForceField._SystemData(topology)
    ions = (residue for residue in topology.residues() if len(residue) == 1 and residue.name in _ION_CHARGES)
    wrong_charge = {ion for ion in ions if not _ion_template(forcefield, ion)}
    try:
        residues = [
            residue
            for residue in topology.residues()
            if residue not in wrong_charge
            and not forcefield._getResidueTemplateMatches(
                residue, data.bondedToAtom, ignoreExtraParticles=True
            )[1]
        ]
        patch = app.forcefield._applyPatchesToMatchResidues
        left = patch(forcefield, data, residues, {}, data.bondedToAtom, False, True) if residues else []
    except (AttributeError, TypeError):
        raise  # OpenMM has changed these private functions, and the force field is not to blame
    except Exception as error:  # two templates fit
        raise InputError(f"the force field is ambiguous: {error}") from error
    return sorted([*left, *wrong_charge], key=lambda residue: residue.index)


def add_virtual_sites(forcefield: app.ForceField, structure: app.Modeller) -> None:
    """Add the massless sites that the force field wants, such as the fourth one of TIP4P water."""
    if any(template.virtualSites for template in forcefield._templates.values()):  # adding none is slow
        structure.addExtraParticles(forcefield)


def create_system(
    forcefield: app.ForceField, topology: app.Topology, water: str | None = None, **options: object
) -> openmm.System:
    """Return the System of a topology under a force field with fixed charges, loaded for this `water`."""
    try:
        system = forcefield.createSystem(topology, **options)
    except Exception as error:
        raise InputError(f"the force field cannot be applied: {error}") from error
    kinds = {type(force) for force in system.getForces()}
    if openmm.NonbondedForce not in kinds or openmm.DrudeForce in kinds:
        raise InputError("only force fields with fixed point charges are supported")
    if water in THREE_SITE:
        THREE_SITE[water].impose(system, topology)
    return system


def coulomb_14_scale(forcefield: app.ForceField) -> float:
    """Return the factor on the Coulomb term of atoms that are three bonds apart."""
    kind = app.forcefield.NonbondedGenerator
    return float(next(each for each in forcefield.getGenerators() if isinstance(each, kind)).coulomb14scale)
