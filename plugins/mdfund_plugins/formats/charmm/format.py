"""Systems that were prepared with CHARMM, CHARMM-GUI or psfgen."""

import re
import warnings
from pathlib import Path
from typing import Annotated

from openmm import app
from openmm.app.internal.charmm.exceptions import MissingParameter

from mdfund.base import OneOrMore, read_text, reading
from mdfund.contracts import InputError, error_context
from mdfund_plugins.builders.forcefields import CONSTRAINTS
from mdfund_plugins.builders.keys import File
from mdfund_plugins.formats.charmm.toppar import Toppar
from mdfund_plugins.formats.files import plain_file
from mdfund_plugins.formats.parameter_format import ParameterFormat
from mdfund_plugins.formats.read import Prepared

_REMEDY = "add the file that defines it to `parameters`"


class Charmm(ParameterFormat):
    """A CHARMM or X-PLOR PSF, with its parameter files."""

    name = "charmm"
    title = "CHARMM"
    suffixes = (".psf", ".top")

    parameters: Annotated[tuple[File, ...] | None, OneOrMore] = None
    """The residue topology, parameter and stream files."""

    @classmethod
    def detect(cls, topology: Path) -> bool:
        return bool(re.match(r"\s*PSF\b", read_text(topology)))

    def included_files(self, topology: Path) -> list[Path]:
        return Toppar(self.parameters or ()).files

    def load(self, topology: Path, coordinates: Path, atoms: int) -> Prepared:
        if not self.parameters:
            raise InputError(
                f"{topology} holds no parameters; list its .rtf, .prm and .str files as `parameters`"
            )
        with reading(topology, "a CHARMM PSF"):
            _check_text(text := read_text(topology))
            with plain_file(text) as copy:
                psf = app.CharmmPsfFile(copy)
        notes: list[str] = []
        toppar = Toppar(self.parameters)
        parameters = _read_parameters(toppar, notes)
        with error_context(topology):
            _assign(psf, parameters, toppar)
        with reading(topology, "a CHARMM PSF"):
            system = psf.createSystem(
                parameters, constraints=CONSTRAINTS[self.constraints], rigidWater=self.rigid_water
            )
        for force in system.getForces():
            force.setForceGroup(0)
        for atom in psf.topology.atoms():
            if system.isVirtualSite(atom.index):
                atom.element = None  # the reader gives a lone pair the element of the atom before it
        labels, types = [path.name for path in toppar.files], [atom.type.name for atom in psf.atom_list]
        prepared = Prepared(psf.topology, system, charmm=True, notes=notes, labels=labels, atom_types=types)
        # Its rmin is half the distance of the minimum, in Å.
        prepared.diameters = [a.type.rmin / 5 / 2 ** (1 / 6) if a.type.epsilon else 0 for a in psf.atom_list]
        rows = map(str.split, text.partition("!NATOM")[2].split("\n")[1 : 1 + len(types)])
        prepared.file_names = [(words[3], words[4]) for words in rows]
        return prepared


def _check_text(text: str) -> None:
    """Refuse what OpenMM's reader would pass over."""
    flags = text.lstrip().partition("\n")[0].split()
    counts = {name: int(count) for count, name in re.findall(r"^ *(\d+) +!(N[A-Z]+)", text, re.MULTILINE)}
    if "DRUDE" in flags:
        raise InputError("it is polarisable; only force fields with fixed charges are supported")
    needed = ["NATOM", "NBOND", "NTHETA", "NPHI", "NIMPHI"]
    if "CMAP" in flags:
        needed.append("NCRTERM")
    for section in needed:
        if section not in counts:
            raise InputError(f"it has no !{section} section; is it cut short?")
    if counts.get("NNB"):
        raise InputError("its explicit exclusions (!NNB) are not supported; convert it to a GROMACS topology")
    for line in text.partition("!NATOM")[2].split("\n")[1 : 1 + counts["NATOM"]]:
        number, _, _, _, name, _, _, mass = line.upper().split()[:8]
        if re.match(r"D|LP|OM$", name) and float(mass):
            raise InputError(f"OpenMM takes atom {number} for a lone pair or Drude particle; rename {name}")


def _read_parameters(toppar: Toppar, notes: list[str]) -> app.CharmmParameterSet:
    # All atom types come first. OpenMM forgets the NBFIX terms of a type that a later file defines.
    parameters = app.CharmmParameterSet()
    for path, lines in toppar.masses:
        with reading(path, "CHARMM parameters"):
            parameters.readTopologyFile(lines)
    for path, lines in toppar.blocks:
        with reading(path, "CHARMM parameters"), warnings.catch_warnings(record=True) as replaced:
            warnings.simplefilter("always")
            try:
                parameters.readParameterFile(lines)
            except RuntimeError as error:
                raise InputError(f"{error}; {_REMEDY} (an .rtf file, with MASS lines)") from error
        if replaced:
            notes.append(f"{path.name} redefines {len(replaced)} torsion terms; the later values are used.")
    return parameters


def _assign(psf: app.CharmmPsfFile, parameters: app.CharmmParameterSet, toppar: Toppar) -> None:
    known = parameters.atom_types_str | parameters.atom_types_int
    missing = {
        atom.attype: f"{atom.attype} ({atom.name} of {atom.residue.resname} {atom.residue.idx})"
        for atom in reversed(psf.atom_list)
        if atom.attype not in known or known[atom.attype].epsilon is None
    }
    if missing:
        raise InputError(
            f"there are no parameters for the atom types {', '.join(sorted(missing.values()))}; "
            "add the files that define them to `parameters`"
        )
    try:
        psf.loadParameters(parameters)
    except MissingParameter as error:
        raise InputError(f"{error}; {_REMEDY}") from error

    # CHARMM chooses a torsion's form by its multiplicity, and OpenMM by the section that it is in.
    periodic = [parameters.improper_types.get(min(key, key[::-1])) for key in _periodic_impropers(toppar)]
    odd = [term for term in psf.improper_list if any(term.improper_type is kind for kind in periodic)]
    for term in psf.dihedral_parameter_list:
        if term.dihedral_type.phi_k and term.dihedral_type.per < 1:
            odd.append(term)
    if odd:
        raise InputError(
            f"{odd[0]} is a periodic improper or a harmonic dihedral, which OpenMM would misread; "
            "convert the system to a GROMACS topology"
        )


def _periodic_impropers(toppar: Toppar) -> list[tuple[str, ...]]:
    found = []
    for _, lines in toppar.blocks:
        inside = False
        for words in map(str.split, lines):
            if len(words) == 1 or words[0].startswith(("NONB", "NBON")):
                inside = words[0].startswith(("IMPR", "IMPH"))
            elif inside and len(words) > 6 and float(words[5]):
                found.append(tuple(words[:4]))
    return found
