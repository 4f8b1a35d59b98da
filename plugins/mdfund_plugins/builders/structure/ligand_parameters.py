"""A ligand's own AMBER topology, and its parameters as a force-field file."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import openmm
from openmm import app, unit

from mdfund.base import read_text, reading
from mdfund.contracts import InputError
from mdfund_plugins.formats.files import as_ascii, temporary_file
from mdfund_plugins.formats.terms import Row, rows_of

_Terms = dict[str, list[tuple[tuple[int, ...], tuple[float, ...]]]]  # by kind: atoms, and parameters


@dataclass
class Molecule:
    """What a prmtop file says."""

    topology: app.Topology
    system: openmm.System

    def __post_init__(self) -> None:
        self.atoms: list[app.Atom] = list(self.topology.atoms())
        self.name: str = self.atoms[0].residue.name
        self.heavy = [atom.index for atom in heavy_atoms(self.atoms)]
        self.terms = _terms(self.system)
        self.bonds: list[dict[int, float]] = [{} for _ in self.atoms]  # the length to each neighbour
        for (i, j), (length, _) in self.terms["bonds"]:
            self.bonds[i][j] = self.bonds[j][i] = length

    def hydrogens(self, index: int) -> list[int]:
        return [i for i in self.bonds[index] if i not in self.heavy]

    def outwards(self) -> list[int]:
        """The heavy atoms that are connected to the first, each after one of its neighbours."""
        order = self.heavy[:1]
        for index in order:
            order += [i for i in self.bonds[index] if i in self.heavy and i not in order]
        return order


def forcefield_xml(prmtop: Path) -> str:
    """Return the parameters of the one-residue molecule in `prmtop` as the text of an OpenMM force field.

    It can be loaded beside the AMBER force fields and other ligands, since each atom has a private type.
    It is checked to give back every term of the topology. What it cannot express is refused: 1-4 scaling
    other than AMBER's 1/1.2 and 1/2, CMAP, pair-specific Lennard-Jones terms, CHARMM's or SMIRNOFF's
    impropers, and extra points.
    """
    molecule = read_molecule(prmtop)
    xml = _write(molecule)
    with reading(prmtop, "a ligand's AMBER topology"), temporary_file(xml.encode()) as name:
        system = app.ForceField(name).createSystem(molecule.topology, rigidWater=False, removeCMMotion=False)
    copy = _terms(system)
    if lost := [kind for kind, terms in molecule.terms.items() if not _same(terms, copy.get(kind))]:
        raise InputError(
            f"{prmtop}: a force field beside AMBER's cannot express its {' and '.join(lost)}; "
            "use GAFF parameters, or prepare the whole system with AMBER's tools and give that topology"
        )
    return xml


def read_molecule(prmtop: Path) -> Molecule:
    with reading(prmtop, "a ligand's AMBER topology"):
        with temporary_file(as_ascii(read_text(prmtop))) as name:
            file = app.AmberPrmtopFile(name)
        if (count := file.topology.getNumResidues()) != 1:
            raise InputError(f"it has {count} residues; give one of the ligand alone, as a single residue")
        if None in file.elements:
            raise InputError("it has extra points or unknown elements; use parameters without them")
        molecule = Molecule(file.topology, file.createSystem(rigidWater=False, removeCMMotion=False))
        reached = {j for i in molecule.outwards() for j in (i, *molecule.bonds[i])}
        if len(reached) != len(molecule.atoms):
            raise InputError("its atoms are not all bonded together; give one of a single molecule")
    return molecule


def heavy_atoms(atoms: Iterable[app.Atom]) -> list[app.Atom]:
    return [atom for atom in atoms if atom.element and atom.element.atomic_number > 1]


_PAIRS = "1-4 scaling or exclusions"


def _terms(system: openmm.System) -> _Terms:
    """List the terms of a System in OpenMM's units, in a form that does not depend on their order."""
    terms: _Terms = {kind: [] for kind in ("atoms", "bonds", "angles", "torsions", _PAIRS)}

    def add(kind: str, size: int, rows: Iterable[Row]) -> None:
        for row in rows:
            atoms, parameters = row[:size], list(row[size:])
            if kind == _PAIRS and not parameters[2]:
                parameters[1] = 0.0  # σ means nothing without ε
            if parameters[-1] or kind not in ("angles", "torsions"):
                terms[kind].append((min(atoms, atoms[::-1]), tuple(parameters)))

    for force in system.getForces():
        if isinstance(force, openmm.HarmonicBondForce):
            add("bonds", 2, rows_of(force, "Bond"))
        elif isinstance(force, openmm.HarmonicAngleForce):
            add("angles", 3, rows_of(force, "Angle"))
        elif isinstance(force, openmm.PeriodicTorsionForce):
            add("torsions", 4, rows_of(force, "Torsion"))
        elif isinstance(force, openmm.NonbondedForce):
            add("atoms", 0, rows_of(force, "Particle"))
            add(_PAIRS, 2, rows_of(force, "Exception"))
        else:
            terms[type(force).__name__] = []
    return {kind: rows if kind == "atoms" else sorted(rows) for kind, rows in terms.items()}


