"""Ligands from their AMBER topology, against OpenMM's own reader of that file."""

import gzip
import io

import numpy as np
import openmm
import pytest
from openmm import app, unit
from scipy.spatial.transform import Rotation

from mdfund.base.errors import InputError
from mdfund.units import strip_units
from mdfund_plugins.builders.structure.ligand_parameters import forcefield_xml
from mdfund_plugins.builders.structure.ligands import complete
from mdfund_plugins.builders.structure.sequence import build_peptide

ACETAMIDE, CRESOL, ETHANOL, IMIDAZOLE, TOLUENE = 8048190, 2925352, 2310185, 5732611, 1873346
ALL = [ACETAMIDE, CRESOL, ETHANOL, IMIDAZOLE, TOLUENE]
ALL += [525934, 1636752, 1821184, 1923244, 2049967, 2068538, 5157661, 8427539, 9055303]


class Ligand:
    def __init__(self, data, number):
        self.prmtop = data / "freesolv" / f"mobley_{number}.prmtop"
        self.inpcrd = self.prmtop.with_suffix(".inpcrd")
        file = app.AmberPrmtopFile(str(self.prmtop))
        self.topology, self.system = file.topology, file.createSystem()
        self.xyz = strip_units(app.AmberInpcrdFile(str(self.inpcrd)).positions, unit.nanometer)
        self.atoms = list(self.topology.atoms())
        self.heavy = [atom.index for atom in self.atoms if atom.element.symbol != "H"]

    def pose(self, indices, name="MOL", rename=False):
        """Some of the atoms, turned and without bonds, as in a file with no CONECT records."""
        topology = app.Topology()
        residue = topology.addResidue(name, topology.addChain("B"), "7")
        for n, i in enumerate(indices):
            topology.addAtom(f"X{n}" if rename else self.atoms[i].name, self.atoms[i].element, residue)
        xyz = Rotation.from_rotvec([1, 2, 3]).apply(self.xyz[list(indices)]) + 2
        return app.Modeller(topology, [openmm.Vec3(*row) for row in xyz] * unit.nanometer)


def energy(system, positions):
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatform("Reference"))
    context.setPositions(positions)
    return context.getState(energy=True).getPotentialEnergy() / unit.kilojoule_per_mole


def xyz(structure):
    return strip_units(structure.positions, unit.nanometer)


@pytest.fixture(scope="module", params=["amber14", "amber19"])
def forcefield(request, data):
    ligands = [io.StringIO(forcefield_xml(data / "freesolv" / f"mobley_{n}.prmtop")) for n in ALL]
    return app.ForceField(f"{request.param}-all.xml", f"{request.param}/tip3p.xml", *ligands)


def test_energies_equal_those_of_the_topology(forcefield, data):
    random = np.random.default_rng(0)
    for number in ALL:
        ligand = Ligand(data, number)
        structure = ligand.pose(ligand.heavy[::-1], "LIG", rename=True)
        complete(structure, ligand.prmtop, None, [])
        distorted = ligand.xyz + random.normal(0, 0.015, ligand.xyz.shape)
        for topology in (ligand.topology, structure.topology):
            system = forcefield.createSystem(topology)
            assert energy(system, distorted) == pytest.approx(energy(ligand.system, distorted), abs=1e-5)
        for i in range(len(ligand.atoms)):
            assert system.getParticleMass(i) == ligand.system.getParticleMass(i)


@pytest.mark.parametrize("with_shape", [False, True])
@pytest.mark.parametrize("number", ALL)
def test_hydrogens_are_placed_well_and_nothing_moves(data, number, with_shape):
    ligand = Ligand(data, number)
    order = np.random.default_rng(number).permutation(ligand.heavy)
    structure, notes = ligand.pose(order, "LIG", rename=True), []
    before = xyz(structure)
    complete(structure, ligand.prmtop, ligand.inpcrd if with_shape else None, notes)
    assert sorted(xyz(structure)[ligand.heavy].tolist()) == sorted(before.tolist())
    # Without a shape, a hydroxyl group may settle in another rotamer.
    allowed = energy(ligand.system, ligand.xyz) + (1 if with_shape else 3)
    assert energy(ligand.system, structure.positions) < allowed
    added = len(ligand.atoms) - len(ligand.heavy)
    assert notes == [f"Took LIG B 7 from {ligand.prmtop.name} (charge 0 e); added {added} hydrogens."]


