"""Peptides from their sequence, measured with mdtraj and against amber14."""

import random
from pathlib import Path

import mdtraj
import numpy as np
import openmm
import pdbfixer
import pytest
from openmm import app, unit
from scipy.spatial.distance import pdist, squareform

from mdfund.base.errors import InputError
from mdfund.units import strip_units
from mdfund_plugins.builders.structure.sequence import PROLINE_PHI, build_peptide, check_sequence

ALL = "APCDEFGHIKLMNQRSTVWY"
EXTENDED, HELIX = (np.pi, np.pi), tuple(np.radians([-57, -47]))
CENTRES = ["CA N C CB", "CB CA CG1 CG2", "CB CA OG1 CG2", "CG CB CD1 CD2"]


@pytest.fixture(scope="module")
def amber():
    return app.ForceField("amber14/protein.ff14SB.xml")


def xyz(structure):
    return strip_units(structure.positions, unit.nanometer)


def trajectory(structure):
    return mdtraj.Trajectory(xyz(structure), mdtraj.Topology.from_openmm(structure.topology))


def same_angles(one, other, within=1e-3):
    return np.allclose(np.exp(1j * one), np.exp(1j * np.asarray(other)), rtol=0, atol=within)


def hands(structure):
    """The sign of the volume at each tetrahedral branch, by residue name and centre."""
    positions, signs = xyz(structure), set()
    for residue in structure.topology.residues():
        atoms = {atom.name: positions[atom.index] for atom in residue.atoms()}
        for centre, *arms in map(str.split, CENTRES):
            if set(arms) <= set(atoms) and (centre != "CG" or residue.name == "LEU"):
                volume = np.linalg.det([atoms[arm] - atoms[centre] for arm in arms])
                assert abs(volume) > 0.0015
                signs.add((residue.name, centre, np.sign(volume)))
    return signs


@pytest.mark.parametrize("caps", [False, True])
def test_backbone_angles(caps):
    phi, psi = np.linspace(-2.8, -1.2, 20), np.linspace(1.9, 3.1, 20)
    chain = trajectory(build_peptide(ALL, list(phi), list(psi), caps))
    phi[ALL.index("P")] = PROLINE_PHI
    assert same_angles(mdtraj.compute_phi(chain)[1][0], phi if caps else phi[1:])
    assert same_angles(mdtraj.compute_psi(chain)[1][0], psi if caps else psi[:-1])
    assert same_angles(mdtraj.compute_omega(chain)[1][0], [np.pi] * 19)


def test_a_helix_is_one():
    assert set(mdtraj.compute_dssp(trajectory(build_peptide("A" * 12, *HELIX)))[0, 1:-1]) == {"H"}


def test_handedness_is_that_of_natural_residues():
    peptide, folder = build_peptide(ALL), Path(pdbfixer.__file__).parent / "templates"
    natural = [hands(app.PDBFile(str(folder / f"{r.name}.pdb"))) for r in peptide.topology.residues()]
    # The two methyl groups of valine and leucine are alike, and told apart only by convention.
    assert hands(peptide) == set().union(*natural)
    assert len(hands(peptide)) == 19 + 4


def test_names_and_ends():
    free, capped = build_peptide("GA").topology, build_peptide("GA", caps=True).topology
    assert " ".join(atom.name for atom in free.atoms()) == "N CA C O N CA C O CB OXT"
    assert [f"{r.name}{r.id}" for r in capped.residues()] == ["ACE0", "GLY1", "ALA2", "NME3"]
    assert [chain.id for chain in capped.chains()] == ["A"]
    assert capped.getPeriodicBoxVectors() is None


@pytest.mark.parametrize("angles", [EXTENDED, HELIX])
@pytest.mark.parametrize("sequence", [ALL, "WWFYYRWHIVTLLFKW"])
def test_side_chains_have_room(sequence, angles):
    peptide = build_peptide(sequence, *angles, caps=True)
    near = np.eye(peptide.topology.getNumAtoms())
    for a, b in peptide.topology.bonds():
        near[a.index, b.index] = near[b.index, a.index] = 1
    assert squareform(pdist(xyz(peptide)))[near @ near @ near == 0].min() > 0.25


@pytest.mark.parametrize(
    ("sequence", "angles", "caps"), [("YGGFM", EXTENDED, False), (ALL, EXTENDED, False), (ALL, HELIX, True)]
)
def test_amber_accepts_and_keeps_the_geometry(amber, sequence, angles, caps):
    peptide = build_peptide(sequence, *angles, caps)
    before, platform = hands(peptide), openmm.Platform.getPlatform("CPU")
    random.seed(1)  # OpenMM starts the hydrogens at random
    peptide.addHydrogens(platform=platform)
    system, built, atoms = amber.createSystem(peptide.topology), trajectory(peptide), peptide.topology.atoms()
    heavy = {atom.index: atom for atom in atoms if atom.element.symbol != "H"}
    forces = {type(force): force for force in system.getForces()}
    bonds, bends = forces[openmm.HarmonicBondForce], forces[openmm.HarmonicAngleForce]
    for *pair, length, _ in map(bonds.getBondParameters, range(bonds.getNumBonds())):
        if heavy.keys() >= set(pair):
            measured = mdtraj.compute_distances(built, [pair]).item()
            assert measured == pytest.approx(length / unit.nanometer, abs=0.003), [heavy[i] for i in pair]
    for *three, angle, _ in map(bends.getAngleParameters, range(bends.getNumAngles())):
        if heavy.keys() >= set(three):
            # Amber's values for these five-membered rings add up to more than a pentagon allows.
            within = 14 if heavy[three[1]].residue.name in ("HIS", "PRO") else 6
            measured = np.degrees(mdtraj.compute_angles(built, [three]).item())
            assert measured == pytest.approx(angle / unit.degree, abs=within), [heavy[i] for i in three]

    context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform)
    context.setPositions(peptide.positions)
    openmm.LocalEnergyMinimizer.minimize(context, maxIterations=200)
    state = context.getState(positions=True, energy=True)
    peptide.positions = state.getPositions()
    assert state.getPotentialEnergy() / unit.kilojoule_per_mole < 100
    assert hands(peptide) == before
    assert same_angles(mdtraj.compute_omega(trajectory(peptide))[1], np.pi, within=1)  # still trans


@pytest.mark.parametrize(
    ("sequence", "cause"),
    [("", "0 letters"), ("A" * 1001, "1001 letters"), ("YGXFM", "'X' at position 3"), ("YaGFM", "capital")],
    ids=range(4),
)
def test_bad_sequences(sequence, cause):
    with pytest.raises(InputError, match=cause):
        check_sequence(sequence)


@pytest.mark.parametrize(
    ("phi", "psi", "cause"),
    [([1, 2], 3, "2 angles for 6"), (-57, -47, "degrees"), (3, np.nan, "psi"), (0, 0, "runs into itself")],
)
def test_bad_angles(phi, psi, cause):
    with pytest.raises(InputError, match=cause):
        build_peptide("AAAAAA", phi, psi)