def _same(terms: list[Any], others: list[Any] | None) -> bool:
    """A prmtop rounds the coefficients of each Lennard-Jones pair separately, hence the tolerance."""
    return (
        others is not None
        and [atoms for atoms, _ in terms] == [atoms for atoms, _ in others]
        and np.allclose([values for _, values in terms], [values for _, values in others], 1e-5, 1e-12)
    )


def _write(molecule: Molecule) -> str:
    terms = molecule.terms
    private = f"{molecule.name}-{sha256(repr(terms).encode()).hexdigest()[:8]}"
    root = ElementTree.Element("ForceField")

    def add(parent: ElementTree.Element, tag: str, atoms: Iterable[int] = (), **values: object) -> Any:
        values = {f"type{n}": f"{private}-{i}" for n, i in enumerate(atoms, 1)} | values
        return ElementTree.SubElement(parent, tag, {key: str(value) for key, value in values.items()})

    types, residue = add(root, "AtomTypes"), add(add(root, "Residues"), "Residue", name=private)
    nonbonded = add(root, "NonbondedForce", coulomb14scale=1 / 1.2, lj14scale=0.5)
    for atom, (_, (charge, sigma, epsilon)) in zip(molecule.atoms, terms["atoms"], strict=True):
        name, mass = f"{private}-{atom.index}", molecule.system.getParticleMass(atom.index) / unit.dalton
        add(types, "Type", name=name, element=atom.element.symbol, mass=mass).set("class", name)
        add(residue, "Atom", name=f"{atom.name}-{atom.index}", type=name)
        add(nonbonded, "Atom", type=name, charge=charge, sigma=sigma, epsilon=epsilon)

    # OpenMM matches by bonds alone. With these sorted, it does not swap atoms that the graph makes alike.
    bonds, angles = add(root, "HarmonicBondForce"), add(root, "HarmonicAngleForce")
    for atoms, (length, k) in terms["bonds"]:
        add(residue, "Bond").attrib = {"from": str(atoms[0]), "to": str(atoms[1])}
        add(bonds, "Bond", atoms, length=length, k=k)
    for atoms, (angle, k) in terms["angles"]:
        add(angles, "Angle", atoms, angle=angle, k=k)

    torsions = add(root, "PeriodicTorsionForce", ordering="amber")
    series: dict[tuple[int, ...], dict[str, float]] = defaultdict(dict)
    for atoms, (periodicity, phase, k) in terms["torsions"]:
        n = len(series[atoms]) // 3 + 1
        series[atoms] |= {f"periodicity{n}": periodicity, f"phase{n}": phase, f"k{n}": k}
    for (a, b, c, d), values in series.items():
        if a in molecule.bonds[b] and d in molecule.bonds[c]:
            add(torsions, "Proper", (a, b, c, d), **values)
        else:  # the file names the central atom first, and "amber" ordering makes it the third again
            add(torsions, "Improper", (c, a, b, d) if d in molecule.bonds[c] else (b, d, c, a), **values)
    ElementTree.indent(root)
    return ElementTree.tostring(root).decode()
