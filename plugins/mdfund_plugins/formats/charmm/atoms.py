"""The types, elements and residues of the atoms of a PSF."""

from itertools import groupby

import gemmi
from openmm import app

from mdfund.contracts import InputError
from mdfund_plugins.formats.atoms import element_of
from mdfund_plugins.formats.charmm.parameters import AtomType, MissingParametersError, Parameters
from mdfund_plugins.formats.charmm.psf import Atom, Psf


def type_names(psf: Psf, parameters: Parameters) -> list[str]:
    """Return the type of each atom. The PSF may have the numbers of MASS lines in their place."""
    examples = {atom.type: atom for atom in reversed(psf.atoms)}
    names = {given: _type_name(atom, parameters) for given, atom in examples.items()}
    missing = [
        f"{name} ({examples[given]})" for given, name in names.items() if not parameters.lennard_jones(name)
    ]
    if missing:
        raise MissingParametersError(
            f"there are no parameters for the atom types {', '.join(sorted(missing))}"
        )
    return [names[atom.type] for atom in psf.atoms]


def _type_name(atom: Atom, parameters: Parameters) -> str:
    if not atom.type.isdigit():
        return atom.type
    kinds = parameters.numbered.get(int(atom.type), [])
    # Files that were never read together may give one number to several types.
    names = {kind.name for kind in kinds}
    if len(names) > 1:
        names = {kind.name for kind in kinds if abs(kind.mass - atom.mass) < 0.01} or names
    if len(names) == 1:
        return names.pop()
    if not names and parameters.find("NONBONDED", (atom.type,)):
        return atom.type
    found = f"the MASS lines of {' and '.join(sorted(names))} have" if names else "no MASS line has"
    raise InputError(
        f"{atom} has the type number {atom.type}, which {found}; give only the residue topology files that "
        "the PSF was made with, or write it with the types' names (XPLOR)"
    )


def make_topology(psf: Psf, types: list[str], parameters: Parameters) -> app.Topology:
    """Return the atoms without their bonds. Each segment is a chain."""
    topology = app.Topology()
    elements: dict[tuple[object, ...], app.Element | None] = {}
    for segment, members in groupby(psf.atoms, lambda atom: atom.segment):
        chain = topology.addChain(segment or " ")
        for (number, insertion, given), run in groupby(members, lambda a: (a.number, a.insertion, a.residue)):
            residue = topology.addResidue(given, chain, str(number), insertion)
            atoms = list(run)
            for atom in atoms:
                index = topology.getNumAtoms()
                key = atom.name, atom.mass, types[index], len(atoms) == 1
                if key not in elements:
                    elements[key] = _element(atom, types[index], len(atoms) == 1, parameters)
                element = None if index in psf.sites else elements[key]
                topology.addAtom(atom.name, element, residue)
    return topology


def _element(atom: Atom, kind: str, alone: bool, parameters: Parameters) -> app.Element | None:
    """The mass of a type is its element's, even where the PSF has heavy hydrogens."""
    declared = parameters.atom_types.get(kind, AtomType(kind, atom.mass, ""))
    return element_of(atom.name, declared.mass, gemmi.Element(declared.element).atomic_number, alone)
