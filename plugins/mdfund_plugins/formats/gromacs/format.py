"""Systems that were prepared for GROMACS.

OpenMM's own reader is not used, since it departs from GROMACS without a word: it adds 1-4 pairs that the file
does not list, takes the last wildcard dihedral instead of the best, and skips the sections it does not know.
Nor is ParmEd's: a System made by way of its version 4.3 ignores `nrexcl`, [ constraints ] and restraints,
also without a word, and it fails on the bonds of GROMOS.
"""

import re
from collections import Counter
from pathlib import Path
from string import ascii_letters
from typing import Annotated

import openmm
from openmm import app
from pydantic import field_validator

from mdfund.base import FilePath, OneOrMore, read_text
from mdfund.contracts import InputError, Model, error_context
from mdfund.model import guess_element
from mdfund_plugins.formats.atoms import HYDROGEN
from mdfund_plugins.formats.entry import standard_atoms, standard_residue
from mdfund_plugins.formats.gromacs.bonded import Bonded
from mdfund_plugins.formats.gromacs.nonbonded import is_chemical_bond, nonbonded_forces
from mdfund_plugins.formats.gromacs.tables import BondedTerm, MoleculeType, Tables
from mdfund_plugins.formats.gromacs.text import Preprocessor
from mdfund_plugins.formats.parameter_format import ParameterFormat
from mdfund_plugins.formats.read import Prepared

_SIGN = r"^[ \t]*(\[\s*(defaults|\w+types?|system|molecules)\s*\]|#\s*include\b)"
_BEAD_MASSES = (36, 45, 54, 72)  # of Martini


