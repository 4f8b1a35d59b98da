"""Systems that were prepared for GROMACS.

OpenMM's own reader is not used, since it departs from GROMACS without a word: it adds 1-4 pairs that the file
does not list, takes the last wildcard dihedral instead of the best, and skips the sections it does not know.
Nor is ParmEd's: a System made by way of its version 4.3 ignores `nrexcl`, [ constraints ] and restraints,
also without a word, and it fails on the bonds of GROMOS.
"""

import re
from pathlib import Path
from string import ascii_letters
from typing import Annotated

import openmm
from openmm import app
from pydantic import field_validator

from mdfund.base import FilePath, OneOrMore, read_text
from mdfund.contracts import InputError, Model, error_context
from mdfund_plugins.builders.structure.residues import listing
from mdfund_plugins.formats.atoms import has_mass_of
from mdfund_plugins.formats.gromacs import molecules
from mdfund_plugins.formats.gromacs.bonded import Bonded
from mdfund_plugins.formats.gromacs.nonbonded import diameter, nonbonded_forces
from mdfund_plugins.formats.gromacs.tables import MoleculeType, Tables
from mdfund_plugins.formats.gromacs.text import Preprocessor
from mdfund_plugins.formats.parameter_format import ParameterFormat
from mdfund_plugins.formats.read import Prepared

_SIGN = r"^[ \t]*(\[\s*(defaults|\w+types?|system|molecules)\s*\]|#\s*include\b)"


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
            _check(tables, coordinates, atoms)
        prepared = _build(tables, self.constraints)
        prepared.labels = text.labels
        return prepared

    def _preprocessed(self, topology: Path) -> Preprocessor:
        # GROMACS's water models choose between their rigid and flexible forms by this macro.
        water = [] if self.rigid_water else ["FLEXIBLE"]
        return Preprocessor(topology, self.includes or (), [*water, *(self.defines or ())])

    def write(self, model: Model, topology: Path, coordinates: Path) -> list[str]:
        from mdfund_plugins.formats.gromacs.writer import write_gromacs  # ParmEd is slow to import

        write_gromacs(model, topology, coordinates)
        return self.advice(model, f"constraints = {self.constraints}")


def _check(tables: Tables, coordinates: Path, atoms: int) -> None:
    if not tables.defaults.rule or not tables.molecules:
        raise InputError("it lacks [ defaults ] or [ molecules ]; give the whole .top file, not an .itp")
    if (listed := sum(len(molecule.atoms) * copies for molecule, copies in tables.molecules)) != atoms:
        raise InputError(f"it has {listed} atoms, but {coordinates} has {atoms}; check [ molecules ]")


def _build(tables: Tables, constraints: str) -> Prepared:
    prepared = Prepared(app.Topology(), openmm.System())
    bonded = Bonded(prepared.system)
    for molecule, copies in tables.molecules:
        _add_molecules(prepared, bonded, tables, molecule, copies, constraints)
    for force in [*nonbonded_forces(tables), openmm.CMMotionRemover()]:
        prepared.system.addForce(force)
    diameters = {name: diameter(tables, name) for name in set(prepared.atom_types)}
    prepared.diameters = [diameters[name] for name in prepared.atom_types]
    prepared.geometric = tables.defaults.rule != 2
    prepared.scales_14 = tables.defaults.fudge_qq, tables.defaults.fudge_lj
    prepared.notes += _notes(tables)
    return prepared


def _add_molecules(
    prepared: Prepared, bonded: Bonded, tables: Tables, molecule: MoleculeType, copies: int, constraints: str
) -> None:
    elements = molecules.elements(tables, molecule)
    terms = molecules.terms(tables, molecule, elements, constraints)
    fixed, links = molecules.own_constraints(tables, molecule), molecules.links(molecule)
    prepared.objections += molecule.objections
    if sum(element is not None for element in elements) > 3:  # some flexible waters have the term too
        prepared.urey_bradley |= any((term.section, term.function) == ("angles", 5) for term in terms)
    _add_atoms(prepared.topology, molecule, elements, copies)
    for _ in range(copies):
        start = prepared.system.getNumParticles()
        for atom in molecule.atoms:
            prepared.system.addParticle(atom.mass)
            prepared.atom_types.append(atom.type)
        for term in terms:
            bonded.add(term, [start + atom for atom in term.atoms])
        prepared.own_constraints |= {frozenset((start + i, start + j)) for i, j in fixed}
        prepared.links += [(start + i, start + j) for i, j in links]


def _notes(tables: Tables) -> list[str]:
    notes, guessed = [], set()
    for molecule, _ in tables.molecules:
        for atom, element in zip(molecule.atoms, molecules.elements(tables, molecule), strict=True):
            number = tables.atom_types[atom.type].number
            is_stated = element and element.atomic_number == number
            if element and not is_stated and (number > 0 or not has_mass_of(element, atom.mass, most=0)):
                guessed.add(f"{atom.type} for {element.symbol}")
    if guessed:
        notes.append(
            f"By the atoms' names and masses, took the types {listing(sorted(guessed))}. An atomic number in "
            "[ atomtypes ] overrules that, unless the mass is that of another element."
        )
    if perturbed := {molecule.name for molecule, _ in tables.molecules if molecule.has_state_b}:
        notes.append(f"Used state A of {listing(sorted(perturbed))}; the columns of state B are left out.")
    if any(molecules.has_terms_within_a_site(molecule) for molecule, _ in tables.molecules):
        notes.append(
            "Kept the bonded terms between virtual sites and the atoms that construct them, as grompp does "
            "with -normvsbds. By default it drops those that are constant, and so gives another energy."
        )
    if places := tables.overridden():
        where = "; ".join(places[:3]) + ("; and more" if len(places) > 3 else "")
        notes.append(f"Some parameters are defined twice, and the later values are used ({where}).")
    return notes


def _add_atoms(
    topology: app.Topology, molecule: MoleculeType, elements: molecules.Elements, copies: int
) -> None:
    """Add copies of a molecule, under the file's names."""
    bonds = molecules.bonds(molecule)
    polymer = len({atom.residue_id for atom in molecule.atoms}) > 1
    for copy in range(copies):
        if polymer or not copy:  # small molecules of one kind share a chain
            chain = topology.addChain()
        atoms, last = [], None
        for atom, element in zip(molecule.atoms, elements, strict=True):
            if (atom.residue_id, atom.residue) != last:
                last, number = (atom.residue_id, atom.residue), atom.residue_id.rstrip(ascii_letters)
                insertion = atom.residue_id.removeprefix(number)
                residue = topology.addResidue(atom.residue, chain, number if polymer else None, insertion)
            atoms.append(topology.addAtom(atom.name, element, residue))
        for i, j in bonds:
            topology.addBond(atoms[i], atoms[j])