@pytest.mark.parametrize("missing", [0, 1, 3])
def test_named_atoms_keep_their_places(data, missing):
    ligand = Ligand(data, ACETAMIDE)
    structure = ligand.pose(range(8 - missing, -1, -1))
    before = xyz(structure)
    complete(structure, ligand.prmtop, ligand.inpcrd, [])
    assert (xyz(structure)[: 9 - missing] == before[::-1]).all()
    assert energy(ligand.system, structure.positions) < energy(ligand.system, ligand.xyz) + 1


def test_names_that_contradict_the_bonds_are_not_believed(data):
    ligand = Ligand(data, ETHANOL)
    structure = ligand.pose(ligand.heavy)
    before, (first, second, _) = xyz(structure), structure.topology.atoms()
    first.name, second.name = second.name, first.name
    complete(structure, ligand.prmtop, None, [])
    assert (xyz(structure)[ligand.heavy] == before).all()


def test_copies_among_other_molecules(data):
    ligand, other = Ligand(data, CRESOL), Ligand(data, TOLUENE)
    structure = build_peptide("YG")
    bonds = structure.topology.getNumBonds() + 2 * ligand.topology.getNumBonds()
    for part in (ligand.pose(ligand.heavy), other.pose(other.heavy, "MBN")):
        structure.add(part.topology, part.positions)
    structure.add(ligand.topology, list(ligand.xyz + 5) * unit.nanometer)
    complete(structure, ligand.prmtop, None, [])
    assert [len(residue) for residue in structure.topology.residues()] == [12, 5, 16, 7, 16]
    assert structure.topology.getNumBonds() == bonds


def test_structures_that_are_refused(data):
    ligand = Ligand(data, ETHANOL)
    double_bond, protonated, bound = (ligand.pose(range(9), "LIG") for _ in range(3))
    positions = xyz(double_bond)
    positions[2] += 0.15 * (positions[1] - positions[2])
    double_bond.positions = positions * unit.nanometer
    positions = xyz(protonated)
    positions[3] = positions[2] + [0, 0, 0.1]
    protonated.positions = positions * unit.nanometer
    peptide = build_peptide("G")
    bound.add(peptide.topology, peptide.positions)
    atoms = list(bound.topology.atoms())
    bound.topology.addBond(atoms[0], atoms[-1])
    for structure, cause in [
        (peptide, "matches no residue.*none"),
        (double_bond, "matches no residue.*LIG B 7"),
        (protonated, "matches no residue.*no hydrogen that the topology lacks"),
        (ligand.pose([0, 1]), r"MOL B 7 lacks heavy atoms \(O1\)"),
        (bound, "LIG B 7 is bonded to GLY A 1"),
    ]:
        with pytest.raises(InputError, match=cause):
            complete(structure, ligand.prmtop, None, [])
    with pytest.raises(InputError, match="but the topology has 9"):
        complete(ligand.pose(ligand.heavy), ligand.prmtop, Ligand(data, TOLUENE).inpcrd, [])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1.20000000E+00", "1.00000000E+00", "1-4 scaling"),
        ("9.24822270E+05", "8.00000000E+05", "CustomNonbondedForce"),
        ("       3      21      -9     -24", "       9      21      -3     -24", "torsions"),
        ("%FLAG CHARGE", "%FLAG NOTHING", "cannot read"),
    ],
)
def test_topologies_that_are_refused(data, tmp_path, old, new, cause):
    (changed := tmp_path / "x.prmtop").write_text(
        Ligand(data, ACETAMIDE).prmtop.read_text().replace(old, new)
    )
    with pytest.raises(InputError, match=cause):
        forcefield_xml(changed)


def test_a_whole_system_is_not_a_ligand(data):
    with pytest.raises(InputError, match="752 residues"):
        forcefield_xml(data / "formats" / "amber" / "alanine-dipeptide-explicit.prmtop")


def test_files_as_people_save_them(data, tmp_path):
    prmtop, saved = Ligand(data, ACETAMIDE).prmtop, tmp_path / "配位子 1.PARM7.gz"
    saved.write_bytes(gzip.compress(prmtop.read_text().replace("\n", "\r\n").encode("utf-16")))
    assert forcefield_xml(saved) == forcefield_xml(prmtop)