class Gromacs(ParameterFormat):
    """A GROMACS topology, with the files that it includes."""

    name = "gromacs"
    title = "GROMACS"
    suffixes = (".top",)
    file_names = ("system.top", "system.gro")

    includes: Annotated[tuple[FilePath, ...] | None, OneOrMore] = None
    """More folders in which to look for the files that the topology includes."""
    defines: Annotated[tuple[str, ...] | None, OneOrMore] = None
    """Macros, each as NAME or NAME=VALUE."""

    @field_validator("includes")
    @classmethod
    def _are_folders(cls, folders: tuple[Path, ...] | None) -> tuple[Path, ...] | None:
        for folder in folders or ():
            if not folder.is_dir():
                raise InputError(f"there is no folder {folder}")
        return folders

    @field_validator("defines")
    @classmethod
    def _are_macros(cls, defines: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for define in defines or ():
            if not re.fullmatch(r"(-D)?\w+(=.+)?", define):
                raise InputError(f"{define!r} is neither NAME nor NAME=VALUE")
        return defines and tuple(define.removeprefix("-D") for define in defines)

    @classmethod
    def detect(cls, topology: Path) -> bool:
        return bool(re.search(_SIGN, read_text(topology), re.MULTILINE | re.IGNORECASE))

    def included_files(self, topology: Path) -> list[Path]:
        return self._preprocessed(topology).files

    def load(self, topology: Path, coordinates: Path, atoms: int) -> Prepared:
        text = self._preprocessed(topology)
        for name in (define.partition("=")[0] for define in self.defines or ()):
            if name == "FLEXIBLE" and self.rigid_water:
                raise InputError("for flexible water, set rigid_water = false instead of defining FLEXIBLE")
            if name not in text.used:
                raise InputError(
                    f"{topology} never uses the macro {name}; correct it or remove it from `defines`"
                )
        tables = Tables(text.lines)
        with error_context(topology):
            _check(tables, self, coordinates, atoms)
        return _build(tables, self)

    def _preprocessed(self, topology: Path) -> Preprocessor:
        # GROMACS's water models choose between their rigid and flexible forms by this macro.
        water = [] if self.rigid_water else ["FLEXIBLE"]
        return Preprocessor(topology, self.includes or (), [*water, *(self.defines or ())])

    def write(self, model: Model, topology: Path, coordinates: Path) -> list[str]:
        from mdfund_plugins.formats.gromacs.writer import write_gromacs  # ParmEd is slow to import

        write_gromacs(model, topology, coordinates)
        return self.advice(model, f"constraints = {self.constraints}")


def _build(tables: Tables, settings: Gromacs) -> Prepared:
    topology, system = app.Topology(), openmm.System()
    bonded, charmm = Bonded(system), False
    for molecule, copies in tables.molecules:
        elements = _elements(tables, molecule)
        terms = _terms(tables, molecule, elements, settings)
        charmm |= any((term.section, term.function) == ("angles", 5) for term in terms)  # Urey-Bradley
        _add_atoms(topology, molecule, elements, copies)
        for _ in range(copies):
            start = system.getNumParticles()
            for atom in molecule.atoms:
                system.addParticle(atom.mass)
            for term in terms:
                bonded.add(term, [start + atom for atom in term.atoms])
    for force in [*nonbonded_forces(tables), openmm.CMMotionRemover()]:
        system.addForce(force)
    return Prepared(topology, system, charmm)


def _check(tables: Tables, settings: Gromacs, coordinates: Path, atoms: int) -> None:
    if not tables.rule or not tables.molecules:
        raise InputError("it lacks [ defaults ] or [ molecules ]; give the whole .top file, not an .itp")
    if (listed := sum(len(molecule.atoms) * copies for molecule, copies in tables.molecules)) != atoms:
        raise InputError(f"it has {listed} atoms, but {coordinates} has {atoms}; check [ molecules ]")
    masses = [atom.mass for molecule, _ in tables.molecules for atom in molecule.atoms if atom.mass]
    if masses and all(mass in _BEAD_MASSES for mass in masses):
        raise InputError("it is coarse-grained and not made for PME; give it as an OpenMM System XML file")
    for molecule, _ in tables.molecules:
        if molecule.unsupported:
            place, section = molecule.unsupported[0]
            remedy = "see docs/formats.md for the sections that are"
            if section.endswith("_restraints"):
                remedy = "leave its macro undefined or remove it, and add restraints to a stage's `forces`"
            raise InputError(f"[ {section} ] ({place}) is not supported; {remedy}")
        if not settings.rigid_water and any(term.section == "settles" for term in molecule.terms):
            raise InputError("its water has [ settles ] and no flexible form; leave rigid_water true")


def _elements(tables: Tables, molecule: MoleculeType) -> list[app.Element | None]:
    sites = {term.atoms[0] for term in molecule.terms if term.section.startswith("virtual_sites")}
    sizes = Counter(atom.residue_id for atom in molecule.atoms)
    elements: list[app.Element | None] = []
    for index, atom in enumerate(molecule.atoms):
        if index in sites:
            elements.append(None)
        elif 0 < (number := tables.atom_types[atom.type].number) < 112:
            elements.append(app.Element.getByAtomicNumber(number))
        else:
            elements.append(guess_element(atom.name, atom.mass, sizes[atom.residue_id] == 1))
    return elements


def _terms(
    tables: Tables, molecule: MoleculeType, elements: list[app.Element | None], settings: Gromacs
) -> list[BondedTerm]:
    """The bonded terms with their parameters, and with constraints in place of the bonds that are fixed."""
    fixed = {frozenset(term.atoms) for term in molecule.terms if term.section == "constraints"}
    fixed |= {frozenset(pair) for pair in _settled(molecule)}
    terms = []
    for term in molecule.terms:
        if term.section == "pairs" or (term.section, term.function) == ("bonds", 5):
            continue
        if term.section == "bonds" and is_chemical_bond(term):
            if frozenset(term.atoms) in fixed:
                continue
            light = any(elements[atom] is HYDROGEN for atom in term.atoms)
            wanted = settings.constraints == "all-bonds" or (settings.constraints == "h-bonds" and light)
            if wanted and all(molecule.atoms[atom].mass for atom in term.atoms):
                fixed.add(frozenset(term.atoms))
                term = term._replace(section="constraints", numbers=tables.parameters(molecule, term)[0])
        terms += [term._replace(numbers=numbers) for numbers in tables.parameters(molecule, term)]
    return terms


def _settled(molecule: MoleculeType) -> list[tuple[int, ...]]:
    """The O–H bonds of a rigid water, which [ settles ] only implies."""
    oxygens = [term.atoms[0] for term in molecule.terms if term.section == "settles"]
    if any(oxygen + 2 >= len(molecule.atoms) for oxygen in oxygens):
        raise InputError(f"{molecule.terms[0].place}: [ settles ] needs two more atoms after the oxygen")
    return [(oxygen, oxygen + step) for oxygen in oxygens for step in (1, 2)]


def _add_atoms(
    topology: app.Topology, molecule: MoleculeType, elements: list[app.Element | None], copies: int
) -> None:
    """Add copies of a molecule, under the PDB's names for standard residues, as selections expect."""
    bonds = {tuple(sorted(term.atoms)) for term in molecule.terms if is_chemical_bond(term)}
    bonds |= set(_settled(molecule))
    polymer = len({atom.residue_id for atom in molecule.atoms}) > 1
    for copy in range(copies):
        if polymer or not copy:  # small molecules of one kind share a chain
            chain = topology.addChain()
        atoms, last = [], None
        for atom, element in zip(molecule.atoms, elements, strict=True):
            if (atom.residue_id, atom.residue) != last:
                last, number = (atom.residue_id, atom.residue), atom.residue_id.rstrip(ascii_letters)
                name = standard_residue(atom.residue)
                insertion = atom.residue_id.removeprefix(number)
                residue = topology.addResidue(name, chain, number if polymer else None, insertion)
            names = standard_atoms(residue.name)
            atoms.append(topology.addAtom(names.get(atom.name, atom.name), element, residue))
        for i, j in sorted(bonds):
            topology.addBond(atoms[i], atoms[j])
